"""The directions in which a degenerate mode is frozen.

Degenerate eigenvectors come in an arbitrary orientation. The directions here are those that keep the most symmetry:
they do not depend on that orientation, they are the cheapest to compute, and level shifts are stationary along them.
"""

import itertools

import numpy as np
from ase.neighborlist import neighbor_list
from scipy.linalg import null_space

from ..physics.constants import Floats
from .crystal import Crystal

_TOLERANCE = 1e-6
_BOND_REACH_ANGSTROM = 5.0


def _axes(matrices: Floats) -> list[Floats]:
    """Return unit vectors that some subgroup leaves fixed while it moves all others."""
    size = matrices.shape[1]
    if size == 1:
        return [np.ones(1)]
    moving = np.unique(matrices.round(9) + 0.0, axis=0) - np.eye(size)
    # Two elements suffice: no irreducible representation at Γ has more than three dimensions.
    spaces = (
        null_space(np.vstack(pair), rcond=_TOLERANCE)
        for pair in itertools.combinations_with_replacement(moving, 2)
        if np.abs(pair).max() > _TOLERANCE
    )
    return [space[:, 0] for space in spaces if space.shape[1] == 1]


def _without_axes(motions: Floats) -> list[Floats]:
    """For an E mode with no special direction (groups such as 3, 4 or 6): the largest motion of one atom, and across."""
    atom = max(motions.reshape(-1, 3, 2), key=lambda block: round(float(np.linalg.norm(block, 2)), 6))
    _, sizes, axes = np.linalg.svd(atom)
    first = axes[0] if sizes[0] - sizes[1] > _TOLERANCE else max(atom, key=lambda row: round(float(row @ row), 6))
    first = first / np.linalg.norm(first)
    return [first, np.array([-first[1], first[0]])]


def _bond_moments(crystal: Crystal, motion: Floats, power: int) -> Floats:
    """Return Σ (change of length)^power over each shell of bonds, shortest first."""
    first, second, lengths, vectors = neighbor_list("ijdD", crystal.to_ase(), _BOND_REACH_ANGSTROM)
    pattern = motion.reshape(-1, 3) / np.abs(np.linalg.norm(motion.reshape(-1, 3), axis=1)).max()
    stretches = ((pattern[second] - pattern[first]) * vectors).sum(axis=1) / lengths
    return np.bincount(np.unique(lengths.round(4), return_inverse=True)[1], stretches**power)


def frozen_directions(crystal: Crystal, eigenvectors: Floats, representation: Floats) -> list[Floats]:
    """Return the inequivalent directions of a multiplet (3N, degeneracy) as unit eigenvectors, most symmetric first.

    The sign is such that a positive amplitude stretches the shortest bond that the mode changes most.
    """
    matrices = eigenvectors.T @ representation @ eigenvectors
    weights = np.repeat(crystal.masses_amu, 3) ** -0.5
    distinct: list[Floats] = []
    for axis in _axes(matrices) or _without_axes(weights[:, None] * eigenvectors):
        if all(np.abs(matrices @ axis @ other).max() < 1 - _TOLERANCE for other in distinct):
            distinct.append(axis)

    ranked = []
    for axis in distinct:
        vector = eigenvectors @ axis
        skews = [skew for skew in _bond_moments(crystal, weights * vector, 3) if abs(skew) > 1e-4]
        signs = [np.sign(skews[0])] if skews else [1, -1]
        images = [sign * image for sign in signs for image in representation @ vector]
        kept = int((matrices @ axis @ axis > 1 - _TOLERANCE).sum())
        rank = (kept, *_bond_moments(crystal, weights * vector, 6).round(4))
        ranked.append((rank, max(images, key=lambda image: tuple(image.round(6)))))
    return [vector for _, vector in sorted(ranked, key=lambda entry: entry[0], reverse=True)]
