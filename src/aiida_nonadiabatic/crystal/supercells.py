"""Supercells: their wave vectors, meshes and limits. A matrix's rows are the new vectors in the primitive ones."""

import math
from collections.abc import Sequence

import numpy as np
from ase.build.supercells import lattice_points_in_supercell
from ase.geometry import minkowski_reduce
from scipy.optimize import linear_sum_assignment

from ..errors import InputError
from ..physics.constants import Floats, Ints
from .cell import Crystal
from .reciprocal.zone import Mesh, Zone, wrap
from .symmetry import Symmetry

MAX_PRIMITIVE_ATOMS = 200
MAX_SUPERCELL_ATOMS = 500
# With vectors this many times longer than their lattice needs, spglib starts to miss operations.
_MOST_SKEW = 20


def cell_count(matrix: Ints | Sequence[Sequence[int]]) -> int:
    """Return how many primitive cells the supercell holds."""
    return round(abs(float(np.linalg.det(matrix))))


def commensurate_points(matrix: Ints) -> Floats:
    """Return the points of the primitive zone that fold onto Γ, in a reproducible order."""
    points = wrap(lattice_points_in_supercell(matrix.T))
    return points[np.lexsort(-points.round(6).T[::-1])]


def containing_mesh(matrix: Ints) -> list[int]:
    """Return the smallest mesh that holds every q of a supercell."""
    count = cell_count(matrix)
    # Row i holds component i of each reciprocal vector of the supercell, in steps of 1 / count.
    numerators = np.rint(count * np.linalg.inv(matrix)).astype(int)
    return [int(count // np.gcd.reduce([count, *row])) for row in numerators]


def near_diagonal(matrix: Ints) -> Ints:
    """Return the rows in the order and with the signs that come nearest to a positive diagonal."""
    ordered = matrix[linear_sum_assignment(-np.abs(matrix).T)[1]]
    signs = np.where(np.diag(ordered) < 0, -1, 1)
    return np.asarray(ordered * signs[:, None])


def _keeps_axis(matrix: Ints, axis: int) -> bool:
    """Tell whether the supercell has this vector of the primitive cell, and no part of it in the other two."""
    unit = np.eye(3, dtype=int)[axis]
    return np.array_equal(matrix[axis], unit) and np.array_equal(matrix[:, axis], unit)


def check_size(primitive: Crystal, matrix: Ints) -> None:
    """Raise `InputError` if either cell has too many atoms, or the supercell crosses the vacuum or is too skewed."""
    atoms = len(primitive.kinds)
    axis = primitive.vacuum_axis
    if atoms > MAX_PRIMITIVE_ATOMS:
        raise InputError(f"the primitive cell has {atoms} atoms; the limit is {MAX_PRIMITIVE_ATOMS}")
    if atoms * cell_count(matrix) > MAX_SUPERCELL_ATOMS:
        raise InputError(f"the supercell has {atoms * cell_count(matrix)} atoms; the limit is {MAX_SUPERCELL_ATOMS}")
    if axis is not None and not _keeps_axis(matrix, axis):
        raise InputError(f"the supercell must leave axis {axis + 1} as it is: it crosses the vacuum")
    reduced = minkowski_reduce(matrix.astype(float), np.arange(3) != axis)[1] @ matrix
    given = np.sort(np.linalg.norm(matrix, axis=1))
    shortest = np.sort(np.linalg.norm(reduced, axis=1))
    if (given > _MOST_SKEW * shortest).any():
        same = " ".join(map(str, near_diagonal(reduced).ravel()))
        raise InputError(f"the supercell is too skewed for the symmetry search: {same} gives the same lattice")


def evenly_spaced_mesh(zone: Zone, points: float) -> tuple[int, int, int]:
    """Return a symmetric mesh of at least this many points, with about the same spacing along each periodic axis."""
    periodic = zone.periodic.astype(bool)
    lengths = zone.length_per_angstrom(np.eye(3))
    points_per_length = (points / lengths[periodic].prod()) ** (1 / periodic.sum())
    return zone.symmetric_mesh(np.ceil(lengths * points_per_length - 1e-6))


def supercell_mesh(primitive: Crystal, matrix: Ints, mesh: Mesh) -> tuple[int, int, int]:
    """Return a symmetric mesh for the supercell that is about as dense as the primitive one."""
    zone = Symmetry.of(primitive.repeated(matrix)).zone
    is_diagonal = np.array_equal(matrix, np.diag(np.diag(matrix)))
    if is_diagonal:
        return zone.symmetric_mesh(np.ceil(np.array(mesh) / np.abs(np.diag(matrix))))
    return evenly_spaced_mesh(zone, math.prod(mesh) / cell_count(matrix))
