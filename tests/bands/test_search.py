"""The search for critical points, on bands whose points are known in closed form."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import root

from aiida_nonadiabatic.bands import search as searching
from aiida_nonadiabatic.bands.topology import morse_indices
from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from tests.models import HEXAGONAL, ORTHORHOMBIC, TRICLINIC, bands_of, cosines, diagonal, honeycomb, lattice_zone


def search_hamiltonian(cell, hamiltonian, mesh, window=(-20, 20)):
    """Return the critical levels in the window. No region may stay unsettled."""
    bands = bands_of(lattice_zone(cell), hamiltonian)
    pinned = searching.pinned_levels(bands, 0, window)
    levels, unsettled = searching.find_levels(bands, bands.on_mesh(mesh), 0, window, window, pinned)
    assert not unsettled
    return levels


def search(cell, energies_ev, mesh, window=(-20, 20)):
    """The same for bands that do not mix."""
    return search_hamiltonian(cell, lambda k: diagonal(energies_ev(k)), mesh, window)


def two_levels(mean_ev, half_distance_ev, coupling_ev):
    pauli_z = np.diag([1, -1])
    pauli_x = np.array([[0, 1], [1, 0]], dtype=complex)
    return mean_ev[:, None, None] * np.eye(2) + half_distance_ev[:, None, None] * pauli_z + coupling_ev * pauli_x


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
    zone = lattice_zone(TRICLINIC)
    euler = 0
    for level in levels:
        assert root(gradient, level.k).x == pytest.approx(level.k, abs=3e-3)
        hessian = -(vectors.T * hoppings * np.cos(2 * np.pi * vectors @ level.k)) @ vectors
        euler += len(zone.star(level.k)) * np.sign(np.linalg.det(hessian))
    assert len(levels) > 8
    assert euler == 0  # of a torus: a missed point would spoil it


def test_cones_are_named_and_saddles_are_not():
    kinds = {
        (tuple(np.abs(lattice_zone(HEXAGONAL).star(level.k)[0]).round(3)), level.bands): level.kind
        for level in search_hamiltonian(HEXAGONAL, honeycomb, (10, 10, 6))
    }
    assert [kind for (k, bands), kind in kinds.items() if bands == (0, 1)] == ["conical", "conical"]  # K and H
    assert kinds[(0, 0, 0), (0,)] == "minimum"
    assert kinds[(0.5, 0.5, 0), (0,)] == "saddle"
    assert len(kinds) == 10


@pytest.mark.parametrize("offset", [0.0, 0.13, 0.31])
def test_kinks_where_sorted_bands_cross_are_told_from_critical_points(offset):
    def bands(k):
        x, y, z = cosines(k)
        return np.column_stack([x + offset, -0.8 * x]) + (0.5 * y + 0.3 * z)[:, None]

    levels = [level for level in search(ORTHORHOMBIC, bands, (12, 10, 8)) if level.kind != "kink"]
    assert len(levels) == 16
    assert all(np.allclose(2 * level.k, np.rint(2 * level.k)) for level in levels)


def test_an_avoided_crossing_has_critical_points():
    def bands(k):
        x, y, z = cosines(k)
        return two_levels(0.5 * y + 0.3 * z, x - 0.13, 0.08)

    levels = search_hamiltonian(ORTHORHOMBIC, bands, (12, 10, 8), window=(-0.95, -0.6))
    tips = sorted(level.energy_ev for level in levels if 0.1 < abs(level.k[0]) < 0.4)
    assert tips == pytest.approx([-0.88, -0.72], abs=1e-3)


def test_a_degenerate_level_with_zero_slope_is_a_critical_point():
    def bands(k):
        x, y, z = cosines(k)
        return np.column_stack([x + 0.3 * y, 0.3 * x + y]) + 0.2 * z[:, None]

    (level,) = search(np.diag([3.0, 3.0, 4.0]), bands, (10, 10, 6), window=(1.4, 1.6))
    assert (level.bands, level.kind) == ((0, 1), "maximum")


def curved_crossing(coupling_ev, random):
    """Return two bands of a layer that avoid each other along a closed curve: their Hamiltonian and critical levels."""
    hoppings = random.uniform(0.5, 1.1, 4) * [1, 1, -1, -1]
    diagonal = random.uniform(-0.25, 0.25, 2)
    offset = random.uniform(-1.5, 1.5)
    # Each uncoupled band is a form in 1, x, y and xy, with x and y the cosines of k.
    forms = np.column_stack([[offset, -offset], -2 * hoppings.reshape(2, 2), 4 * diagonal])
    mean = forms.mean(axis=0)
    half = (forms[0] - forms[1]) / 2

    def energies(x, y):
        terms = np.array([1 + 0 * x, x, y, x * y]).T
        return (terms @ mean)[..., None] + np.hypot(terms @ half, coupling_ev)[..., None] * [-1, 1]

    def slope(x, y, band, axis):
        derivative = np.array([0 * x, 1 + 0 * x, 0 * x, y] if axis == 0 else [0 * x, 0 * x, 1 + 0 * x, x]).T
        distance = np.array([1 + 0 * x, x, y, x * y]).T @ half
        return derivative @ mean + (2 * band - 1) * distance / np.hypot(distance, coupling_ev) * (derivative @ half)

    true = []
    grid = np.linspace(-1, 1, 4001)
    for band, axis, end in itertools.product((0, 1), (0, 1), (-1.0, 1.0)):  # on the edges of the zone
        x, y = np.roll([grid, end + 0 * grid], axis, axis=0)
        turns = np.flatnonzero(np.diff(np.sign(slope(x, y, band, axis))))
        true += [(band, each) for each in energies(x[turns], y[turns])[:, band]]
    for band in (0, 1):  # inside it, from starts on the seam
        for x in np.linspace(-0.9, 0.9, 7):
            start = [x, -(half[0] + half[1] * x) / (half[2] + half[3] * x)]
            found = root(lambda p, band=band: [slope(*p, band, axis) for axis in (0, 1)], start)
            if found.success and np.abs(found.x).max() < 1:
                true.append((band, energies(*found.x)[band]))

    def hamiltonian(k):
        x, y, _ = cosines(k)
        terms = np.array([1 + 0 * x, x, y, x * y]).T
        return two_levels(terms @ mean, terms @ half, coupling_ev)

    return hamiltonian, true


@pytest.mark.parametrize("gap_ev", [0.02, 0.06, 0.1, 0.2])
def test_every_point_of_a_curved_avoided_crossing_is_found(gap_ev):
    random = np.random.default_rng(1)
    cell = np.diag([3.0, 3.4, 14])
    count = 0
    for _ in range(16):
        hamiltonian, true = curved_crossing(gap_ev / 2, random)
        levels = search_hamiltonian(cell, hamiltonian, lattice_zone(cell).mesh_for(0.1))
        for band, energy_ev in true:
            assert min(abs(level.energy_ev - energy_ev) for level in levels if band in level.bands) < 0.005
        count += len(true)
    assert count > 60


def test_the_mesh_has_the_morse_indices_of_a_cosine_band():
    indices = morse_indices(-np.array([1, 0.7, 0.4]) @ cosines(mesh_points((8, 6, 4))), (8, 6, 4)).reshape(8, 6, 4)
    assert np.abs(indices).sum() == 8
    assert indices[::4, ::3, ::2].ravel().tolist() == [1, -1, -1, 1, -1, 1, 1, -1]


def test_the_audit_finds_what_the_velocities_miss(monkeypatch):
    monkeypatch.setattr(searching._Search, "mesh_cells", lambda *_: [])
    levels = search(ORTHORHOMBIC, lambda k: ((cosines(k).T - [0.1, 2, 2]) ** 2).sum(axis=1)[:, None], (20, 18, 16))
    assert len(levels) == 12
