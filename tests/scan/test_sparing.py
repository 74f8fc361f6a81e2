"""A mode that will not be cleared skips the geometries and searches that cannot change its margin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from aiida_nonadiabatic.physics.zone import mesh_points
from aiida_nonadiabatic.scan.verdict import ModeAnalysis
from aiida_nonadiabatic.structures.crystal import Crystal
from tests.model_scan import Model, standard
from tests.tight_binding import C, N, springs

CELL = standard(Crystal(np.diag([3.0, 3.0, 14]), np.array([[0, 0, 0], [0.5, 0.5, 0]]), (C, N)))
FINE = mesh_points([900, 900, 1]) + np.array([0.0003, 0.0004, 0])
SADDLES = np.array([[0.5, 0, 0], [0, 0.5, 0]])
RMS_OFFSET_ANGSTROM = 0.0635


def offset(crystal):
    """How far the two atoms have moved against each other in the plane, in units near the rms amplitude."""
    moves = (crystal.positions - CELL.crystal.positions) @ crystal.cell_angstrom
    return (moves[0] - moves[1])[:2] / RMS_OFFSET_ANGSTROM


def saddle_band(rise_ev, splitting_ev):
    """An odd mode raises the saddles at X and Y at second order, and splits them unless it runs along the diagonal."""

    def bands(crystal, k):
        (x, y), (along_x, along_y) = offset(crystal), np.cos(2 * np.pi * k[:, :2]).T
        at_saddles = (along_x - along_y) / 2
        shifts_ev = rise_ev * (x**2 + y**2) * at_saddles**2 + splitting_ev * (x**2 - y**2) * at_saddles
        return (shifts_ev - 1.5 * (along_x + along_y))[:, None]

    return bands


def diagonal_band(splitting_ev):
    """Its saddles at (¼, ±¼) are split along the diagonal, which is the first direction, and stay along an axis."""

    def bands(crystal, k):
        cos, sin = (f(2 * np.pi * k[:, :2]).prod(axis=1) for f in (np.cos, np.sin))
        return (3 * cos + 2 * splitting_ev * offset(crystal).prod() * sin)[:, None]

    return bands


def model(bands, fermi_ev, **changes):
    electrons = 2 * (bands(CELL.crystal, FINE) < fermi_ev).sum(axis=1).mean()
    meshes = [12, 12, 1], [24, 24, 1]
    return Model(CELL, bands, springs(2.5, [20, 20, 18]), electrons, modes=["Eu"], meshes=meshes, **changes)


def scanned(source):
    """Return the verdict, and for each direction its computed ratios and whether its zone was searched."""
    scan, (mode,) = source.verdicts()
    sides = [side for side, _ in scan.modes[0].sides]
    ratios = [
        (np.array(side.displacement_angstrom[1:]) / each.rms_angstrom).round(3).tolist()
        for side, each in zip(sides, mode.directions, strict=True)
    ]
    return mode, ratios, [bool(side.searched_angstrom) for side in sides]


def exact_crossing(source, direction):
    def nearest_ev(ratio):
        crystal = CELL.crystal.displaced(ratio * direction.rms_angstrom * np.array(direction.pattern))
        levels_ev = source.bands(crystal, FINE)
        return np.quantile(levels_ev, source.electrons / 2 / levels_ev.shape[1]) - source.bands(crystal, SADDLES).max()

    return brentq(nearest_ev, 0, 2, xtol=1e-3)


def both_ways(source):
    return scanned(source), scanned(replace(source, exhaustive=True))


def test_the_direction_that_crosses_first_is_refined_and_gives_the_exact_crossing():
    source = model(saddle_band(0.3, 0.3), 0.1)
    (mode, ratios, _), (whole, all_ratios, _) = both_ways(source)
    assert (ratios[1], all_ratios[1]) == ([0.125, 0.5, 1], [0.125, 0.5, 1, 2])
    assert ratios[0] == all_ratios[0]
    assert mode.crossing_ratio == pytest.approx(whole.crossing_ratio, abs=0.005)
    assert mode.crossing_ratio == pytest.approx(exact_crossing(source, mode.directions[1]), abs=0.03)
    assert exact_crossing(source, mode.directions[0]) > 1


@pytest.mark.parametrize("ratios", [(0.5, 2), (2,)])
@pytest.mark.parametrize(("rise_ev", "splitting_ev", "fermi_ev"), [(0.8, 0.3, 0.2), (1.2, 0.0, 0.2), (0.5, 0.1, 0.1)])
def test_the_error_of_a_crossing_holds_where_e_f_and_the_level_are_interpolated(
    rise_ev, splitting_ev, fermi_ev, ratios
):
    """Beside the saddle, the smeared E_F of the scf mesh moves quite unlike the true one."""
    source = model(saddle_band(rise_ev, splitting_ev), fermi_ev, ratios=ratios)
    mode, _, _ = scanned(source)
    error = mode.sampling_error.crossing_angstrom / mode.rms_angstrom
    assert abs(mode.crossing_ratio - exact_crossing(source, mode.directions[1])) < error < 0.25


class Rough(Model):
    """Its E_F is said to be as uncertain as on a coarse mesh."""

    def at_rest(self):
        rest, *others = super().at_rest()
        return rest.model_copy(update={"fermi_error_ev": 0.15}), *others


def test_no_small_step_refines_a_crossing_that_e_f_leaves_more_uncertain():
    source = model(saddle_band(0.3, 0.3), 0.1)
    mode, ratios, _ = scanned(Rough(**vars(source)))
    assert (mode.verdict, ratios[1]) == ("crosses", [0.5, 1])
    assert mode.crossing_ratio == pytest.approx(exact_crossing(source, mode.directions[1]), abs=0.05)


def test_a_direction_that_cannot_cross_first_has_one_geometry():
    (mode, ratios, _), (whole, all_ratios, _) = both_ways(model(diagonal_band(0.3), 0.1))
    assert (mode.verdict, ratios[1], all_ratios[1]) == ("crosses", [1], [0.5, 1, 2])
    assert mode.crossing_ratio == whole.crossing_ratio
    assert mode.window_probability == pytest.approx(whole.window_probability, abs=0.01)


def test_a_crossing_beyond_the_rms_amplitude_is_still_computed():
    (mode, ratios, _), (whole, _, _) = both_ways(model(saddle_band(0.0, 0.06), 0.08))
    assert (mode.verdict, ratios[1]) == ("antiadiabatic", [1, 2])
    assert 1 < mode.crossing_ratio == pytest.approx(whole.crossing_ratio, abs=0.03)


def test_a_level_that_moves_less_than_the_error_of_e_f_could_cross():
    source = model(saddle_band(0.0, 0.012), 0.03)
    (_, ratios, _), (mode, rough_ratios, _) = scanned(source), scanned(Rough(**vars(source)))
    assert (ratios[1], rough_ratios[1]) == ([1, 2], [1, 2])
    assert mode.verdict == "antiadiabatic"
    assert 1 < mode.crossing_ratio < 2
    assert "crosses" in mode.sampling_error.verdicts


@pytest.mark.parametrize("frequency_mev", [5, 10, 40])
@pytest.mark.parametrize(("splitting_ev", "also"), [(0.002, {"crosses"}), (0.0, set())])
def test_the_possible_verdicts_are_those_of_a_fine_sweep_of_e_f(frequency_mev, splitting_ev, also):
    scan, _ = Rough(**vars(model(saddle_band(0.0, splitting_ev), 0.03))).scan()
    frozen = scan.modes[0].model_copy(update={"frequency_dense_mesh_mev": None})
    mode = ModeAnalysis(scan.rest, frozen, 0, frequency_mev)
    shifts_ev = np.linspace(-frozen.fermi_error_ev, frozen.fermi_error_ev, 301)
    swept = {replace(mode, fermi_shift_ev=shift_ev).verdict() for shift_ev in shifts_ev}
    assert set(mode.sampling_error.verdicts) == swept == {"antiadiabatic", "adiabatic", *also}


@pytest.mark.parametrize(
    ("changes", "warned"), [({"ratios": (0.5,)}, ["wrong sign"]), ({}, ["is rough"]), ({"exhaustive": True}, [])]
)
def test_an_anharmonic_change_says_where_its_well_ends(changes, warned):
    source = model(diagonal_band(0.3), 0.1, quartic_ev_per_angstrom4=1200, **changes)
    warnings = " ".join(source.results().warnings)
    assert "the anharmonic amplitude is" in warnings
    assert [words for words in ("wrong sign", "is rough") if words in warnings] == warned


def test_a_mode_that_could_be_cleared_is_spared_nothing():
    (mode, *computed), (_, *all_computed) = both_ways(model(top_band(0.05), 0.2))
    assert (mode.verdict, computed) == ("adiabatic", all_computed)
    assert computed[1] == [True, True]


def test_levels_that_change_places_across_e_f_along_the_second_direction_are_seen():
    """At X and Y two levels lie 0.1 eV to either side of E_F. Along an axis they end up in each other's place."""

    def bands(crystal, k):
        (x, y), (along_x, along_y) = offset(crystal), np.cos(2 * np.pi * k[:, :2]).T
        half_ev = 0.1 + 0.27 * (x**2 - y**2) * (along_x - along_y) / 2 + 2 * (1 + along_x * along_y)
        # A third band makes it a metal, and is far from E_F at X and Y.
        return np.column_stack([-half_ev, half_ev, 3 - 2 * (along_x + along_y)])

    mode, ratios, _ = scanned(model(bands, 0.0))
    assert (mode.verdict, ratios[1][0]) == ("crosses", 0.125)
    x, _ = offset(CELL.crystal.displaced(mode.directions[1].rms_angstrom * np.array(mode.directions[1].pattern)))
    assert mode.crossing_ratio == pytest.approx(np.sqrt(0.1 / 0.27) / abs(x), abs=0.05)


