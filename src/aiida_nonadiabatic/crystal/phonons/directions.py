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


def _smallest_fixed_spaces(matrices: Floats) -> list[Floats]:
    """Return, once per class, the subspaces that a subgroup fixes and in which no vector has more symmetry."""
    distinct = matrices[np.unique(matrices.round(6) + 0.0, axis=0, return_index=True)[1]]
    seen: list[Floats] = []
    smallest = []
    waiting = [np.eye(matrices.shape[1])]
    while waiting:
        space = waiting.pop()
        changes = (change for change in distinct @ space - space if np.abs(change).max() > _TOLERANCE)
        inner = [space @ fixed for change in changes if (fixed := null_space(change, rcond=_TOLERANCE)).size]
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
    first = axes[0] if sizes[0] - sizes[1] > _TOLERANCE else max(atom, key=lambda row: round(float(row @ row), 6))
    first = first / np.linalg.norm(first)
    return [space @ first] + ([space @ [-first[1], first[0]]] if len(first) == 2 else [])


def frozen_directions(bonds: Bonds, motions: Floats, matrices: Floats) -> list[Floats]:
    """Return the inequivalent unit vectors in a multiplet's space, most symmetric first.

    `motions` (3N, partner) are the atoms' displacements, and `matrices` the group's action on the partners. The sign
    is such that a positive amplitude stretches the shortest bond that the mode changes most.
    """
    axes: list[Floats] = []
    for axis in (axis for space in _smallest_fixed_spaces(matrices) for axis in _axes_in(space, motions)):
        if all(np.abs(matrices @ axis @ other).max() < 1 - _TOLERANCE for other in axes):
            axes.append(axis)
    ranked = []
    for axis in axes:
        skews = [skew for skew in bonds.moments(motions @ axis, 3) if abs(skew) > 1e-4]
        images = [sign * image for sign in ([np.sign(skews[0])] if skews else [1, -1]) for image in matrices @ axis]
        kept = int((matrices @ axis @ axis > 1 - _TOLERANCE).sum())
        rank = (kept, *bonds.moments(motions @ axis, 6).round(4))
        ranked.append((rank, max(images, key=lambda image: (motions @ image).round(6).tolist())))
    return [axis for _, axis in sorted(ranked, key=lambda entry: entry[0], reverse=True)]
