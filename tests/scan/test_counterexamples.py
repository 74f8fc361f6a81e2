"""Crystals on which a verdict can be wrong in silence, each with an answer that is known without the scan."""

import contextlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from aiida_nonadiabatic.crystal.cell import Crystal, Kind
from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.models.settings import PostSettings
from aiida_nonadiabatic.report import words
from aiida_nonadiabatic.report.page import write_report
from aiida_nonadiabatic.scan.all_modes import all_modes
from tests.helpers import known_miss
from tests.model_scan import Model, evaluated, standard
from tests.models import HEXAGONAL, diagonal
from tests.tight_binding import HONEYCOMB, C, H, N, bonds, springs, tight_binding

LAYER = HEXAGONAL * [1, 1, 4]
CAESIUM_CHLORIDE = np.array([[0, 0, 0], [0.5, 0.5, 0.5]])
OXYGEN = Kind("O", "O", 16.0)
PI_BANDS = tight_binding(lambda lengths, _: 2 - 3.15 * (lengths - np.sqrt(3)), 2.2)


def electrons_below(bands, crystal, energy_ev, mesh):
    kpoints = mesh_points(mesh) + 0.3 / np.array(mesh) * (np.array(mesh) > 1)
    return 2 * (np.linalg.eigvalsh(bands(crystal, kpoints)) < energy_ev).sum(1).mean()


def stretching(multiplets):
    return [each.name for each in multiplets if each.degeneracy == 2 and each.frequency_mev > 60]


def t2g_bands(_, k):
    rises = 2 * (1 - np.cos(2 * np.pi * k))
    total = 0.3 * rises.sum(axis=1, keepdims=True)
    return diagonal(np.hstack([-2 - total, total - 0.27 * rises]))


@pytest.mark.parametrize("per_cm3", [1e18, 3e19])
def test_a_lightly_doped_band_has_its_edge_where_its_masses_put_it(per_cm3):
    cell = standard(Crystal(3.9 * np.eye(3), CAESIUM_CHLORIDE, (Kind("Ti", "Ti", 48.0), OXYGEN)))
    carriers = per_cm3 * 3.9**3 * 1e-24
    results = Model(cell, t2g_bands, springs(3.5, [33] * 3), 2 + carriers).results()
    (mode,) = results.modes
    # Three ellipsoids, each of curvatures 0.3, 0.3 and 0.03 eV.
    depth_ev = (np.pi**2 * carriers * 0.3 * np.sqrt(0.03)) ** (2 / 3)
    assert mode.critical_points[0].energy_ev == pytest.approx(-depth_ev, abs=0.002)
    assert (mode.verdict, mode.window_entry_ratio, results.verdict) == ("antiadiabatic", 0, "antiadiabatic")
    assert any("tells nothing about other q" in each and "--dfpt" in each for each in results.warnings)


@pytest.mark.parametrize("above_ev", [0.25, 0.05])
def test_a_doublet_beside_another_level_is_no_cone(above_ev):
    cell = standard(Crystal(LAYER, HONEYCOMB, (C, C)))
    lattice = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, 0]])

    def bands(crystal, k):
        first, _, lengths, vectors, _ = bonds(crystal, 2.2)
        axes = (vectors / lengths[:, None])[first == 0, :2]
        strain = np.einsum("b,bi,bj->ij", lengths[first == 0] - np.sqrt(3), axes, axes)
        rise = (1 - np.cos(2 * np.pi * k @ lattice.T)).sum(axis=1)
        mixing = 7j * np.sin(2 * np.pi * k @ lattice.T) @ (lattice @ crystal.cell_angstrom)[:, :2] / 13.5
        matrix = np.zeros((len(k), 4, 4), complex)
        matrix[:, 0, 0] = 0.3 + above_ev + 1.2 * rise
        matrix[:, 3, 3] = 1.5 * rise - 2
        matrix[:, 1:3, 0] = -mixing
        matrix[:, 0, 1:3] = mixing
        matrix[:, 1:3, 1:3] = (0.3 - rise)[:, None, None] * np.eye(2) + 8.4 * (
            strain - np.trace(strain) / 2 * np.eye(2)
        )
        return matrix

    electrons = electrons_below(bands, cell.crystal, 0, [200, 200, 1])
    _, (mode,) = Model(cell, bands, springs(2.2, [4.2, 4.2, 3]), electrons, modes=["E2g"]).verdicts()
    doublet, singlet = (point for point in mode.critical_points if point.label == "Γ")
    assert (doublet.kind, doublet.energy_ev, mode.verdict) == ("maximum", pytest.approx(0.3, abs=0.01), "crosses")
    assert doublet.deformation_potential_ev_per_angstrom == pytest.approx(12.6, rel=0.02)
    assert singlet.deformation_potential_ev_per_angstrom == 0


