"""Point groups as sets of matrices. spglib knows only those that fit a lattice, and so no five-fold axis."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from ...physics.constants import Floats, Ints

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
    return np.asarray((np.abs(rotations - np.rint(rotations)) < 1e-6).all(axis=(-2, -1)))


def _fitted(positions: Floats, order: Ints, sign: float) -> Floats:
    """Return the orthogonal matrix of a given determinant that best takes atom i to atom order[i]."""
    left, _, right = np.linalg.svd(positions[order].T @ positions)
    return np.asarray(left * [1, 1, sign * np.linalg.det(left @ right)] @ right)


def _permutations(positions: Floats, types: Ints, tolerance: float) -> list[tuple[Ints, float]]:
    """Try every position that two atoms, which span the molecule, can be taken to."""
    radii = np.linalg.norm(positions, axis=1)
    tree = KDTree(positions)
    found = {}
    a = radii.argmax()
    b = np.linalg.norm(np.cross(positions, positions[a]), axis=1).argmax()
    alike = [np.flatnonzero((types == types[i]) & (np.abs(radii - radii[i]) < 2 * tolerance)) for i in (a, b)]
    apart = np.linalg.norm(positions[a] - positions[b])
    for i, j, sign in itertools.product(alike[0].tolist(), alike[1].tolist(), (1.0, -1.0)):
        alike_apart = abs(np.linalg.norm(positions[i] - positions[j]) - apart) < 4 * tolerance
        if not alike_apart or np.linalg.norm(np.cross(positions[i], positions[j])) < 1e-9:
            continue
        guess = frame(positions[i], positions[j]).T * [1, sign, 1] @ frame(positions[a], positions[b])
        order = tree.query(positions @ guess.T)[1]
        if len(set(order)) == len(order) and (types[order] == types).all():
            misses = positions @ _fitted(positions, order, sign).T - positions[order]
            if np.linalg.norm(misses, axis=1).max() < 2 * tolerance:
                found[order.tobytes(), sign] = order, sign
    return list(found.values())


def _is_group(members: list[tuple[Ints, float]]) -> bool:
    known = {(order.tobytes(), sign) for order, sign in members}
    return all((p[q].tobytes(), s * t) in known for (p, s), (q, t) in itertools.product(members, repeat=2))


def _linear(heights: Floats, types: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """The box's four-fold axis stands in for the infinite one: it tells Σ from Π, and no vibration is Δ."""
    order = np.abs(heights[:, None] + heights).argmin(axis=1)
    even = (types[order] == types).all() and np.abs(heights + heights[order]).max() < 2 * tolerance
    heights = (heights - heights[order]) / 2 if even else heights
    return np.outer(heights, [0, 0, 1.0]), CUBE[(np.abs(CUBE[:, 2, 2]) if even else CUBE[:, 2, 2]) == 1]


def symmetrized(positions: Floats, types: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """Return exactly symmetric positions about their centroid, and the operations. A linear molecule lies along z."""
    positions = positions - positions.mean(axis=0)
    along = positions @ np.linalg.svd(positions)[2].T
    if np.linalg.norm(along[:, 1:], axis=1).max() < tolerance:
        return _linear(along[:, 0], types, tolerance)
    while not _is_group(members := _permutations(positions, types, tolerance)):
        tolerance /= 2
    for _ in range(100):
        rotations = np.array([_fitted(positions, *member) for member in members])
        before = positions
        positions = np.mean([before[order] @ each for (order, _), each in zip(members, rotations, strict=True)], axis=0)
        if np.abs(positions - before).max() < 1e-13:
            break
    return positions, rotations
