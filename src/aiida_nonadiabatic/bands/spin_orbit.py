"""The spin-orbit part of fully relativistic norm-conserving pseudopotentials, in Ry and bohr.

A projector of total angular momentum j = l ± ½ acts through (j + ½ ± L·σ) / (2l + 1). pw.x has run with the
projectors averaged over j, so the coupling is the true operator less that average.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import block_diag

from ..espresso.radial import Pseudopotential
from ..espresso.saved_run import SavedRun
from ..physics.constants import Complexes, Floats
from .projectors import RadialTransforms, on_atoms, real_harmonics

# The unit matrix, and Pauli's three.
SPIN_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ANGLE = 1e-5


@cache
def angular_momentum(momentum: int) -> Complexes:
    """Return L/ħ between the real spherical harmonics of one l as (axis, m, m), from their change under a rotation."""
    points = np.random.default_rng(0).normal(size=(50, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)

    def harmonics(directions: Floats) -> Floats:
        return real_harmonics(directions, momentum)[momentum].T

    steps = [_ANGLE * np.cross(axis, points) for axis in np.eye(3)]
    slopes = [(harmonics(points + step) - harmonics(points - step)) / (2 * _ANGLE) for step in steps]
    return np.asarray(-1j * np.linalg.pinv(harmonics(points)) @ slopes)


def _strengths_ry(pseudo: Pseudopotential) -> list[Complexes]:
    """Return the D (spin matrix, m, m) of each j-resolved projector, and then less that of each averaged one."""
    resolved = pseudo.relativistic
    assert resolved is not None
    blocks = []
    for function, strength_ry in zip(resolved.projectors, resolved.strengths_ry.diagonal(), strict=True):
        size = 2 * function.l + 1
        spin_part = np.sign(function.j - function.l) * angular_momentum(function.l)
        blocks.append(strength_ry / size * np.array([(function.j + 0.5) * np.eye(size), *spin_part]))
    for function, strength_ry in zip(pseudo.projectors, pseudo.strengths_ry.diagonal(), strict=True):
        blocks.append(-strength_ry * np.multiply.outer([1, 0, 0, 0], np.eye(2 * function.l + 1)))
    return blocks


@dataclass(frozen=True)
class SpinOrbitProjectors:
    """Those of all atoms of a cell whose files are fully relativistic. There must be at least one."""

    run: SavedRun

    @cached_property
    def _transforms(self) -> dict[str, RadialTransforms]:
        return {
            kind: RadialTransforms(pseudo, pseudo.relativistic.projectors + pseudo.projectors, self.run.cutoff_ry)
            for kind, pseudo in self.run.pseudos.items()
            if pseudo.relativistic
        }

    @cached_property
    def strengths_ry(self) -> Complexes:
        """The D that goes with each of `SPIN_MATRICES`, as (spin matrix, projector, projector)."""
        blocks = []
        for kind in self.run.kinds:
            if kind in self._transforms:
                blocks += _strengths_ry(self.run.pseudos[kind])
        return np.array([block_diag(*parts) for parts in zip(*blocks, strict=True)])

    def at(self, waves: Floats, positions: Floats) -> np.ndarray:
        """Return the value (projector, plane wave) of each projector at the fractional wave vectors k + G."""
        return on_atoms(self.run, self._transforms, waves, positions)