@pytest.mark.slow
def test_a_gap_that_a_mode_at_gamma_opens():
    cell = standard(Crystal(np.diag([2.5, 4.0, 4.6]), np.array([[0, 0, 0.07], [0.5, 0, -0.07]]), (C, C)))
    bands = tight_binding(lambda d, v: np.where(d < 1.8, 4 * (d - 1.406) - 2.5, -0.03 * (abs(d - 4) < 1e-3)), 4.05)
    results = Model(cell, bands, springs(1.8, [10, 11, 12]), 2.0).results()
    dimerising = [
        m
        for m in results.modes
        if np.ptp(bonds(cell.crystal.displaced(0.01 * np.array(m.directions[0].pattern)), 1.8)[2]) > 1e-3
    ]
    assert [mode.verdict for mode in dimerising] == ["crosses"]
    # The edges start at the top and the bottom of the band along the chains' stacking, ±0.06 eV.
    edges = [point for point in dimerising[0].critical_points if point.deformation_potential_ev_per_angstrom]
    assert sorted(point.energy_ev for point in edges) == pytest.approx([-0.06, 0.06], abs=0.003)
    # Both bonds change by twice the displacement, in opposite senses, and each edge moves by t₁ − t₂.
    bond_share = 1.25 / 1.406
    assert [p.deformation_potential_ev_per_angstrom for p in edges] == pytest.approx([16 * bond_share] * 2, rel=0.01)
    # Until a mode splits them they are no critical points.
    others = [mode for mode in results.modes if mode.verdict != "crosses"]
    assert others
    assert not any(abs(point.energy_ev) < 0.1 for mode in others for point in mode.critical_points)
    assert (results.all_modes.verdict, abs(results.all_modes.energy_ev)) == ("crosses", pytest.approx(0.06, abs=0.003))
    # The chain's band has the velocity 2 t at half filling, and two of them cross E_F.
    assert results.dos_per_ev == pytest.approx(2 / (2 * np.pi * 2.5), rel=0.1)


@cache
def chain_mode(repeats, electrons):
    cell = standard(Crystal(np.diag([4.0, 4.0, 2.5]), np.zeros((1, 3)), (C,)))
    bands = tight_binding(lambda lengths, _: np.where(lengths < 3, 2.5 * (lengths - 2.5) - 2, -0.03), 4.2)

    def longitudinal(multiplets):
        return [max((each for each in multiplets if each.q[2] == 0.5), key=lambda each: each.frequency_mev).name]

    return Model(cell, bands, springs(3, [20, 20, 40]), electrons, np.diag([1, 1, repeats]), longitudinal).verdicts()[
        1
    ][0]


@pytest.mark.parametrize(("electrons", "verdict"), [(1.0, "crosses"), (0.6, "adiabatic")])
def test_a_peierls_mode_gets_one_verdict_whichever_supercell_holds_it(electrons, verdict):
    two = chain_mode(2, electrons)
    four = chain_mode(4, electrons)
    assert (two.verdict, four.verdict) == (verdict, verdict)
    assert four.rms_angstrom == pytest.approx(two.rms_angstrom)
    if verdict == "crosses":  # each edge starts within 0.12 eV of E_F, and moves by 4 t′ u
        assert max(abs(p.energy_ev - p.origin_ev) for p in two.created_points) == pytest.approx(
            10 * two.rms_angstrom, rel=0.03
        )


def central_forces(crystal):
    first, second, lengths, vectors, _ = bonds(crystal, 1.8)
    constants = np.zeros((len(crystal.kinds), 3) * 2)
    for one, other, axis in zip(first, second, vectors / lengths[:, None], strict=True):
        constants[one, :, other] -= (spring := 18 * np.outer(axis, axis) + 6 * np.eye(3))
        constants[one, :, one] += spring
    return constants.reshape(3 * len(crystal.kinds), -1)


def graphene(electrons, **keywords):
    cell = standard(Crystal(HEXAGONAL * [0.82, 0.82, 4], HONEYCOMB, (C, C)))
    return Model(cell, tight_binding(lambda d, _: 4.5 * (d - 1.42) - 2.7, 1.8), central_forces, electrons, **keywords)


