"""Space groups."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import spglib

from ..errors import InputError
from ..physics.constants import Floats, Ints
from .cell import Crystal
from .reciprocal.zone import Zone

# For cells that are already symmetrised: far below the smallest frozen displacement.
EXACT_ANGSTROM = 1e-5


@contextmanager
def spglib_errors(tolerance_angstrom: float) -> Iterator[None]:
    """Turn a failure of spglib into `InputError`.

    spglib fails by raising or by returning None, depending on its version, and warns about that change.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (spglib.SpglibError, AttributeError, TypeError):
            raise InputError(f"no space group was found at a tolerance of {tolerance_angstrom} Å") from None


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
        """Return the space group that spglib finds within the tolerance, or raise `InputError`."""
        with spglib_errors(tolerance_angstrom):
            found = vars(spglib.get_symmetry_dataset(crystal.to_spglib(), symprec=tolerance_angstrom))
        return cls(
            crystal=crystal,
            spacegroup=found["international"],
            pointgroup=found["pointgroup"],
            rotations=found["rotations"].astype(int),
            translations=found["translations"],
            to_conventional=found["transformation_matrix"],
        )

    @property
    def zone(self) -> Zone:
        """The Brillouin zone, with the point group and time reversal."""
        return Zone.of_lattice(self.crystal.cell_angstrom, self.rotations, self.crystal.vacuum_axis)

    def act(self, operation: int, motions: Floats) -> Floats:
        """Return columns of 3N Cartesian displacements after one operation."""
        cell = self.crystal.cell_angstrom
        rotation = self.rotations[operation]
        target, _ = self.crystal.nearest_atoms(self.crystal.positions @ rotation.T + self.translations[operation])
        moved = np.empty((len(target), 3, motions.shape[1]))
        cartesian_rotation = cell.T @ rotation @ np.linalg.inv(cell.T)
        moved[target] = cartesian_rotation @ motions.reshape(moved.shape)
        return moved.reshape(motions.shape)
