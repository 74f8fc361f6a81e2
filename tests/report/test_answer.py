"""The first screen, the table of lines, and the digits of their numbers."""

import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from aiida_nonadiabatic import load_results, plot
from aiida_nonadiabatic.models.results.wannier import SelfConsistency
from aiida_nonadiabatic.models.settings import PostSettings
from aiida_nonadiabatic.post.spectroscopy import damped_line
from aiida_nonadiabatic.report import line_words, terminal
from aiida_nonadiabatic.report.answer import answer
from aiida_nonadiabatic.report.methods.crystal import crystal_methods
from aiida_nonadiabatic.report.numbers import with_error, with_range
from aiida_nonadiabatic.scan import row_errors
from aiida_nonadiabatic.version import __version__
from tests.helpers import EXAMPLES, FIXTURES, STORED_MGB2
from tests.model_crystal import in_plane, results_of

CM1_PER_MEV = 8.065544


@pytest.fixture
def mgb2_results():
    return load_results(EXAMPLES / "MgB2-results.json")


@pytest.fixture(scope="module")
def metal():
    return results_of(2.22)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (75.34, 1.23, "75.3 ± 1.2"),
        (612.3, 43, "610 ± 40"),
        (-0.001, 0.3, "0.0 ± 0.3"),
        (1.2345, 0.096, "1.23 ± 0.10"),
        (0.012345, None, "0.0123"),
        (9.996, 0, "10.0"),
        (0, None, "0"),
    ],
)
def test_a_number_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text


def test_a_lopsided_error_bar_is_given_by_its_ends():
    assert with_range(1.068, (0.503, 3.22)) == "1.1 (0.5 to 3.2)"
    assert with_range(1.068, (0.99, 1.15)) == "1.07 ± 0.08"
    assert with_range(24.2, (4.1, 227.3), unit=" %") == "24 % (4 to 227)"


