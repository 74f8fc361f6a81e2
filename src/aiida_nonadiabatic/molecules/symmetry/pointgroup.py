"""Point groups as sets of matrices. spglib knows only those that fit a lattice, and so no five-fold axis."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from ...physics.constants import Floats, Ints

# The permutation of the atoms that an operation makes, and its determinant.
_Operation = tuple[Ints, float]

# The 48 operations of the box.
CUBE = np.array(
    [
        np.diag(signs)[list(order)]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1.0, -1.0), repeat=3)
    ]
)


def frame(first: Floats, second: Floats) -> Floats:
    """Return right-handed axes (rows), with z along the first vector and x towards the second."""
    z = first / np.linalg.norm(first)
    x = second - (second @ z) * z
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(z, x), z])


def fits_box(rotations: Floats) -> np.ndarray:
    """Return for each operation whether it is one of the cube's."""
    return np.asarray((np.abs(rotations - np.rint(rotations)) < 1e-6).all(axis=(-2, -1)))


def _fitted(positions: Floats, order: Ints, sign: float) -> Floats:
    """Return the orthogonal matrix of a given determinant that best takes atom i to atom order[i]."""
    left, _, right = np.linalg.svd(positions[order].T @ positions)
    handedness = sign * np.linalg.det(left @ right)
    return np.asarray((left * [1, 1, handedness]) @ right)


def _permutations(positions: Floats, types: Ints, tolerance: float) -> list[_Operation]:
    """Return the operations, by trying every position that two atoms, which span the molecule, can be taken to."""
    radii = np.linalg.norm(positions, axis=1)
    tree = KDTree(positions)

    def alike(atom: int) -> list[int]:
        has_same_radius = np.abs(radii - radii[atom]) < 2 * tolerance
        return list(np.flatnonzero((types == types[atom]) & has_same_radius))

    # The outermost atom, and the one furthest from the line through it.
    a = int(radii.argmax())
    b = int(np.linalg.norm(np.cross(positions, positions[a]), axis=1).argmax())
    distance = np.linalg.norm(positions[a] - positions[b])
    found = {}
    for i, j, sign in itertools.product(alike(a), alike(b), (1.0, -1.0)):
        has_same_distance = abs(np.linalg.norm(positions[i] - positions[j]) - distance) < 4 * tolerance
        if not has_same_distance:
            continue
        is_collinear = np.linalg.norm(np.cross(positions[i], positions[j])) < 1e-9
        if is_collinear:
            continue
        guess = (frame(positions[i], positions[j]).T * [1, sign, 1]) @ frame(positions[a], positions[b])
        _, order = tree.query(positions @ guess.T)
        is_permutation = len(set(order)) == len(order)
        if is_permutation and (types[order] == types).all():
            misses = positions @ _fitted(positions, order, sign).T - positions[order]
            if np.linalg.norm(misses, axis=1).max() < 2 * tolerance:
                found[order.tobytes(), sign] = (order, sign)
    return list(found.values())


def _is_group(members: list[_Operation]) -> bool:
    known = {(order.tobytes(), sign) for order, sign in members}
    for (first, first_sign), (second, second_sign) in itertools.product(members, repeat=2):
        product = (first[second].tobytes(), first_sign * second_sign)
        if product not in known:
            return False
    return True


def _linear(heights: Floats, types: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """The box's four-fold axis stands in for the infinite one: it tells Σ from Π, and no vibration is Δ."""
    opposite = np.abs(heights[:, None] + heights).argmin(axis=1)
    asymmetry = np.abs(heights + heights[opposite]).max()
    has_inversion = (types[opposite] == types).all() and asymmetry < 2 * tolerance
    if has_inversion:
        heights = (heights - heights[opposite]) / 2
        rotations = CUBE[np.abs(CUBE[:, 2, 2]) == 1]
    else:
        rotations = CUBE[CUBE[:, 2, 2] == 1]
    return np.outer(heights, [0, 0, 1.0]), rotations


def symmetrized(positions: Floats, types: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """Return exactly symmetric positions about their centroid, and the operations. A linear molecule lies along z."""
    positions = positions - positions.mean(axis=0)
    on_principal_axes = positions @ np.linalg.svd(positions).Vh.T
    if np.linalg.norm(on_principal_axes[:, 1:], axis=1).max() < tolerance:
        return _linear(on_principal_axes[:, 0], types, tolerance)
    members = _permutations(positions, types, tolerance)
    while not _is_group(members):
        tolerance /= 2
        members = _permutations(positions, types, tolerance)
    # The matrices are fitted to the positions, and the positions averaged over the matrices, until both agree.
    for _ in range(100):
        before = positions
        rotations = np.array([_fitted(before, order, sign) for order, sign in members])
        images = [before[order] @ rotation for (order, _), rotation in zip(members, rotations, strict=True)]
        positions = np.mean(images, axis=0)
        if np.abs(positions - before).max() < 1e-13:
            break
    return positions, rotations
