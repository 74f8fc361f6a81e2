"""The whole analysis on stacked honeycomb layers, whose π bands and their shifts are known in closed form."""

import io
from functools import cache, partial

import numpy as np
import pytest
from ase.neighborlist import neighbor_list

from aiida_nonadiabatic.archive import open_archive, write_archive
from aiida_nonadiabatic.physics.samples import BandSamples
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import Header, Origin, PostInput
from aiida_nonadiabatic.report.page import write_report
from aiida_nonadiabatic.scan.assemble import Progress
from aiida_nonadiabatic.scan.frozen import analyse_frozen
from aiida_nonadiabatic.scan.geometry import Filling, Geometry
from aiida_nonadiabatic.scan.plan import first_points
from aiida_nonadiabatic.scan.reference import describe_reference
from aiida_nonadiabatic.scan.rest import Sampling, analyse_rest
from aiida_nonadiabatic.settings import FluctuationSettings, PostSettings
from aiida_nonadiabatic.structures.crystal import Crystal, Kind
from aiida_nonadiabatic.structures.modes import find_multiplets
from aiida_nonadiabatic.structures.standard import standardize
from aiida_nonadiabatic.structures.supercells import supercell_mesh
from aiida_nonadiabatic.structures.symmetry import Symmetry
from tests.models import HEXAGONAL, answer

HOPPING_EV, SOFTENING_EV_PER_ANGSTROM, STACKING_EV, BOND_ANGSTROM = 2.0, 2.5, 0.4, np.sqrt(3)
QUARTIC_EV_PER_ANGSTROM4 = 5.0
CARBON, NITROGEN = Kind("C", "C", 12.0), Kind("N", "N", 12.0)


def pi_bands(crystal, onsite_ev, exchange_ev, k):
    """Return (k, spin, band) for any supercell, with one remote band per atom above the π bands."""
    first, second, lengths, cells = neighbor_list("ijdS", crystal.to_ase(), 2.2)
    hoppings = HOPPING_EV - SOFTENING_EV_PER_ANGSTROM * (lengths - BOND_ANGSTROM)
    onsite = np.diag([onsite_ev if kind == CARBON else -onsite_ev for kind in crystal.kinds])
    hamiltonian = np.tile(onsite.astype(complex), (len(k), 1, 1))
    np.add.at(hamiltonian, (slice(None), first, second), hoppings * np.exp(2j * np.pi * k @ cells.T))
    levels = np.column_stack([np.linalg.eigvalsh(hamiltonian), np.full((len(k), len(onsite)), 20)])
    levels = levels - STACKING_EV * (crystal.vacuum_axis is None) * np.cos(2 * np.pi * k[:, 2:])
    return np.stack([levels + shift for shift in ([0] if exchange_ev is None else [-exchange_ev, exchange_ev])], axis=1)


@cache
def scanned(
    electrons, onsite_ev=0.0, stiffness=20.0, mesh=(30, 30, 8), exchange_ev=None, moment=None, repeats=(1, 1, 1)
):
    kinds, matrix = (CARBON, NITROGEN if onsite_ev else CARBON), np.diag(repeats)
    lattice = HEXAGONAL * [1, 1, 4 if mesh[2] == 1 else 1]
    cell = standardize(Crystal(lattice, np.array([[1, 2, 0], [2, 1, 0]]) / 3, kinds), 0.005, 0.3)
    scf_mesh = [24, 24, min(6, mesh[2])]
    sampling = Sampling(kpoints=scf_mesh, dense_kpoints=mesh, path=cell.path.tolist(), path_labels=cell.path_labels)
    filling = Filling(electrons=electrons, fixed_moment_bohr=moment, smearing="cold", width_ev=0.2)

    def constants(crystal):
        springs = np.zeros((len(crystal.kinds),) * 2)
        np.add.at(springs, neighbor_list("ij", crystal.to_ase(), 2.2), -1 / 3)
        return np.kron(springs + np.eye(len(springs)), np.diag([stiffness, stiffness, 5]))

    def computed(rest, crystal, mesh, analyse):
        zone, function = Symmetry.of(crystal).zone, partial(pi_bands, crystal, onsite_ev, exchange_ev)
        moves = ((crystal.positions - rest.positions) @ crystal.cell_angstrom).ravel()
        energy_ev = moves @ constants(rest) @ moves / 2 + QUARTIC_EV_PER_ANGSTROM4 * (moves @ moves) ** 2
        scf = BandSamples(zone, k := zone.irreducible(mesh), function(k))
        return answer(zone, function, lambda *both: (analyse(each := Geometry(energy_ev, 0, scf, *both)), each), sets=2)

    rest, at_rest = computed(
        cell.crystal,
        cell.crystal,
        scf_mesh,
        partial(analyse_rest, sampling=sampling, filling=filling, supercell=matrix, window_ev=1.5),
    )
    cells = []
    for each in (np.eye(3, dtype=int), matrix):
        crystal, its_mesh = cell.crystal.repeated(each), list(supercell_mesh(cell.crystal, each, scf_mesh))
        cells.append(
            (
                crystal,
                *computed(
                    crystal, crystal, its_mesh, partial(describe_reference, rest=rest, matrix=each, mesh=its_mesh)
                ),
            )
        )
    settings = FluctuationSettings(refinement_ratios=[0.5, 2], modes=["M"] if repeats != (1, 1, 1) else None)
    progress = Progress(rest, [each[1] for each in cells], find_multiplets(cell, matrix, constants), settings, [], [])
    for plan in (lambda: first_points(progress.multiplets, settings, not rest.gap_ev), progress.refinement):
        for point in plan():
            crystal, reference, before = cells[point.in_supercell]
            analyse = partial(analyse_frozen, reference=reference, rest_scf=before.scf, point=point)
            (record, meshes), _ = computed(crystal, point.freeze(crystal), reference.kpoints, analyse)
            progress.records.append(record)
            progress.meshes.append(meshes)
    return progress.assemble(cell.crystal, at_rest.bands, at_rest.scf, dispersion=None, settings={}, warnings=[])


