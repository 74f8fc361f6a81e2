"""A relaxation can end in a higher symmetry, with other axes or a smaller primitive cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from ase.geometry import minkowski_reduce

from ..models.settings import GroundStateSettings
from ..physics.constants import Floats, Ints
from .cell import Crystal
from .phonons.modes import Multiplet, select, symmetry_multiplets
from .reciprocal.zone import Mesh, Zone
from .standard import StandardCell, standard_cell
from .supercells import cell_count, containing_mesh, evenly_spaced_mesh, near_diagonal
from .symmetry import Symmetry

# Symmetry makes an overlap of two patterns zero. The relaxed cell is symmetrised, which leaves far less than this.
_LEAST_OVERLAP = 1e-3


def _with_short_vectors(matrix: Ints) -> Ints:
    """Return the same supercell with short vectors, as near to a positive diagonal as it can be."""
    repeats = containing_mesh(matrix)
    if math.prod(repeats) == cell_count(matrix):
        return np.diag(repeats)
    return near_diagonal(minkowski_reduce(matrix.astype(float))[1] @ matrix)


@dataclass(frozen=True)
class CellChange:
    """How the standard cell from `before` a relaxation lies on that from `after` it.

    The rows of `matrix` are the old vectors in units of the new ones. Cartesian rows turn by `@ rotation`, and
    `positions` are those of the old atoms in fractions of the new vectors.
    """

    before: StandardCell
    after: StandardCell
    matrix: Ints
    rotation: Floats
    positions: Floats

    @classmethod
    def of(cls, before: Crystal, relaxed: Crystal, settings: GroundStateSettings) -> Self | None:
        """Return the change, or None if the relaxed crystal has kept its space group and its axes.

        The atoms of `relaxed` are those of `before`.
        """
        old = replace(standard_cell(before, settings), crystal=before)
        new = standard_cell(replace(relaxed, kinds=before.kinds), settings)
        tolerance_angstrom = 2 * settings.symmetry_tolerance_angstrom
        has_same_axes = np.allclose(relaxed.cell_angstrom, new.crystal.cell_angstrom, atol=tolerance_angstrom, rtol=0)
        if has_same_axes and old.spacegroup == new.spacegroup:
            return None
        found = new.alignment
        assert found is not None
        matrix = relaxed.cell_angstrom @ found.rotation @ np.linalg.inv(new.crystal.cell_angstrom)
        positions = found.supercell.positions @ found.matrix
        return cls(old, new, np.rint(matrix).astype(int), found.rotation, positions)

    @property
    def cells(self) -> int:
        """How many new primitive cells the old one holds."""
        return cell_count(self.matrix)

    @cached_property
    def zone(self) -> Zone:
        """The zone of the new cell."""
        return Symmetry.of(self.after.crystal).zone

    def mesh(self, mesh: Mesh) -> list[int]:
        """Return a symmetric mesh of the new cell that is at least as dense as this one of the old cell."""
        points = math.prod(mesh) * self.cells
        counts = np.array(containing_mesh(np.diag(mesh) @ self.matrix))
        if counts.prod() != points:  # the old points are no mesh along the new axes
            return list(evenly_spaced_mesh(self.zone, points))
        return list(self.zone.symmetric_mesh(counts))

    def supercell(self, matrix: Ints) -> Ints:
        """Return a supercell of the old cell in units of the new one."""
        return _with_short_vectors(matrix @ self.matrix)

    def _waves(self, multiplet: Multiplet, matrix: Ints, q: Floats) -> np.ndarray:
        """Return the part at a new q of each partner of an old multiplet, as (partner, 3 × new atom)."""
        old = self.before.crystal
        new = self.after.crystal
        if multiplet.at_gamma:
            matrix = np.eye(3, dtype=int)
        atoms = np.tile(np.arange(len(old.kinds)), cell_count(matrix))
        origins = np.rint(old.repeated(matrix).positions @ matrix - old.positions[atoms])
        positions = self.positions[atoms] + origins @ self.matrix
        periods = matrix @ self.matrix @ q
        if not np.allclose(periods, np.rint(periods), atol=1e-6):
            return np.zeros((1, 3 * len(new.kinds)))
        new_atoms, _ = new.nearest_atoms(positions)
        phases = np.exp(-2j * np.pi * positions @ q)
        gather = np.eye(len(new.kinds))[new_atoms] * phases[:, None]
        motions = np.reshape(multiplet.eigenvectors, (-1, len(atoms), 3)) @ self.rotation
        waves = np.einsum("an,pax->pnx", gather, motions) * np.sqrt(len(new.kinds) / len(atoms))
        return waves.reshape(len(motions), -1)

    def _overlaps(self, old: Multiplet, matrix: Ints, new: Multiplet) -> Iterator[float]:
        if new.at_gamma:
            waves = self._waves(old, matrix, np.zeros(3))
            yield float(np.linalg.norm(waves @ np.transpose(new.eigenvectors)))
            return
        for q in self.zone.star(np.array(new.q)):
            yield float(np.linalg.norm(self._waves(old, matrix, q)))

    def _is_correlated(self, old: Multiplet, matrix: Ints, new: Multiplet) -> bool:
        return any(overlap > _LEAST_OVERLAP for overlap in self._overlaps(old, matrix, new))

    def heirs(self, names: list[str], matrix: Ints) -> list[Multiplet]:
        """Return the multiplets of the new cell that hold a motion of the symmetry of these old modes.

        A number such as that of `A1(2)` counts frequencies of the old cell, so all modes of that label count.
        """
        old = symmetry_multiplets(self.before, matrix)
        labels = {old[index].irrep for index in select(old, names)}
        chosen = [each for each in old if each.irrep in labels]
        candidates = symmetry_multiplets(self.after, self.supercell(matrix))
        return [new for new in candidates if any(self._is_correlated(each, matrix, new) for each in chosen)]
