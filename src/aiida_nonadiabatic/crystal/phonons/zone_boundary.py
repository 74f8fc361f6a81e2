"""The wave vectors on the boundary of the zone that fit a small supercell."""

import numpy as np
from ase.geometry import minkowski_reduce

from ...physics.constants import Floats, Ints
from ..cell import Crystal
from ..reciprocal.resampling import lies_on
from ..reciprocal.zone import SAME_K, Mesh, wrap
from ..supercells import MAX_SUPERCELL_ATOMS, commensurate_points, near_diagonal, supercell_mesh
from ..symmetry import Symmetry

# With a gap the forces converge fast in k, and the check needs only the sign of each ω².
_INSULATOR_SPACING_PER_ANGSTROM = 0.5


def half_vectors(crystal: Crystal) -> Floats:
    """Return the distinct halves of reciprocal lattice vectors, the most symmetric first."""
    zone = Symmetry.of(crystal).zone
    mesh = tuple(np.where(zone.periodic, 2, 1))
    points = zone.irreducible(mesh)[1:]  # without Γ
    return np.array(sorted(points, key=lambda q: (-len(zone.little_group(q)), -zone.length_per_angstrom(q).round(6))))


def smallest_supercell(crystal: Crystal, q: Floats) -> Ints:
    """Return the supercell with short vectors in which a wave of order 2 or 3 repeats."""
    order = next(count for count in (2, 3) if lies_on(q[None], (count,) * 3).all())
    steps = np.rint(order * q).astype(int) % order
    axis = int(np.flatnonzero(steps)[0])
    matrix = np.eye(3, dtype=int)
    # Modulo 2 or 3, each number is its own inverse.
    matrix[:, axis] = -steps * steps[axis] % order
    matrix[axis, axis] = order
    periodic = np.arange(3) != crystal.vacuum_axis
    _, to_reduced = minkowski_reduce(matrix @ crystal.cell_angstrom, periodic)
    matrix = near_diagonal(to_reduced @ matrix)
    if np.linalg.det(matrix) < 0:
        matrix[0] *= -1
    return matrix


def boundary_points(crystal: Crystal, covered: Ints) -> list[Floats]:
    """Return the halves of reciprocal vectors and the corner K of a hexagonal zone, unless a supercell has them."""
    zone = Symmetry.of(crystal).zone
    points = list(half_vectors(crystal))
    if 3 * len(crystal.kinds) <= MAX_SUPERCELL_ATOMS:
        thirds = [q for q in zone.pinned_points() if lies_on(q[None], (3, 3, 3)).all()]
        points += [q for q in thirds if np.abs(wrap(q)).max() > SAME_K]
    return [q for q in points if not zone.has_image_among(q[None], commensurate_points(covered))[0]]


def boundary_mesh(symmetry: Symmetry, matrix: Ints, mesh: Mesh, has_gap: bool) -> tuple[int, int, int]:
    """Return the k mesh of such a supercell, given that of the primitive cell."""
    if has_gap:
        mesh = np.minimum(mesh, symmetry.zone.mesh_for(_INSULATOR_SPACING_PER_ANGSTROM)).tolist()
    return supercell_mesh(symmetry.crystal, matrix, mesh)


def supercell_of_one_atom(crystal: Crystal) -> Ints:
    """Return the doubled cell in which a crystal with no optical mode has its most symmetric modes frozen."""
    return smallest_supercell(crystal, half_vectors(crystal)[0])