def top_band(rise_ev):
    """Its top at M rises alike along all directions, far from the Fermi surface of a second band."""

    def bands(crystal, k):
        along_x, along_y = np.cos(2 * np.pi * k[:, :2]).T
        narrow = -4.1 - 2 * (along_x + along_y) + rise_ev * (offset(crystal) ** 2).sum()
        return np.column_stack([narrow, 7 - 6 * (along_x + along_y)])

    return bands


def test_the_second_direction_is_not_searched_if_a_level_lies_in_the_window_at_rest():
    source = model(top_band(0.05), 0.0)
    (mode, _, searched), (whole, _, all_searched) = both_ways(source)
    assert (mode.verdict, searched, all_searched) == ("antiadiabatic", [True, False], [True, True])
    assert mode.closest_approach_ev == pytest.approx(whole.closest_approach_ev, abs=0.001)
    named = [
        sum("was not searched" in text for text in each.results().approximations)
        for each in (source, replace(source, exhaustive=True))
    ]
    assert named == [1, 0]


def test_it_is_searched_if_two_bands_meet_near_e_f():
    def bands(crystal, k):
        narrow, wide = top_band(0.05)(crystal, k).T
        return np.column_stack([narrow, wide, 0.02 - wide + 0.04 * np.ptp(np.cos(2 * np.pi * k[:, :2]), axis=1) ** 2])

    source = model(bands, 0.0)
    rest, _ = source.at_rest()
    assert min(abs(rest.relative_ev(kink)) for kink in rest.kinks) < 0.05 + rest.fermi_error_ev
    mode, _, searched = scanned(source)
    assert (mode.verdict, searched) == ("antiadiabatic", [True, True])


