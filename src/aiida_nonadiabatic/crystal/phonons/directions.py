"""The directions in which a degenerate mode is frozen.

Degenerate eigenvectors come in an arbitrary orientation. The directions here are those that keep the most symmetry:
they do not depend on that orientation, they are the cheapest to compute, and level shifts are stationary along them.
"""

import numpy as np
from ase.neighborlist import neighbor_list
from scipy.linalg import null_space

from ...physics.constants import Floats
from ..cell import Crystal

_TOLERANCE = 1e-6
_BOND_REACH_ANGSTROM = 5.0


class Bonds:
    """The shells of neighbours, whose changes of length tell directions apart whatever the cell's orientation."""

    def __init__(self, crystal: Crystal) -> None:
        self.first, self.second, lengths, vectors = neighbor_list("ijdD", crystal.to_ase(), _BOND_REACH_ANGSTROM)
        self.axes = vectors / lengths[:, None]
        self.shell = np.unique(lengths.round(4), return_inverse=True)[1]

    def moments(self, motion: Floats, power: int) -> Floats:
        """Return Σ (change of length)^power over each shell, shortest first, at unit displacement."""
        pattern = motion.reshape(-1, 3) / np.linalg.norm(motion.reshape(-1, 3), axis=1).max()
        stretches = ((pattern[self.second] - pattern[self.first]) * self.axes).sum(axis=1)
        return np.bincount(self.shell, stretches**power).astype(float)


def _fixed_subspaces(space: Floats, matrices: Floats) -> list[Floats]:
    """Return the part of a space that each operation fixes, unless that is all of it or nothing."""
    subspaces = []
    for change in matrices @ space - space:
        if np.abs(change).max() > _TOLERANCE:
            fixed = null_space(change, rcond=_TOLERANCE)
            if fixed.size:
                subspaces.append(space @ fixed)
    return subspaces


def _smallest_fixed_spaces(matrices: Floats) -> list[Floats]:
    """Return, once per class, the subspaces that a subgroup fixes and in which no vector has more symmetry."""
    _, firsts = np.unique(matrices.round(6) + 0.0, axis=0, return_index=True)
    distinct = matrices[firsts]
    # For each class so far, the projectors onto all its spaces.
    seen: list[Floats] = []
    smallest = []
    waiting = [np.eye(matrices.shape[1])]
    while waiting:
        space = waiting.pop()
        inner = _fixed_subspaces(space, distinct)
        if not inner:
            smallest.append(space)
        for candidate in inner:
            projector = candidate @ candidate.T
            if all(np.abs(images - projector).max(axis=(1, 2)).min() > _TOLERANCE for images in seen):
                seen.append(distinct @ projector @ distinct.transpose(0, 2, 1))
                waiting.append(candidate)
    return smallest


def _axes_in(space: Floats, motions: Floats) -> list[Floats]:
    """Where symmetry prefers no direction (groups such as 3, 4 or 6): one atom's largest motion, and one across it."""
    if space.shape[1] == 1:
        return [space[:, 0]]
    blocks = (motions @ space).reshape(-1, 3, space.shape[1])
    atom = max(blocks, key=lambda block: round(float(np.linalg.norm(block, 2)), 6))
    _, sizes, axes = np.linalg.svd(atom)
    has_longest_axis = sizes[0] - sizes[1] > _TOLERANCE
    first = axes[0] if has_longest_axis else max(atom, key=lambda row: round(float(row @ row), 6))
    first = first / np.linalg.norm(first)
    if len(first) != 2:
        return [space @ first]
    across = [-first[1], first[0]]
    return [space @ first, space @ across]


def _chosen_image(bonds: Bonds, motions: Floats, matrices: Floats, axis: Floats) -> Floats:
    """Return the image of an axis that stands for all of them, with the sign that stretches bonds."""
    skews = [skew for skew in bonds.moments(motions @ axis, 3) if abs(skew) > 1e-4]
    signs = [np.sign(skews[0])] if skews else [1, -1]
    images = np.concatenate([sign * (matrices @ axis) for sign in signs])
    return max(images, key=lambda image: (motions @ image).round(6).tolist())


def frozen_directions(bonds: Bonds, motions: Floats, matrices: Floats) -> list[Floats]:
    """Return the inequivalent unit vectors in a multiplet's space, most symmetric first.

    `motions` (3N, partner) are the atoms' displacements, and `matrices` the group's action on the partners. The sign
    is such that a positive amplitude stretches the shortest bond that the mode changes most.
    """
    axes: list[Floats] = []
    for space in _smallest_fixed_spaces(matrices):
        for axis in _axes_in(space, motions):
            is_new = all(np.abs(matrices @ axis @ other).max() < 1 - _TOLERANCE for other in axes)
            if is_new:
                axes.append(axis)

    def rank(axis: Floats) -> tuple[float, ...]:
        kept_operations = int((matrices @ axis @ axis > 1 - _TOLERANCE).sum())
        return (kept_operations, *bonds.moments(motions @ axis, 6).round(4))

    return [_chosen_image(bonds, motions, matrices, axis) for axis in sorted(axes, key=rank, reverse=True)]