def test_graphene_has_a_cone_at_the_fermi_level_and_a_kekule_gap():
    def g_and_kekule(multiplets):
        return ["E2g", max((m for m in multiplets if not m.at_gamma), key=lambda m: m.frequency_mev).name]

    matrix = np.array([[2, 1, 0], [-1, 1, 0], [0, 0, 1]])
    _, (g, kekule) = graphene(2.0, matrix=matrix, modes=g_and_kekule).verdicts()
    assert (g.verdict, g.window_entry_ratio, kekule.verdict) == ("antiadiabatic", 0, "crosses")
    # The apex slides, and stays at E_F.
    assert max(np.abs(curve.energy_ev).max() for curve in g.directions[0].curves if curve.point == 0) < 0.005


@pytest.mark.parametrize(("fermi_ev", "verdict"), [(0.08, "antiadiabatic"), (0.45, "adiabatic")])
def test_the_apex_of_a_doped_cone_lies_where_its_velocity_puts_it(fermi_ev, verdict):
    carriers = 2 * fermi_ev**2 / (np.sqrt(3) * np.pi * 2.7**2)
    _, (mode,) = graphene(2 + carriers, modes=["E2g"]).verdicts()
    assert (mode.critical_points[0].kind, mode.verdict) == ("conical", verdict)
    assert mode.closest_approach_ev == pytest.approx(fermi_ev, abs=0.01)


@cache
def stacked(hopping_ev, layers):
    """One layer has another name and mass, as with a dopant."""

    def hopping(lengths, vectors):
        above = (abs(vectors[:, 2]) > 3) & (np.hypot(*vectors[:, :2].T) < 0.5)
        return np.where(lengths < 2.2, 2 - 3.15 * (lengths - np.sqrt(3)), -hopping_ev * above)

    one, bands = Crystal(HEXAGONAL, HONEYCOMB, (C, C)), tight_binding(hopping, 3.6)
    crystal = one.repeated(np.diag([1, 1, layers]))
    crystal = replace(crystal, kinds=(Kind("C1", "C", 12.01),) * 2 + crystal.kinds[2:])
    constants = springs(3.6, [1, 1, 0.6], lambda d, v: np.where(d < 2.2, 7 / 3, 0.1 * (abs(v[:, 2]) > 3)))
    electrons = layers * electrons_below(bands, one, 2 - 2 * hopping_ev - 0.36, [120, 120, 12])
    scan, modes = Model(standard(crystal), bands, constants, electrons, modes=stretching).verdicts()
    return all_modes(scan, 0, [mode.verdict for mode in modes]), modes


@pytest.mark.parametrize(("hopping_ev", "layers"), [(0.2, 3), (0.002, 2)])
def test_renaming_a_layer_changes_neither_the_verdict_nor_the_ratio(hopping_ev, layers):
    (small, (mode,)), (large, modes) = stacked(hopping_ev, 1), stacked(hopping_ev, layers)
    assert (mode.verdict, small.verdict, large.verdict) == ("crosses",) * 3
    assert "crosses" in [each.verdict for each in modes]
    assert large.ratio == pytest.approx(small.ratio, rel=0.15)


@pytest.mark.parametrize("hopping_ev", [0.2, 0.002])
def test_both_partners_shift_each_m_level_by_its_first_order_value(hopping_ev):
    together, (mode,) = stacked(hopping_ev, 1)
    with known_miss("it is 3.6 % larger") if hopping_ev == 0.002 else contextlib.nullcontext():
        assert together.rms_ev == pytest.approx(4 * 3.15 * mode.rms_angstrom, rel=0.03)  # 4 t′ u


@pytest.mark.parametrize("meshes", [(), ([12, 12, 1], [24, 24, 1])])
def test_a_far_level_that_light_atoms_move_further(meshes):
    cell = standard(Crystal(LAYER, HONEYCOMB, (H, H)))
    bands = tight_binding(lambda d, _: 3 - 5.5 * (d - 3**0.5), 2.2)
    electrons = electrons_below(bands, cell.crystal, 1.4, [150, 150, 1])
    _, (mode,) = Model(cell, bands, springs(2.2, [1.4, 1.4, 1]), electrons, modes=["E2g"], meshes=meshes).verdicts()
    point = words.leading_point(mode)
    assert (mode.verdict, point.label, point.energy_ev) == ("crosses", "M", pytest.approx(1.6, abs=0.02))


