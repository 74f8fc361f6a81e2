"""Space groups, and the standard primitive cell that makes results independent of how a file was written."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import seekpath
import spglib

from ..errors import InputError
from ..physics.constants import Floats, Ints
from ..physics.zone import Zone
from .crystal import Crystal

# For cells that are already symmetrised: far below the smallest frozen displacement.
EXACT_ANGSTROM = 1e-5


def _dataset(crystal: Crystal, tolerance_angstrom: float) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about a change in how spglib reports errors
        try:
            dataset = spglib.get_symmetry_dataset(crystal.to_spglib(), symprec=tolerance_angstrom)
        except spglib.SpglibError:
            dataset = None
    if dataset is None:
        raise InputError(f"no space group was found at a tolerance of {tolerance_angstrom} Å")
    return dataset


@dataclass(frozen=True)
class Symmetry:
    """The operations x → R x + t of a crystal, in fractional coordinates."""

    crystal: Crystal
    spacegroup: str
    pointgroup: str
    rotations: Ints
    translations: Floats
    to_conventional: Floats

    @classmethod
    def of(cls, crystal: Crystal, tolerance_angstrom: float = EXACT_ANGSTROM) -> "Symmetry":
        found = _dataset(crystal, tolerance_angstrom)
        operations = found.rotations.astype(int), found.translations
        return cls(crystal, found.international, found.pointgroup, *operations, found.transformation_matrix)

    @property
    def zone(self) -> Zone:
        return Zone.of_lattice(self.crystal.cell_angstrom, self.rotations)

    def images(self, operation: int) -> tuple[Ints, Floats]:
        """Return the atom onto which an operation maps each atom, and the Cartesian amount by which it misses."""
        positions = self.crystal.positions
        misses = (positions @ self.rotations[operation].T + self.translations[operation])[:, None] - positions
        misses = (misses - np.rint(misses)) @ self.crystal.cell_angstrom
        target = np.linalg.norm(misses, axis=-1).argmin(axis=1)
        return target, misses[np.arange(len(positions)), target]

    def representation(self) -> Floats:
        """Return the matrix by which each operation acts on the 3N Cartesian displacements."""
        cell, atoms = self.crystal.cell_angstrom, len(self.crystal.kinds)
        return np.array(
            [
                np.kron(np.eye(atoms)[self.images(i)[0]].T, cell.T @ rotation @ np.linalg.inv(cell.T))
                for i, rotation in enumerate(self.rotations)
            ]
        )

    def asymmetry_angstrom(self) -> float:
        """Return the largest distance of an atom from the average of its images."""
        shifts = np.zeros_like(self.crystal.positions)
        for operation in range(len(self.rotations)):
            target, misses = self.images(operation)
            shifts[target] += misses / len(self.rotations)
        return float(np.linalg.norm(shifts - shifts.mean(axis=0), axis=1).max())


@dataclass(frozen=True)
class StandardCell:
    """A symmetrised primitive cell, what it took to get there, and the band path that belongs to it."""

    crystal: Crystal
    spacegroup: str
    moved_angstrom: float
    same_axes: bool
    path: Floats
    path_labels: list[tuple[int, str]]


def standardize(crystal: Crystal, tolerance_angstrom: float, path_spacing_per_angstrom: float = 0.1) -> StandardCell:
    """Symmetrise, and reduce to the primitive cell of Hinuma et al. (2017)."""
    crystal.check()
    symmetry = Symmetry.of(crystal, tolerance_angstrom)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # either choice of path is fine for a lattice on the border of two types
        found = seekpath.get_explicit_k_path(
            crystal.to_spglib(), reference_distance=path_spacing_per_angstrom, symprec=tolerance_angstrom
        )
    positions = (np.array(found["primitive_positions"]) + 1e-9) % 1 - 1e-9
    types = np.array(found["primitive_types"])
    order = np.lexsort([*positions.round(6).T[::-1], types])
    kinds = tuple(crystal.distinct_kinds[number - 1] for number in types[order])
    standard = Crystal(np.array(found["primitive_lattice"]), positions[order], kinds)
    lengths = [np.linalg.norm(each.cell_angstrom, axis=1) for each in (crystal, standard)]
    return StandardCell(
        standard,
        Symmetry.of(standard).spacegroup,
        symmetry.asymmetry_angstrom(),
        bool(np.allclose(lengths[0], lengths[1], atol=2 * tolerance_angstrom)),
        np.array(found["explicit_kpoints_rel"]),
        [(index, label) for index, label in enumerate(found["explicit_kpoints_labels"]) if label],
    )
