import numpy as np
import pytest

from aiida_nonadiabatic.crystal.cell import Crystal
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.models.settings import PostSettings
from aiida_nonadiabatic.report.page import write_report
from tests.model_crystal import (
    CARBON,
    HOPPING_EV,
    QUARTIC_EV_PER_ANGSTROM4,
    SOFTENING_EV_PER_ANGSTROM,
    STACKING_EV,
    in_plane,
    pi_hamiltonian,
    results_of,
    scanned,
)
from tests.model_scan import evaluated
from tests.models import HEXAGONAL


@pytest.mark.parametrize(("electrons", "verdict"), [(2.14, "adiabatic"), (2.18, "antiadiabatic"), (2.22, "crosses")])
def test_a_saddle_point_nears_the_fermi_level_with_doping(electrons, verdict):
    results = results_of(electrons)
    mode = in_plane(results)
    point = next(point for point in mode.critical_points if point.label == "M")
    assert point.energy_ev == pytest.approx(HOPPING_EV - STACKING_EV - results.fermi_energy_ev)
    # The bonds change by (2, −1, −1) times the displacement, and the level is t₂ + t₃ − t₁.
    assert point.deformation_potential_ev_per_angstrom == pytest.approx(4 * SOFTENING_EV_PER_ANGSTROM, rel=2e-3)
    assert mode.verdict == verdict == results.verdict
    if verdict == "crosses":
        assert mode.crossing_angstrom == pytest.approx(abs(point.energy_ev) / 10, abs=0.002)


def test_lambda_of_a_doped_cone():
    results = results_of(2.06, mesh=(60, 60, 8))
    mode = in_plane(results)
    # Near the cone each partner shifts a state by 3 t′ u cos θ, so the two together give d = 3 t′ u at every angle.
    coupling_ev = 3 * SOFTENING_EV_PER_ANGSTROM * mode.zero_point_angstrom
    assert mode.coupling == pytest.approx(2 * results.dos_per_ev * coupling_ev**2 / mode.frequency_mev * 1000, rel=0.03)


def test_a_cone_that_slides_off_its_k_stays_clear_of_the_fermi_level():
    mode = in_plane(results_of(2.0))
    cones = [point for point in mode.critical_points if point.kind == "conical"]
    assert {point.label for point in cones} == {"K", "H"}
    # The level at K itself would sweep by 3 t′ u.
    assert 3 * SOFTENING_EV_PER_ANGSTROM * 2 * mode.rms_angstrom > STACKING_EV
    assert [point.closest_approach_ev for point in cones] == pytest.approx([STACKING_EV] * 2, abs=0.005)
    assert (mode.verdict, mode.crossing_angstrom) == ("adiabatic", None)


def test_band_edges_are_followed_as_they_move():
    results = results_of(2.0, onsite_ev=0.7)
    mode = in_plane(results)
    assert (results.verdict, results.band_gap_ev) == ("insulating", pytest.approx(2 * (0.7 - STACKING_EV)))
    # At K itself the gap would grow by 0.06 eV; where the edge has gone, it stays as it was.
    assert mode.closest_approach_ev == pytest.approx(0.3, abs=2e-3)
    edge = next(i for i, point in enumerate(mode.critical_points) if point.kind == "minimum")
    for curve in (curve for curve in mode.directions[0].curves if curve.point == edge):
        assert np.ptp(np.array(curve.energy_ev) - curve.energy_ev[0]) < 0.035
    assert (mode.coupling, mode.energy_corrections) == (None, [])


def test_an_unstable_mode_shows_its_double_well_and_spares_the_others(tmp_path):
    results = results_of(2.1, stiffness=-0.5)
    unstable, stable = results.modes
    assert (results.verdict, unstable.verdict, stable.verdict) == ("unstable", "unstable", "adiabatic")
    assert (unstable.zero_point_angstrom, unstable.coupling, unstable.crossing_angstrom) == (None, None, None)
    assert min(unstable.directions[0].distortion_mev) < 0
    assert "unstable against E<sub>2g</sub>" in write_report(results, tmp_path).read_text(encoding="utf-8")


def test_heat_widens_the_amplitude_and_changes_the_verdict():
    cold, hot = (in_plane(results_of(2.18, post=PostSettings(temperature_k=each))) for each in (0, 2000))
    assert hot.rms_angstrom > 1.5 * cold.rms_angstrom
    assert (cold.verdict, hot.verdict) == ("antiadiabatic", "crosses")
    assert hot.crossing_angstrom == cold.crossing_angstrom


def test_two_equal_spins_give_what_one_does():
    one = in_plane(results_of(2.22))
    two = in_plane(results_of(2.22, exchange_ev=0.0))
    assert len(two.critical_points) == 2 * len(one.critical_points)
    # The two spins share one sample of the Fermi surface, so each has other points than the single spin.
    assert one.lambda_range[0] < two.coupling < one.lambda_range[1]
    assert two.crossing_angstrom == pytest.approx(one.crossing_angstrom, abs=one.sampling_error.crossing_angstrom)
    assert [row.total_mev for row in two.energy_corrections] == pytest.approx(
        [row.total_mev for row in one.energy_corrections], rel=0.01
    )


