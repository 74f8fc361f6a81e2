import json

import numpy as np
import pytest

from aiida_nonadiabatic.models.settings import PostSettings
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K
from aiida_nonadiabatic.report.page import write_report
from tests.helpers import EXAMPLES, invoke
from tests.model_crystal import in_plane, results_of


@pytest.fixture
def gap_of(tmp_path):
    def run(text):
        (tmp_path / "model.yaml").write_text(text)
        result = invoke("gap", tmp_path / "model.yaml", "--json")
        return json.loads(result.stdout) if result.exit_code == 0 else result.output

    return run


def test_two_touching_bands_open_the_gap_of_the_closed_form(gap_of):
    gap = gap_of((EXAMPLES / "gap-model.yaml").read_text())
    # Each edge moves by u² D ∫ ħω / (ħω² − Δ²) dΔ over the other band.
    expected_ev = 2 * 0.3**2 * 0.15 * np.arctanh(0.02 / 0.066)
    assert gap["converged"]
    assert gap["gap_mev"][-1] == pytest.approx(1000 * expected_ev, rel=1e-3)
    assert gap["tc_k"] == pytest.approx(expected_ev / (4 * BOLTZMANN_EV_PER_K), rel=1e-3)
    assert (gap["gap_at_temperature_mev"][0], gap["gap_at_temperature_mev"][-1]) == (gap["gap_mev"][-1], 0)


def test_the_same_bands_with_one_coupling_for_all_pairs_open_none(gap_of):
    gap = gap_of("{phonon_ev: 0.066, coupling_ev: 0.3, bands: [{energies_ev: [-1, 1], dos_per_ev: [0.15, 0.15]}]}")
    assert (gap["converged"], gap["tc_k"], gap["gap_at_temperature_mev"]) == (False, None, None)
    assert gap["exponent"] == pytest.approx(-1, abs=0.01)
    assert "No gap opens" in gap["reason"]


def test_two_levels_and_a_given_gap(gap_of):
    levels = gap_of("{phonon_ev: 0.066, coupling_ev: 0.02, levels_ev: [0, 0, 0.5], window_ev: 0.1}")
    assert levels["gap_mev"] == pytest.approx([2000 * 0.02**2 / 0.066])
    assert gap_of(f"gap_ev: {2 * 0.02**2 / 0.066}")["tc_k"] == pytest.approx(levels["tc_k"])


def test_a_gap_that_was_there_before_gives_no_tc(gap_of):
    gap = gap_of("{phonon_ev: 0.066, coupling_ev: 0.02, levels_ev: [-0.5, 0.5]}")
    assert (gap["tc_k"], gap["reason"]) == (None, "The gap is there without the correction, which does not widen it.")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("phonon_ev: 0.066", "give one of bands, levels_ev and gap_ev"),
        ("levels_ev: [0, 0]", "need phonon_ev and coupling_ev"),
        ("{gap_ev: 0.01, phonon_ev: 0.06}", "stands alone"),
        ("{phonon_ev: 66, coupling_ev: 1, levels_ev: [0, 0]}", "phonon_ev: Input should be less than or equal to 1"),
        ("{phonon_ev: 0.06, coupling_ev: [[0, 1], [2, 0]], levels_ev: [0, 0]}", "a symmetric 2×2 matrix"),
        ("{phonon_ev: 0.06, coupling_ev: 1, bands: [{energies_ev: [1, 2], dos_per_ev: 1}]}", "no band of the model"),
        ("{phonon_ev: 0.06, coupling_ev: 1, bands: [{energies_ev: [1, 0], dos_per_ev: 1}]}", "must rise"),
    ],
)
def test_a_bad_model_gets_one_line(gap_of, text, cause):
    message = gap_of(text)
    assert cause in message
    assert message.count("\n") == 1


def test_a_metal_that_crosses_has_a_falling_gap_and_no_tc(tmp_path):
    results = results_of(2.22, post=PostSettings(gap_model={"gap_ev": 0.01}))
    mode = in_plane(results)
    gap = mode.gap
    assert (mode.verdict, gap.converged, gap.tc_k, len(gap.meshes)) == ("crosses", False, None, 4)
    assert gap.gap_mev[-1] < gap.gap_mev[0] / 10
    assert (
        abs(gap.displacement_angstrom)
        > 0
        == in_plane(results_of(2.22, post=PostSettings(displacement_angstrom=0))).gap.displacement_angstrom
    )
    page = write_report(results, tmp_path).read_text(encoding="utf-8")
    assert "s gap gives no Tc here. The gap does not converge" in page
    assert "Tc = 29 K" in page


@pytest.mark.parametrize(("keywords", "cause"), [({"onsite_ev": 0.7}, "insulator"), ({"stiffness": -0.5}, "imaginary")])
def test_a_mode_that_is_not_adiabatic_always_has_a_gap_entry(keywords, cause):
    gap = in_plane(results_of(2.0 if "onsite_ev" in keywords else 2.1, **keywords)).gap
    assert (gap.converged, gap.tc_k) == (False, None)
    assert cause in gap.reason
