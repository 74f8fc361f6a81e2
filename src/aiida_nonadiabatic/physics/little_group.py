"""What symmetry allows a level at one k-point to do at first order, known from its degeneracy alone."""

from dataclasses import dataclass

import numpy as np

from .constants import Floats, Ints
from .recall import recalled
from .zone import SAME_K, Zone, wrap

_GENERAL_POSITION = np.array([0.1234, 0.2618, 0.3579])


@dataclass(frozen=True)
class LittleGroup:
    """The operations that keep k, alone or with time reversal, and the irreducible representations of that group.

    `characters` (representation, element) are those of the Hermitian matrices within each representation. A
    perturbation acts at first order only if its own representation is among them.
    """

    operations: Ints
    signs: Ints
    rotations: Ints
    dimensions: Ints
    characters: Floats

    @classmethod
    @recalled
    def of(cls, zone: Zone, k: Floats) -> "LittleGroup":
        """Split the Bloch sums of a general position, which hold every representation, with a random Hamiltonian."""
        rotations, translations = zone.operations or (zone.rotations.mT, np.zeros((len(zone.rotations), 3)))
        sites = rotations @ _GENERAL_POSITION + translations
        images = k @ np.linalg.inv(rotations)
        elements = np.argwhere(np.abs(wrap(np.array([images - k, -images - k]))).max(axis=2) < 10 * SAME_K)
        matrices = []
        for _, operation in elements:
            moves = (sites @ rotations[operation].T + translations[operation])[None] - sites[:, None]
            matrices.append((np.abs(wrap(moves)).max(axis=2) < 1e-4) * np.exp(-2j * np.pi * np.rint(moves) @ k))
        reversed_time, unitary = elements[:, 0, None, None] == 1, np.array(matrices)
        random = np.random.default_rng(0).normal(size=(len(sites), len(sites), 2)) @ [1, 1j]
        random = random + random.conj().T
        hamiltonian = (unitary @ np.where(reversed_time, random.conj(), random) @ unitary.conj().mT).mean(axis=0)
        levels, states = np.linalg.eigh(hamiltonian)
        spaces = np.split(states, np.flatnonzero(np.diff(levels) > 1e-5) + 1, axis=1)
        characters = []
        for space in spaces:
            within = space.conj().T @ unitary @ np.where(reversed_time, space.conj(), space)
            squares = np.einsum("gij,gji->g", within, within.conj()).real
            characters.append(np.where(elements[:, 0], squares, np.abs(np.trace(within, axis1=1, axis2=2)) ** 2))
        sizes = np.array([space.shape[1] for space in spaces])
        return cls(elements[:, 1], 1 - 2 * elements[:, 0], rotations[elements[:, 1]], sizes, np.array(characters))

    def _forbids(self, degeneracy: int, characters: Floats) -> bool:
        counts = (self.characters[self.dimensions == degeneracy] * characters).mean(axis=1)
        return bool(len(counts) and counts.max() < 0.5)

    def forbids_cone(self, degeneracy: int, periodic: Ints) -> bool:
        """Tell whether no representation of this size has a term linear in k. A chance degeneracy may have one."""
        return self._forbids(degeneracy, self.signs * (np.diagonal(self.rotations, axis1=1, axis2=2) @ periodic))

    def forbids_slope(self, degeneracy: int, mode_characters: Floats) -> bool:
        """Tell the same for a mode at Γ, given its character under each operation of the crystal."""
        return self._forbids(degeneracy, mode_characters[self.operations])
