import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import root

from aiida_nonadiabatic.physics.critical_points import find_critical_points
from aiida_nonadiabatic.physics.zone import mesh_points
from tests.models import HEXAGONAL, ORTHORHOMBIC, TRICLINIC, answer, cosines, honeycomb, lattice_zone


def search(cell, function, mesh, window=(-20, 20)):
    on_mesh = np.sort(function(mesh_points(mesh)))
    found = answer(lattice_zone(cell), function, lambda samples: find_critical_points(on_mesh, mesh, samples, *window))
    return found.levels


def test_the_eight_points_of_a_cosine_band():
    levels = search(ORTHORHOMBIC, lambda k: -(np.array([1, 0.7, 0.4]) @ cosines(k))[:, None], (9, 9, 7))
    levels.sort(key=lambda level: level.energy_ev)
    assert [level.energy_ev for level in levels] == pytest.approx([-2.1, -1.3, -0.7, -0.1, 0.1, 0.7, 1.3, 2.1])
    assert [level.kind for level in levels] == ["minimum", *["saddle"] * 6, "maximum"]


@settings(max_examples=8)
@given(st.tuples(*[st.floats(-0.75, 0.75)] * 3))
def test_points_on_lines_in_planes_and_at_a_general_position(centre):
    def band(k):
        return ((cosines(k).T - centre) ** 2).sum(axis=1)[:, None]

    levels = search(ORTHORHOMBIC, band, (16, 16, 16))
    assert len(levels) == 27  # three stationary values of each cosine
    lowest = min(levels, key=lambda level: level.energy_ev)
    assert (lowest.kind, lowest.energy_ev) == ("minimum", pytest.approx(0, abs=1e-3))
    assert cosines(lowest.k) == pytest.approx(centre, abs=0.02)


def test_all_points_of_a_triclinic_band_have_zero_slope_and_obey_morse_theory():
    vectors = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 0, 0], [1, 1, 0], [0, 1, 1]])
    hoppings = np.array([1.0, 0.8, 0.6, 0.7, 0.25, 0.15])

    def gradient(k):
        return (hoppings * np.sin(2 * np.pi * vectors @ k)) @ vectors

    levels = search(TRICLINIC, lambda k: (np.cos(2 * np.pi * k @ vectors.T) @ hoppings)[:, None], (16, 14, 12))
    zone, euler = lattice_zone(TRICLINIC), 0
    for level in levels:
        assert root(gradient, level.k).x == pytest.approx(level.k, abs=3e-3)
        hessian = -(vectors.T * hoppings * np.cos(2 * np.pi * vectors @ level.k)) @ vectors
        euler += len(zone.star(level.k)) * np.sign(np.linalg.det(hessian))
    assert len(levels) > 8
    assert euler == 0  # of a torus: a missed point would spoil it


def test_cones_are_named_and_saddles_are_not():
    kinds = {
        (tuple(np.abs(level.k).round(3)), level.bands): level.kind
        for level in search(HEXAGONAL, honeycomb, (10, 10, 6))
    }
    assert [kind for (k, bands), kind in kinds.items() if bands == (0, 1)] == ["conical", "conical"]  # K and H
    assert kinds[(0, 0, 0), (0,)] == "minimum"
    assert kinds[(0.5, 0.5, 0), (0,)] == "saddle"
    assert len(kinds) == 10


@pytest.mark.parametrize("offset", [0.0, 0.13, 0.31])
def test_kinks_where_sorted_bands_cross_are_no_critical_points(offset):
    def bands(k):
        x, y, z = cosines(k)
        return np.column_stack([x + offset, -0.8 * x]) + (0.5 * y + 0.3 * z)[:, None]

    levels = search(ORTHORHOMBIC, bands, (12, 10, 8))
    assert len(levels) == 16
    assert all(np.allclose(2 * level.k, np.rint(2 * level.k)) for level in levels)


def test_an_avoided_crossing_has_critical_points():
    def bands(k):
        x, y, z = cosines(k)
        half_gap = np.hypot(x - 0.13, 0.08)
        return np.column_stack([-half_gap, half_gap]) + (0.5 * y + 0.3 * z)[:, None]

    levels = search(ORTHORHOMBIC, bands, (12, 10, 8), window=(-0.95, -0.6))
    tips = sorted(level.energy_ev for level in levels if 0.1 < abs(level.k[0]) < 0.4)
    assert tips == pytest.approx([-0.88, -0.72], abs=1e-3)


def test_a_degenerate_level_with_zero_slope_is_a_critical_point():
    def bands(k):
        x, y, z = cosines(k)
        return np.column_stack([x + 0.3 * y, 0.3 * x + y]) + 0.2 * z[:, None]

    (level,) = search(np.diag([3.0, 3.0, 4.0]), bands, (10, 10, 6), window=(1.4, 1.6))
    assert (level.bands, level.kind) == ((0, 1), "maximum")