def test_a_fixed_moment_gives_each_spin_its_own_fermi_level():
    results = results_of(2.18, exchange_ev=0.3, moment=0.04)
    up = results_of(2.22)
    down = results_of(2.14)
    assert results.fermi_energy_ev == pytest.approx(up.fermi_energy_ev - 0.3)
    assert results.fermi_energy_down_ev == pytest.approx(down.fermi_energy_ev + 0.3)
    mode = in_plane(results)
    assert mode.coupling == pytest.approx((in_plane(up).coupling + in_plane(down).coupling) / 2)
    assert mode.crossing_angstrom == pytest.approx(in_plane(up).crossing_angstrom)
    assert [point.spin for point in mode.critical_points if (point.crossing_ratio or 9) < 1] == ["up"]


def test_a_layer_has_no_k_across_its_vacuum():
    results = results_of(2.3, mesh=(30, 30, 1))
    assert [name for _, name in results.band_path.labels] == ["Γ", "M", "K", "Γ"]
    (point,) = (point for point in in_plane(results).critical_points if point.kind != "conical")
    assert (point.label, point.kind, point.energy_ev) == (
        "M",
        "saddle",
        pytest.approx(HOPPING_EV - results.fermi_energy_ev),
    )


def test_a_mode_at_m_mixes_the_saddle_points_of_the_other_two_m():
    results = results_of(2.3, mesh=(30, 30, 1), repeats=(2, 2, 1))
    crystal = standardize(
        Crystal(HEXAGONAL * [1, 1, 4], np.array([[1, 2, 0], [2, 1, 0]]) / 3, (CARBON,) * 2), 0.005
    ).crystal
    supercell = crystal.repeated(np.diag([2, 2, 1]))
    slopes = []
    for mode in results.modes:
        (point,) = (point for point in mode.critical_points if point.kind != "conical")
        assert (point.k, point.energy_ev) == ([0.5, 0, 0], pytest.approx(HOPPING_EV - results.fermi_energy_ev))
        assert (mode.coupling, mode.anharmonic is not None) == (None, mode.degeneracy <= 3)
        steepest = 0
        for direction in mode.directions:
            displaced = supercell.displaced(1e-5 * np.array(direction.pattern))
            levels = np.linalg.eigvalsh(pi_hamiltonian(displaced, 0, np.zeros((1, 3))))[0]
            steepest = max(steepest, np.abs(levels[np.abs(levels - HOPPING_EV) < 0.01] - HOPPING_EV).max() / 1e-5)
            assert all(
                np.abs(curve.k).max() == 0.5 for curve in direction.curves if mode.critical_points[curve.point] == point
            )
        assert point.deformation_potential_ev_per_angstrom == pytest.approx(steepest, abs=0.05)
        slopes.append(steepest)
    assert max(slopes) > 3


def test_a_coarse_dense_mesh_changes_neither_the_fermi_level_nor_the_verdict():
    coarse = results_of(2.1, mesh=(9, 9, 3))
    fine = results_of(2.1)
    assert coarse.fermi_energy_ev == pytest.approx(fine.fermi_energy_ev, abs=0.003)
    assert (coarse.verdict, in_plane(coarse).sampling_error.verdicts) == ("adiabatic", ["adiabatic"])


def test_a_slightly_anharmonic_mode_follows_perturbation_theory():
    mode = in_plane(results_of(2.22))
    # V = a (x² + y²)² raises the first level above the ground state by 16 a σ⁴; here x is the length of all moves.
    shift_mev = 16_000 * QUARTIC_EV_PER_ANGSTROM4 * (2 * mode.zero_point_angstrom**2) ** 2
    assert mode.anharmonic.transition_mev - mode.frequency_mev == pytest.approx(shift_mev, rel=0.02)
    assert mode.anharmonic.window_probability == pytest.approx(mode.window_probability, abs=0.002)
    assert (mode.anharmonic.dimensions, mode.anharmonic.converged) == (2, True)


@pytest.mark.parametrize(("change", "is_solved"), [(-0.005, True), (-0.018, False), (0.018, True)])
def test_a_well_that_softens_and_ends_at_the_rms_amplitude_gets_no_levels(change, is_solved):
    """A quartic term that changes the height there by a share changes the transition by four times as much."""
    scan, arrays = scanned(2.22)
    scan = scan.model_copy(deep=True)
    (doublet,) = (each for each in scan.modes if each.multiplet.degeneracy == 2)
    for side in (side for sides in doublet.sides for side in sides):
        side.computed_angstrom = [0, side.computed_angstrom[-1]]
        side.distortion_ev = [0, doublet.multiplet.frequency_mev / 4000 * (1 + change)]
    mode = in_plane(evaluated(scan, arrays))
    assert (mode.anharmonic is not None, "wall" in (mode.reason or "")) == (is_solved, not is_solved)


def test_all_modes_together_cross_only_if_that_holds_within_the_error():
    scan, arrays = scanned(2.22)
    sure = evaluated(scan, arrays).all_modes
    assert (sure.verdict, sure.reason) == ("crosses", None)
    scan = scan.model_copy(deep=True)
    scan.modes[0].fermi_error_ev = 1.1 * (sure.rms_ev - abs(sure.energy_ev))
    unsure = evaluated(scan, arrays).all_modes
    assert (unsure.verdict, "could cross" in unsure.reason) == ("antiadiabatic", True)
