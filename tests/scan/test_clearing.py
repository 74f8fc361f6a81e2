"""Nothing is cleared on part of the evidence."""

import numpy as np
import pytest

from aiida_nonadiabatic.structures.crystal import Crystal, Kind
from tests.model_crystal import scanned
from tests.model_scan import Model, evaluated, standard
from tests.models import diagonal
from tests.scan.test_counterexamples import CAESIUM_CHLORIDE, OXYGEN, springs


def insulator(half_gap_ev, rate_ev_per_angstrom2):
    """Its edges lie at ±(half_gap − rate u²), where u is the stretch of the bond along z."""
    cell = standard(Crystal(np.diag([3.5, 3.5, 4.0]), CAESIUM_CHLORIDE, (Kind("Pb", "Pb", 207.0), OXYGEN)))

    def bands(crystal, k):
        stretch = (((crystal.positions[1] - crystal.positions[0]) % 1 - 0.5) @ crystal.cell_angstrom)[2]
        edge_ev = half_gap_ev - rate_ev_per_angstrom2 * stretch**2 + (1 - np.cos(2 * np.pi * k)).sum(axis=1)
        return diagonal(np.outer(edge_ev, [-1, 1]))

    return Model(cell, bands, springs(3.3, [9, 9, 7]), 2.0, modes=["A2u"]).results()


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