def results_of(*arguments, post=None, **keywords):
    scan, arrays = scanned(*arguments, **keywords)
    header, file = Header(scan=scan, settings=post or PostSettings(), origin=Origin()), io.BytesIO()
    write_archive(file, header.model_dump(mode="json"), arrays.items())
    return evaluate(PostInput.of(*open_archive(file)))


def in_plane(results):
    (mode,) = (mode for mode in results.modes if mode.degeneracy == 2)
    return mode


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


def test_a_cone_that_sweeps_through_the_fermi_level_is_left_out():
    mode = in_plane(results_of(2.0))
    cones = [point for point in mode.critical_points if point.kind == "conical"]
    assert {point.label for point in cones} == {"K", "H"}
    assert all(
        point.deformation_potential_ev_per_angstrom * 2 * mode.rms_angstrom > abs(point.energy_ev) for point in cones
    )
    assert (mode.verdict, mode.crossing_angstrom) == ("adiabatic", None)
    assert mode.reason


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
    assert "unstable against E2g" in write_report(results, tmp_path).read_text(encoding="utf-8")


def test_heat_widens_the_amplitude_and_changes_the_verdict():
    cold, hot = (in_plane(results_of(2.18, post=PostSettings(temperature_k=each))) for each in (0, 2000))
    assert hot.rms_angstrom > 1.5 * cold.rms_angstrom
    assert (cold.verdict, hot.verdict) == ("antiadiabatic", "crosses")
    assert hot.crossing_angstrom == cold.crossing_angstrom


def test_two_equal_spins_give_what_one_does():
    one, two = in_plane(results_of(2.22)), in_plane(results_of(2.22, exchange_ev=0.0))
    assert len(two.critical_points) == 2 * len(one.critical_points)
    assert (two.coupling, two.crossing_angstrom) == pytest.approx((one.coupling, one.crossing_angstrom))
    assert [row.total_mev for row in two.energy_corrections] == pytest.approx(
        [row.total_mev for row in one.energy_corrections]
    )


def test_a_fixed_moment_gives_each_spin_its_own_fermi_level():
    results = results_of(2.18, exchange_ev=0.3, moment=0.04)
    up, down = results_of(2.22), results_of(2.14)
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
    supercell, slopes = crystal.repeated(np.diag([2, 2, 1])), []
    for mode in results.modes:
        (point,) = (point for point in mode.critical_points if point.kind != "conical")
        assert (point.k, point.energy_ev) == ([0.5, 0, 0], pytest.approx(HOPPING_EV - results.fermi_energy_ev))
        assert (mode.coupling, mode.anharmonic is not None) == (None, mode.degeneracy <= 3)
        steepest = 0
        for direction in mode.directions:
            levels = pi_bands(supercell.displaced(1e-5 * np.array(direction.pattern)), 0, None, np.zeros((1, 3)))[0, 0]
            steepest = max(steepest, np.abs(levels[np.abs(levels - HOPPING_EV) < 0.01] - HOPPING_EV).max() / 1e-5)
            assert all(
                np.abs(curve.k).max() == 0.5 for curve in direction.curves if mode.critical_points[curve.point] == point
            )
        assert point.deformation_potential_ev_per_angstrom == pytest.approx(steepest, abs=0.05)
        slopes.append(steepest)
    assert max(slopes) > 3


def test_the_sampling_error_names_a_verdict_that_it_could_change():
    near, far = (results_of(electrons, mesh=(9, 9, 3)) for electrons in (2.195, 2.1))
    error = in_plane(near).sampling_error
    assert error.fermi_energy_ev >= abs(near.fermi_energy_ev - near.fermi_energy_scf_mesh_ev) > 0.01
    assert len(error.verdicts) > 1
    assert any("verdict is not converged" in warning for warning in near.warnings)
    assert in_plane(far).sampling_error.verdicts == ["adiabatic"]


def test_a_slightly_anharmonic_mode_follows_perturbation_theory():
    mode = in_plane(results_of(2.22))
    # V = a (x² + y²)² raises the first level above the ground state by 16 a σ⁴; here x is the length of all moves.
    shift_mev = 16_000 * QUARTIC_EV_PER_ANGSTROM4 * (2 * mode.zero_point_angstrom**2) ** 2
    assert mode.anharmonic.transition_mev - mode.frequency_mev == pytest.approx(shift_mev, rel=0.02)
    assert mode.anharmonic.window_probability == pytest.approx(mode.window_probability, abs=0.002)
    assert (mode.anharmonic.dimensions, mode.anharmonic.converged) == (2, True)