def test_it_keeps_its_dense_mesh_if_the_scf_mesh_misses_the_shift_of_e_f():
    """The top rises past E_F, and its heavy pocket takes E_F along."""
    source = model(top_band(0.2), 0.0)
    first, second = (np.array(side.fermi_ev[0]) for side, _ in source.scan()[0].modes[0].sides)
    assert second[2] - second[0] == pytest.approx(first[2] - first[0], abs=1e-4)
    assert second[2] - second[0] > 0.02


def test_candidates_beyond_the_limit_are_reported_with_their_energy():
    def bands(_, k):
        """Critical points that no symmetry pins lie on the axes and the diagonals, at several energies."""
        along_x, along_y = np.cos(2 * np.pi * k[:, :2]).T
        return (2 * (along_x - 0.3) ** 2 + 2 * (along_y - 0.3) ** 2 + 0.3 * along_x * along_y)[:, None]

    whole, limited = (model(bands, 0.6, max_candidates=each).results() for each in (None, 1))
    found, kept = ([point.energy_ev for point in each.modes[0].critical_points] for each in (whole, limited))
    assert (len(found), kept) == (2, found[:1])
    (warning,) = set(limited.warnings) - set(whole.warnings)
    assert float(warning.split("missing near ")[1].split()[0]) == pytest.approx(found[1], abs=0.02)
    assert "max_candidates" in warning