@pytest.mark.parametrize(("rate", "verdict"), [(15, "insulating"), (60, "crosses"), (100, "crosses")])
def test_a_gap_that_closes_and_reopens(rate, verdict):
    cell = standard(Crystal(np.diag([3.5, 3.5, 4.0]), CAESIUM_CHLORIDE, (Kind("Pb", "Pb", 207.0), OXYGEN)))

    def bands(crystal, k):
        shift = (((crystal.positions[1] - crystal.positions[0]) % 1 - 0.5) @ crystal.cell_angstrom)[2]
        mass_ev = 0.15 - rate * shift**2 + (1 - np.cos(2 * np.pi * k)).sum(axis=1)
        mixing_ev = 0.5 * np.sin(2 * np.pi * k[:, :2]).prod(axis=1)
        return diagonal(np.outer(mass_ev, [-1, 1])) + mixing_ev[:, None, None] * (1 - np.eye(2))

    _, (mode,) = Model(cell, bands, springs(3.3, [9, 9, 7]), 2.0, modes=["A2u"]).verdicts()
    assert mode.verdict == verdict
    if verdict == "crosses":  # the two atoms move apart by 1 + 16/207 times the displacement
        assert mode.crossing_angstrom == pytest.approx(np.sqrt(0.15 / rate) / (1 + 16 / 207), rel=0.1)


@pytest.mark.parametrize("between_ev", [0, 0.01])
def test_an_odd_mode_couples_the_bands_of_two_layers_as_the_even_one_does(between_ev):
    cell = standard(
        Crystal(HEXAGONAL * [1, 1, 5], np.vstack([np.add(HONEYCOMB, [0, 0, z]) for z in (0.1, -0.1)]), (C,) * 4)
    )
    bands = tight_binding(
        lambda d, _: np.where(d < 2.2, 2 - 3.15 * (d - 3**0.5), between_ev * (d > 3.4) * (d < 3.6)), 3.7
    )
    constants = springs(3.7, [1, 1, 0.6], lambda d, v: np.where(d < 2.2, 7 / 3, 0.02 * (abs(v[:, 2]) > 3)))
    electrons = electrons_below(bands, cell.crystal, 1.45, [120, 120, 1])
    even, odd = Model(cell, bands, constants, electrons, modes=stretching).results().modes
    assert (even.irrep, odd.irrep) == ("E2g", "E2u")
    assert odd.coupling * odd.frequency_mev**2 == pytest.approx(even.coupling * even.frequency_mev**2, rel=0.02)
    assert odd.nonadiabatic_frequency_mev == pytest.approx(even.nonadiabatic_frequency_mev, rel=0.02)
    assert odd.coupling > 0.5


@pytest.mark.parametrize("fermi_ev", [0.9, 1.55, 2.8])
def test_the_error_bar_of_lambda_holds_the_exact_value(fermi_ev):
    cell = standard(Crystal(HEXAGONAL, HONEYCOMB, (C, C)))
    k = np.add(mesh_points([400, 400, 1]), [0.0003, 0.0007, 0])
    # The band is that of a layer, less 0.4 eV cos k_z, so the share of k_z below an energy has a closed form.

    def upper_band_ev(crystal):
        return np.linalg.eigvalsh(PI_BANDS(crystal, k))[:, 1]

    layer_ev = upper_band_ev(cell.crystal)

    def filled(energy_ev):
        return np.arccos(np.clip((layer_ev - energy_ev) / 0.4, -1, 1)) / np.pi

    def bands(crystal, k):
        return PI_BANDS(crystal, k) - 0.4 * np.cos(2 * np.pi * k[:, 2:, None]) * np.eye(2)

    model = Model(cell, bands, springs(2.2, [4.2, 4.2, 3]), 2 + 2 * filled(fermi_ev).mean(), modes=["E2g"])
    results = model.results()
    (mode,) = results.modes
    step = 1e-5 * np.array(mode.directions[0].pattern)
    slopes = (upper_band_ev(cell.crystal.displaced(step)) - upper_band_ev(cell.crystal.displaced(-step))) / 2e-5
    surface = (filled(fermi_ev + 0.003) - filled(fermi_ev - 0.003)) / 0.006
    exact = 2000 / mode.frequency_mev * (surface * 2 * (slopes * mode.zero_point_angstrom) ** 2).mean()
    assert mode.lambda_range[0] < exact < mode.lambda_range[1] < 1.15 * exact
    assert abs(results.fermi_energy_ev - fermi_ev) < mode.sampling_error.fermi_energy_ev < 0.02
    assert abs(results.fermi_energy_ev - fermi_ev) < 0.005
    assert mode.nonadiabatic_frequency_mev == pytest.approx(mode.phonon.frequency_mev, abs=0.01)