def test_the_last_screen_of_a_terminal_has_the_answer_and_no_gap_of_banacky(mgb2_results, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    terminal.print_summary(mgb2_results)
    printed = capsys.readouterr().out
    screen = " ".join(" ".join(printed.splitlines()[-16:]).split())
    assert re.search(r"crosses the Fermi level under E2g.*bands 3 and 4 at Γ lies 0\.3\d+ ± [\d.]+ eV above", screen)
    assert re.search(r"Effect: Large\..*E2g by \d\d.*Quotable: No\. ", screen)
    assert re.search(r"^E2g +Raman", printed, re.M)
    assert "Tc" not in printed


def test_a_shift_of_one_per_cent_does_not_read_like_a_large_one(mgb2_results):
    mode = mgb2_results.mode("E2g")
    mode.coupling = 0.0201
    mode.lambda_range = (0.016, 0.024)
    mode.phonon.adiabatic_frequency_mev = mode.frequency_mev
    mode.nonadiabatic_frequency_mev = 1.01 * mode.frequency_mev
    assert dict(answer(mgb2_results))["Effect"].startswith("Small. Nonadiabatic electrons shift E2g by 1.00 ± 0.20 %")
    mode.lambda_range = (0, 0.5)
    mode.phonon.adiabatic_frequency_mev *= 1.01
    assert dict(answer(mgb2_results))["Effect"].startswith("Not resolved.")


def test_only_a_tested_run_with_nothing_unconverged_is_quotable(mgb2_results):
    def quotable():
        return dict(answer(mgb2_results))["Quotable"]

    mgb2_results.convergence = None
    mgb2_results.warnings = []
    for mode in mgb2_results.modes:
        mode.sampling_error.cutoff_ev = 0.001
        mode.frequency_error_mev = 0.1
    assert quotable() == "Yes, with their errors."
    mgb2_results.warnings = ["λ over the zone, and so Tc, is not converged: it runs from 0.1 to 0.9."]
    assert quotable().startswith("No. Not converged: λ over the zone, and so Tc.")
    mgb2_results.warnings = []
    mgb2_results.modes[0].sampling_error.cutoff_ev = None
    assert quotable() == "No. The errors from the cutoff and the scf mesh were not estimated."


@pytest.mark.parametrize(
    ("keywords", "why", "effect"),
    [
        ({"onsite_ev": 0.7}, "mid-gap at rest", "An insulator"),
        ({"stiffness": -0.5}, "imaginary energy", "no minimum of the energy"),
    ],
)
def test_an_insulator_and_an_unstable_crystal_get_their_own_answer(keywords, why, effect):
    lines = dict(answer(results_of(2.0 if "onsite_ev" in keywords else 2.1, **keywords)))
    assert why in lines["Why"]
    assert effect in lines["Effect"]


def test_an_old_run_gets_its_activities_and_no_error_that_it_lacks():
    results = load_results(STORED_MGB2)
    header, rows = line_words.table(results)
    row = dict(zip(header, rows[1], strict=True))
    mode = results.mode("E2g")
    assert (row["Activity"], row["Adiabatic"]) == ("Raman", f"{CM1_PER_MEV * mode.frequency_mev:.0f}")
    assert row["Line"] == f"{row['Adiabatic']} to {CM1_PER_MEV * mode.nonadiabatic_frequency_mev:.0f}"
    assert "did not audit" in dict(answer(results))["Quotable"]
    assert "undecided: The zone was not searched" in answer(load_results(FIXTURES / "format-2" / "converge"))[0][1]


def line_with(mode, lifetime_fs):
    solved = SelfConsistency.model_construct(phonon_mev=[1.0, 1000.0], lifetime_fs=[lifetime_fs] * 2)
    return damped_line(mode, solved)


def test_every_lifetime_puts_the_line_within_the_ranges_that_are_given_without_one(metal):
    mode = in_plane(metal)
    most_cm1 = float(line_words.line(metal, mode)[1].removeprefix("0 to "))
    lines = [line_with(mode, each) for each in np.geomspace(0.01, 1000, 31)]
    assert CM1_PER_MEV * max(each.linewidth_mev for each in lines) == pytest.approx(most_cm1, rel=0.1)
    assert lines[0].frequency_mev == pytest.approx(mode.phonon.adiabatic_frequency_mev, rel=1e-3)
    assert lines[-1].frequency_mev == pytest.approx(mode.nonadiabatic_frequency_mev, rel=1e-3)


def test_a_given_and_a_computed_lifetime_give_the_width_of_the_drude_form(metal):
    given = results_of(2.22, post=PostSettings(lifetime_fs=100))
    mode = in_plane(metal).model_copy()
    rate_mev = 658.212 / 100
    peak_mev = mode.nonadiabatic_frequency_mev
    width_mev = mode.phonon.intraband_mev2 * rate_mev / (peak_mev**2 + rate_mev**2)
    mode.damped_line = line_with(mode, 100)
    for results, each in ((given, in_plane(given)), (metal, mode)):
        printed_cm1 = float(line_words.line(results, each)[1].split()[0])
        assert printed_cm1 == pytest.approx(CM1_PER_MEV * width_mev, rel=0.1)
    assert "given lifetime of the electrons, 100 fs" in line_words.legend(given)


@pytest.mark.parametrize("temperature_k", [0, 300, 3000])
def test_the_error_of_the_amplitude_is_its_change_with_the_frequency(mgb2_results, temperature_k):
    def rms(energy_mev):
        return math.sqrt(1 / energy_mev / math.tanh(energy_mev / (2 * 0.0861733 * temperature_k + 1e-9)))

    mode = mgb2_results.mode("E1u")
    mode.frequency_error_mev = 0.01
    share = 1 - rms(mode.frequency_mev + 0.01) / rms(mode.frequency_mev)
    assert row_errors.amplitude_share(mode, temperature_k) == pytest.approx(share, rel=1e-3)


@pytest.mark.parametrize("draw", [plot.bands, plot.levels])
@pytest.mark.parametrize("frequency_mev", [None, 2.0])
def test_a_figure_shows_the_deciding_level_and_a_visible_window(mgb2_results, draw, frequency_mev):
    mode = mgb2_results.mode("E2g")
    mode.frequency_mev = frequency_mev or mode.frequency_mev
    ax = draw(mgb2_results, mode, ax=Figure().subplots())
    (sigma,) = (point for point in mode.critical_points if point.label == "Γ" and point.bands == [3, 4])

    def height(energy_ev):
        return ax.transAxes.inverted().transform(ax.transData.transform((0, energy_ev)))[1]

    assert 0 < height(-mode.frequency_mev / 1000) < height(sigma.energy_ev) < 1
    assert height(mode.frequency_mev / 1000) - height(-mode.frequency_mev / 1000) > 0.03
    assert any("decid" in label and "Γ" in label for label in ax.get_legend_handles_labels()[1])


def test_the_methods_give_the_lattice_the_version_and_what_is_not_converged(metal):
    text = crystal_methods(load_results(STORED_MGB2)).text
    assert re.search(r"a = b = 3\.08\d\d Å, c = 3\.5210 Å and γ = 120°", text)
    assert re.search("not converged: the verdict, the frequency, λ .*of E2g", text)
    assert "that they do not record" in text
    assert re.search(
        r"had a = b = c = 5\.[34]\d+ Å\.", crystal_methods(load_results(FIXTURES / "format-2/converge")).text
    )
    assert f"evaluated with aiida-nonadiabatic {__version__}." in crystal_methods(metal).text
