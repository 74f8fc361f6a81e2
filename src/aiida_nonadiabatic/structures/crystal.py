"""A crystal as plain arrays."""

import re
from dataclasses import dataclass, replace

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from ..errors import InputError
from ..physics.constants import Floats

_MAX_ATOMS = 2000
_MIN_DISTANCE_ANGSTROM = 0.5


@dataclass(frozen=True)
class Kind:
    """Atoms that count as alike: pw.x and the symmetry search both tell kinds apart."""

    name: str
    symbol: str
    mass_amu: float


@dataclass(frozen=True)
class Crystal:
    """Lattice vectors (rows), fractional positions and the kind of each atom."""

    cell_angstrom: Floats
    positions: Floats
    kinds: tuple[Kind, ...]

    @property
    def masses_amu(self) -> Floats:
        return np.array([kind.mass_amu for kind in self.kinds])

    @property
    def formula(self) -> str:
        """The formula unit, metals first, as in MgB2."""
        return str(self.to_ase().get_chemical_formula("metal", empirical=True))

    @property
    def distinct_kinds(self) -> list[Kind]:
        return sorted(set(self.kinds), key=lambda kind: kind.name)

    def to_spglib(self) -> tuple[list[list[float]], list[list[float]], list[int]]:
        distinct = self.distinct_kinds
        return self.cell_angstrom.tolist(), self.positions.tolist(), [distinct.index(kind) + 1 for kind in self.kinds]

    def to_ase(self) -> Atoms:
        symbols = [kind.symbol for kind in self.kinds]
        return Atoms(symbols, cell=self.cell_angstrom, scaled_positions=self.positions, pbc=True)

    def displaced(self, displacements_angstrom: Floats) -> "Crystal":
        """Return the crystal with each atom moved by a Cartesian vector."""
        return replace(self, positions=self.positions + displacements_angstrom @ np.linalg.inv(self.cell_angstrom))

    def matches(self, other: "Crystal") -> bool:
        """Tell whether both have the same cell, and the same atoms in the same order and places."""
        return (
            self.kinds == other.kinds
            and np.allclose(self.cell_angstrom, other.cell_angstrom, atol=1e-6, rtol=0)
            and np.allclose(self.positions, other.positions, atol=1e-6, rtol=0)
        )

    def check(self) -> None:
        """Raise `InputError` for a crystal that no calculation should be started on."""
        if not 0 < len(self.kinds) <= _MAX_ATOMS:
            raise InputError(f"the structure has {len(self.kinds)} atoms; between 1 and {_MAX_ATOMS} are supported")
        if not (np.isfinite(self.cell_angstrom).all() and np.isfinite(self.positions).all()):
            raise InputError("the cell or a position is not a finite number")
        if abs(np.linalg.det(self.cell_angstrom)) < len(self.kinds):
            raise InputError("the cell has less than 1 Å³ per atom: check its vectors and their unit")
        for kind in self.distinct_kinds:
            # The name is written into pw.x inputs as it stands.
            if not re.fullmatch("[A-Za-z][A-Za-z0-9]{0,2}", kind.name):
                raise InputError(f"the kind name {kind.name!r} does not suit pw.x: use up to three letters and digits")
            if not kind.mass_amu > 0:
                raise InputError(f"the mass of {kind.name} is {kind.mass_amu} amu; it must be positive")
        first, second, distance = neighbor_list("ijd", self.to_ase(), _MIN_DISTANCE_ANGSTROM)
        if len(distance):
            i, j = first[0], second[0]
            raise InputError(
                f"atoms {i + 1} ({self.kinds[i].name}) and {j + 1} ({self.kinds[j].name}) overlap: "
                f"they are {distance[0]:.3f} Å apart"
            )