def test_all_modes_together_enter_the_window_where_no_single_one_does():
    cell = standard(Crystal(LAYER, HONEYCOMB, (C, N)))

    def bands(crystal, k):
        """A pocket at Γ, 0.3 eV deep, that the two partners of E′ and the buckling all raise at second order."""
        shift = (crystal.positions - cell.crystal.positions) @ crystal.cell_angstrom
        rise = (1 - np.cos(2 * np.pi * k @ np.array([[1, 0, 1], [0, 1, 1], [0, 0, 0]]))).sum(axis=1)
        lift = 38 * ((shift[0] - shift[1]) ** 2).sum()
        return diagonal(np.column_stack([rise - 0.3 + lift, 2 * (rise - 2)]))

    electrons = electrons_below(bands, cell.crystal, 0, [200, 200, 1])
    results = Model(cell, bands, springs(2.2, [5, 5, 4]), electrons).results()
    assert [mode.verdict for mode in results.modes] == ["adiabatic", "adiabatic"]
    assert (results.all_modes.verdict, results.verdict, results.all_modes.label) == (
        "antiadiabatic",
        "antiadiabatic",
        "Γ",
    )
    # A shift s Q²/Q0² has the mean s and the variance 2 s² for each partner.
    shifts_ev = np.repeat(
        [abs(m.critical_points[0].energy_ev) - m.closest_approach_ev for m in results.modes],
        [m.degeneracy for m in results.modes],
    )
    assert results.all_modes.rms_ev == pytest.approx(
        np.sqrt(shifts_ev.sum() ** 2 + 2 * shifts_ev @ shifts_ev), rel=0.02
    )
    assert "all modes together" in words.headline(results)


def test_a_mode_is_not_cleared_at_an_amplitude_that_was_not_searched():
    cell = standard(Crystal(LAYER, HONEYCOMB, (C, C)))
    electrons = electrons_below(PI_BANDS, cell.crystal, 0.7, [120, 120, 1])
    scanned = Model(cell, PI_BANDS, springs(2.2, [4.2, 4.2, 3]), electrons, modes=["E2g"]).scan()
    cold, hot = (evaluated(*scanned, PostSettings(temperature_k=each)) for each in (0, 900))
    assert (cold.verdict, hot.modes[0].verdict) == ("adiabatic", "undecided")
    assert "--temperature" in hot.modes[0].reason


@pytest.mark.parametrize(("depth_ev", "verdict"), [(0.2, "adiabatic"), (0.42, "antiadiabatic"), (0.75, "crosses")])
def test_a_pocket_that_a_displacement_digs_into_a_slope(depth_ev, verdict, tmp_path, any_pictures):
    cell = standard(Crystal(np.diag([3.0, 3.4, 14]), np.array([[0, 0, 0], [0.5, 0.5, 0]]), (C, N)))
    axis = int(np.argmin(np.linalg.norm(cell.crystal.cell_angstrom, axis=1)))
    other = next(each for each in range(3) if each not in (axis, cell.crystal.vacuum_axis))

    def along_the_axis(multiplets):
        along = cell.crystal.cell_angstrom[axis]
        return [max(multiplets, key=lambda each: np.abs(each.directions[0].pattern @ along).max()).name]

    def model(rms_angstrom):
        def bands(crystal, k):
            """The first band rises through E_F + 0.45 eV at the dimple. The second holds E_F near zero."""
            moved = np.linalg.norm((crystal.positions - cell.crystal.positions) @ crystal.cell_angstrom, axis=1).max()
            x, y = np.cos(2 * np.pi * k[:, [axis, other]]).T
            dimple = depth_ev * (moved / rms_angstrom) ** 2 * np.exp(-((x / 0.45) ** 2) - 4 * (1 - y))
            return diagonal(np.column_stack([0.45 - 0.25 * x + 1 - y - dimple, -3 * y]))

        return Model(cell, bands, springs(2.4, [10, 12, 8]), 1.0, modes=along_the_axis)

    rms_angstrom = model(1e3).verdicts()[1][0].rms_angstrom
    results = model(rms_angstrom).results()
    (mode,) = results.modes
    assert mode.verdict == verdict
    # At rest the band has no critical point there, and none within 0.19 eV of E_F.
    assert min(abs(point.energy_ev) for point in mode.critical_points) > 0.19
    assert verdict == "adiabatic" or any(point.origin_ev is None for point in mode.created_points)
    assert verdict == "adiabatic" or "New point at k" in write_report(results, tmp_path).read_text(encoding="utf-8")
