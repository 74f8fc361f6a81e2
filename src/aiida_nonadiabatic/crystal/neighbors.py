"""Distances between the atoms of a periodic cell, at a cost that does not depend on the cell's shape."""

import itertools

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.spatial import KDTree

from ..physics.constants import Floats, Ints

# In a reduced cell, the nearest images of an atom lie no further away.
_SHIFTS = np.array(list(itertools.product(range(-2, 3), repeat=3)))


def in_reduced_cell(cell_angstrom: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Return the shortest vectors of the lattice, and the fractional positions inside them."""
    reduced = np.array(minkowski_reduce(cell_angstrom)[0])
    return reduced, positions @ cell_angstrom @ np.linalg.inv(reduced) % 1


def _images(cell_angstrom: Floats, positions: Floats) -> KDTree:
    return KDTree((_SHIFTS[:, None] + positions).reshape(-1, 3) @ cell_angstrom, balanced_tree=False)


def nearest_neighbors(cell_angstrom: Floats, positions: Floats, among: Ints) -> tuple[Ints, Floats]:
    """Return for each atom the nearest of the atoms `among`, which may be its own image, and the distance in Å."""
    cell, inside = in_reduced_cell(cell_angstrom, positions)
    distances, found = _images(cell, inside[among]).query(inside @ cell, k=2)
    atoms = np.arange(len(inside))
    images, rows = np.divmod(found, len(among))
    is_in_home_cell = ~_SHIFTS[images[:, 0]].any(axis=1)
    is_itself = (among[rows[:, 0]] == atoms) & is_in_home_cell
    # An atom that has found itself takes the second nearest.
    rank = np.where(is_itself, 1, 0)
    return among[rows[atoms, rank]], distances[atoms, rank]


def bonds(cell_angstrom: Floats, positions: Floats, radii_angstrom: Floats) -> tuple[Ints, Ints, Ints]:
    """Return the pairs whose spheres overlap, in both orders, and the shift of the second in reduced cells."""
    cell, inside = in_reduced_cell(cell_angstrom, positions)
    pairs = KDTree(inside @ cell).sparse_distance_matrix(
        _images(cell, inside), 2 * radii_angstrom.max(), output_type="ndarray"
    )
    first = pairs["i"]
    image, second = np.divmod(pairs["j"], len(inside))
    bonded = (pairs["v"] > 1e-8) & (pairs["v"] < radii_angstrom[first] + radii_angstrom[second])
    return first[bonded], second[bonded], _SHIFTS[image[bonded]]
