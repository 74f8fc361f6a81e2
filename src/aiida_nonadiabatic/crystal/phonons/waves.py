"""The phonons at one wave vector, from as few displaced cells as its symmetry allows.

A force stays within the representation of its displacement, so one general displacement serves all representations.
"""

import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ...physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats, Ints
from ..cell import Crystal
from ..symmetry import Symmetry

# Of so many random displacements, the one is taken that holds most of its weakest mode.
_DRAWS = 20


@dataclass(frozen=True)
class Waves:
    """The standing waves of ±q in a supercell that has no other wave vector but Γ."""

    primitive: Crystal
    q: Floats
    matrix: Ints

    @cached_property
    def supercell(self) -> Crystal:
        """The cell in which the waves repeat, with its atoms at rest."""
        return self.primitive.repeated(self.matrix)

    @cached_property
    def _basis(self) -> Floats:
        """Orthonormal columns of 3N displacements: each atom and axis of the primitive cell, in each wave."""
        atoms = len(self.primitive.kinds)
        origins = self.supercell.positions[::atoms] @ self.matrix - self.primitive.positions[0]
        phases = 2 * np.pi * origins @ self.q
        waves = orth(np.column_stack([np.cos(phases), np.sin(phases)]), rcond=1e-6)
        return np.kron(waves, np.eye(3 * atoms))

    @cached_property
    def _operations(self) -> Floats:
        symmetry = Symmetry.of(self.supercell)
        return np.array([self._basis.T @ symmetry.act(index, self._basis) for index in range(len(symmetry.rotations))])

    def _images(self, rows: Floats) -> Floats:
        return np.concatenate(rows @ self._operations.mT)

    @property
    def cell_count(self) -> int:
        """How many general displacements it takes for their images to span all waves."""
        size = self._basis.shape[1]
        rows = np.random.default_rng(0).normal(size=(size, size))

        def spans(count: int) -> bool:
            return bool(np.linalg.matrix_rank(self._images(rows[:count]), tol=1e-6) == size)

        return bisect.bisect_left(range(size), True, lo=1, key=spans)

    def displacements_angstrom(self, largest_angstrom: float) -> Floats:
        """Return the displacements (cell, atom, 3) whose forces give the phonons. They are the same in every run."""
        random = np.random.default_rng(0)
        size = self._basis.shape[1]
        count = self.cell_count
        draws = [orth(random.normal(size=(size, count))).T for _ in range(_DRAWS)]

        def weakest_mode(rows: Floats) -> float:
            return float(np.linalg.svd(self._images(rows), compute_uv=False)[-1].round(9))

        best = max(draws, key=weakest_mode)
        moves = (best @ self._basis.T).reshape(count, -1, 3)
        moves *= largest_angstrom / np.linalg.norm(moves, axis=2).max()
        # Cubic terms cancel between the two signs. In a doubled cell a translation gives the second.
        is_doubled_cell = size == 3 * len(self.primitive.kinds)
        return moves if is_doubled_cell else np.concatenate([moves, -moves])

    def _in_basis(self, vectors: Floats) -> Floats:
        """Return vectors (cell, atom, 3) as rows of their parts in the waves."""
        return vectors.reshape(len(vectors), -1) @ self._basis

    def frequencies_mev(self, displacements_angstrom: Floats, forces_ev_per_angstrom: Floats) -> Floats:
        """Return the energy of each branch in rising order; imaginary ones are negative."""
        moves = self._images(self._in_basis(displacements_angstrom))
        forces = self._images(self._in_basis(forces_ev_per_angstrom))
        constants = -np.linalg.pinv(moves) @ forces
        waves = len(constants) // (3 * len(self.primitive.kinds))
        roots = np.tile(np.sqrt(np.repeat(self.primitive.masses_amu, 3)), waves)
        dynamical = (constants + constants.T) / 2 / np.outer(roots, roots)
        # Each branch appears once for each wave.
        values = np.linalg.eigvalsh(dynamical)[::waves]
        return np.asarray(1000 * np.sign(values) * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 * np.abs(values)))
