"""Nothing is cleared on part of the evidence."""

import numpy as np
import pytest

from aiida_nonadiabatic.crystal.cell import Crystal, Kind
from aiida_nonadiabatic.models.results.choices import BoundaryPoint, ZoneBoundary
from aiida_nonadiabatic.models.settings import PostSettings
from aiida_nonadiabatic.scan.all_modes import crystal_verdict
from aiida_nonadiabatic.scan.record import Tested as SettingErrors
from tests.model_crystal import scanned
from tests.model_scan import Model, evaluated, standard
from tests.models import diagonal
from tests.scan.test_counterexamples import CAESIUM_CHLORIDE, OXYGEN, springs


def insulator(*shape):
    return insulating_model(*shape).results()


def insulating_model(half_gap_ev, rate_ev_per_angstrom2):
    """Its edges lie at ±(half_gap − rate u²), where u is the stretch of the bond along z."""
    cell = standard(Crystal(np.diag([3.5, 3.5, 4.0]), CAESIUM_CHLORIDE, (Kind("Pb", "Pb", 207.0), OXYGEN)))

    def bands(crystal, k):
        stretch = (((crystal.positions[1] - crystal.positions[0]) % 1 - 0.5) @ crystal.cell_angstrom)[2]
        edge_ev = half_gap_ev - rate_ev_per_angstrom2 * stretch**2 + (1 - np.cos(2 * np.pi * k)).sum(axis=1)
        return diagonal(np.outer(edge_ev, [-1, 1]))

    return Model(cell, bands, springs(3.3, [9, 9, 7]), 2.0, modes=["A2u"])


@pytest.mark.parametrize(
    ("half_gap_ev", "rate", "verdict"),
    [(0.02, 0, "antiadiabatic"), (0.1, 16, "antiadiabatic"), (0.1, 5, "insulating"), (0.1, 40, "crosses")],
)
def test_an_edge_within_the_phonon_energy_of_mid_gap_is_not_insulating(half_gap_ev, rate, verdict):
    results = insulator(half_gap_ev, rate)
    (mode,) = results.modes
    edge_ev = half_gap_ev - rate * (mode.rms_angstrom * (1 + OXYGEN.mass_amu / 207)) ** 2
    assert verdict == (
        "crosses" if edge_ev < 0 else "antiadiabatic" if edge_ev < mode.frequency_mev / 1000 else "insulating"
    )
    assert mode.verdict == verdict
    assert (results.verdict == "insulating") == (verdict == "insulating")


def test_the_modes_together_can_bring_an_edge_into_the_window():
    results = insulator(0.1, 12)
    assert (results.modes[0].verdict, results.all_modes.verdict) == ("insulating", "antiadiabatic")


def test_a_failed_job_keeps_its_mode_and_the_crystal_from_being_cleared():
    scan, arrays = scanned(2.0, onsite_ev=0.7)
    assert evaluated(scan, arrays).verdict == "insulating"
    lacking_a_mode = evaluated(scan.model_copy(update={"complete": False}), arrays)
    assert (lacking_a_mode.verdict, lacking_a_mode.all_modes.verdict) == ("undecided", "undecided")
    assert {mode.verdict for mode in lacking_a_mode.modes} == {"insulating"}
    modes = [scan.modes[0].model_copy(update={"complete": False}), *scan.modes[1:]]
    lacking_a_point = evaluated(scan.model_copy(update={"complete": False, "modes": modes}), arrays)
    assert [mode.verdict for mode in lacking_a_point.modes] == ["undecided", "insulating"]
    assert "A job failed" in lacking_a_point.modes[0].reason


def test_a_kohn_sham_gap_gives_no_crossing_and_the_true_gap_gives_the_verdict_of_that_gap():
    scan, arrays = insulating_model(0.1, 40).scan()
    scan.rest.gap_is_known = False
    found = evaluated(scan, arrays)
    assert (found.verdict, "--gap" in found.modes[0].reason) == ("undecided", True)
    widened = evaluated(scan, arrays, PostSettings(gap_ev=0.8))
    true = insulator(0.4, 40)
    assert (widened.verdict, widened.band_gap_ev) == (true.verdict, pytest.approx(0.2))
    assert widened.modes[0].closest_approach_ev <= true.modes[0].closest_approach_ev + 1e-6
    assert evaluated(scan, arrays, PostSettings(gap_ev=0.22)).verdict in ("crosses", "antiadiabatic")


@pytest.fixture
def cleared():
    """A scan whose edges stay 0.2 eV from mid-gap, and outside the window."""
    scan, arrays = insulating_model(0.2, 0).scan()
    assert evaluated(scan, arrays).verdict == "insulating"
    return scan, arrays


def test_spin_orbit_coupling_that_was_left_out_clears_only_what_it_cannot_reach(cleared):
    verdicts = []
    for omitted_ev in (0.05, 0.2):
        cleared[0].rest.spin_orbit.omitted_ev = omitted_ev
        verdicts.append(evaluated(*cleared).verdict)
    assert verdicts == ["insulating", "undecided"]


@pytest.mark.parametrize(
    ("name", "verdict"), [("longitudinal_mev", "antiadiabatic"), ("longitudinal_bound_mev", "undecided")]
)
def test_an_lo_phonon_widens_the_window(cleared, name, verdict):
    setattr(cleared[0].modes[0].multiplet, name, 210.0)
    assert evaluated(*cleared).verdict == verdict


@pytest.mark.parametrize(
    ("error", "setting", "flag"),
    [({"cutoff_level_ev": 0.19}, "cutoff", "--ecutwfc"), ({"mesh_level_ev": 0.19}, "kpoints", "--kpoints")],
)
def test_the_error_of_a_setting_reaches_the_verdict_and_that_setting_gets_the_blame(cleared, error, setting, flag):
    cleared[0].modes[0].tested = SettingErrors(**dict.fromkeys(SettingErrors.model_fields, 0) | error)
    (mode,) = evaluated(*cleared).modes
    assert (mode.verdict, mode.sampling_error.at_fault, flag in mode.reason) == ("undecided", [setting], True)


@pytest.mark.parametrize(("lowest_mev", "verdict"), [(5, "insulating"), (-1, "undecided"), (-10, "unstable")])
def test_the_zone_boundary_must_be_stable(cleared, lowest_mev, verdict):
    boundary = ZoneBoundary(points=[BoundaryPoint(label="M", q=[0.5, 0.5, 0], frequency_mev=[lowest_mev, 30])])
    assert crystal_verdict(cleared[0], ["insulating"], None, boundary) == verdict


def test_a_well_that_takes_the_amplitude_out_of_the_window_leaves_the_verdict_undecided():
    model = insulating_model(0.1, 16)
    assert model.results().modes[0].verdict == "antiadiabatic"
    model.quartic_ev_per_angstrom4 = 1500
    (mode,) = model.results().modes
    edge_ev = 0.1 - 16 * (mode.anharmonic.rms_angstrom * (1 + OXYGEN.mass_amu / 207)) ** 2
    assert edge_ev > mode.frequency_mev / 1000
    assert (mode.verdict, mode.sampling_error.verdicts) == ("undecided", ["antiadiabatic", "insulating"])
    assert max(point.ratio for point in model.computed) == 2


@pytest.mark.parametrize(("error_ev", "verdict"), [(0.19, "insulating"), (0.3, "undecided")])
def test_an_error_counts_only_beyond_what_dft_lacks_of_a_gap(cleared, error_ev, verdict):
    cleared[0].rest.gap_is_known = False
    cleared[0].modes[0].fermi_error_ev = error_ev
    assert evaluated(*cleared).verdict == verdict
