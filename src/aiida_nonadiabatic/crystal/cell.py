"""A crystal as plain arrays."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from ase import Atoms
from ase.build.supercells import lattice_points_in_supercell
from scipy.spatial import KDTree

from ..errors import InputError
from ..physics.constants import Floats, Ints
from .formulas import formula_unit
from .neighbors import nearest_neighbors

MAX_ATOMS = 2000
# No bulk crystal has an empty slab this thick.
VACUUM_ANGSTROM = 6.0
_MIN_DISTANCE_ANGSTROM = 0.5
# The product of the vectors' lengths over the volume. A rhombohedral cell with angles of 2° has 950.
_MAX_SKEW = 10_000
_MASS_RANGE_AMU = 0.001, 100_000


@dataclass(frozen=True)
class Kind:
    """Atoms that count as alike: pw.x and the symmetry search both tell kinds apart."""

    name: str
    symbol: str
    mass_amu: float
    oxidation_state: float | None = None
    # The starting magnetism, as files give it: in Bohr magnetons, or as pw.x's share of the valence electrons.
    moment_bohr: float = 0.0
    polarization: float = 0.0


@dataclass(frozen=True)
class Crystal:
    """Lattice vectors (rows), fractional positions and the kind of each atom."""

    cell_angstrom: Floats
    positions: Floats
    kinds: tuple[Kind, ...]

    @property
    def masses_amu(self) -> Floats:
        """The mass of each atom, in the order of the positions."""
        return np.array([kind.mass_amu for kind in self.kinds])

    @property
    def formula(self) -> str:
        """The formula unit, metals first, as in MgB2. It holds whole molecules, as in K3C60."""
        return formula_unit(self.to_ase())

    @property
    def volume_per_atom_angstrom3(self) -> float:
        """The volume of the cell, with any vacuum, over the number of atoms."""
        return float(abs(np.linalg.det(self.cell_angstrom))) / len(self.kinds)

    @property
    def closest_pair(self) -> tuple[int, int, float]:
        """The two atoms that are nearest to each other, and their distance in Å. One may be the other's image."""
        others, distances = nearest_neighbors(self.cell_angstrom, self.positions, np.arange(len(self.kinds)))
        first = int(distances.round(8).argmin())
        return first, int(others[first]), float(distances[first])

    @property
    def distinct_kinds(self) -> list[Kind]:
        """Each kind once, in the order of their names."""
        return sorted(set(self.kinds), key=lambda kind: kind.name)

    @property
    def voids_angstrom(self) -> Floats:
        """The thickest slab without atoms across each axis."""
        heights = np.sort(self.positions % 1, axis=0)
        widest = np.diff(heights, axis=0, append=heights[:1] + 1).max(axis=0)
        return widest / np.linalg.norm(np.linalg.inv(self.cell_angstrom), axis=0)

    @property
    def vacuum_axis(self) -> int | None:
        """The axis across the thickest empty slab if that is a vacuum, and None in a bulk crystal."""
        voids = self.voids_angstrom
        return int(voids.argmax()) if voids.max() > VACUUM_ANGSTROM else None

    def to_spglib(self) -> tuple[list[list[float]], list[list[float]], list[int]]:
        """Return the lattice, the positions and the type of each atom, which counts `distinct_kinds` from 1."""
        distinct = self.distinct_kinds
        types = [distinct.index(kind) + 1 for kind in self.kinds]
        return self.cell_angstrom.tolist(), self.positions.tolist(), types

    def to_ase(self) -> Atoms:
        """Return periodic `Atoms` with the elements alone: the names, masses and moments of the kinds are lost."""
        symbols = [kind.symbol for kind in self.kinds]
        return Atoms(symbols, cell=self.cell_angstrom, scaled_positions=self.positions, pbc=True)

    def displaced(self, displacements_angstrom: Floats) -> "Crystal":
        """Return the crystal with each atom moved by a Cartesian vector."""
        return replace(self, positions=self.positions + displacements_angstrom @ np.linalg.inv(self.cell_angstrom))

    def with_masses(self, masses_amu: Mapping[str, float]) -> "Crystal":
        """Return the crystal with new masses, given by kind name or by element."""
        names = {kind.name for kind in self.kinds}
        symbols = {kind.symbol for kind in self.kinds}
        known = sorted(names | symbols)
        unknown = set(masses_amu) - set(known)
        if unknown:
            raise InputError(f"a mass is given for {min(unknown)!r}, but the structure has only {', '.join(known)}")
        kinds = []
        for kind in self.kinds:
            of_element_amu = masses_amu.get(kind.symbol, kind.mass_amu)
            kinds.append(replace(kind, mass_amu=masses_amu.get(kind.name, of_element_amu)))
        return replace(self, kinds=tuple(kinds))

    def repeated(self, matrix: Ints) -> "Crystal":
        """Return the supercell whose vectors are the rows of `matrix @ cell`."""
        shifts = lattice_points_in_supercell(matrix).round(12)
        shifts = shifts[np.lexsort(shifts.T)]
        positions = (shifts[:, None] + self.positions @ np.linalg.inv(matrix)).reshape(-1, 3)
        return Crystal(matrix @ self.cell_angstrom, positions, self.kinds * len(shifts))

    def nearest_atoms(self, positions: Floats) -> tuple[Ints, Floats]:
        """Return the atom at or near each fractional position, and the Cartesian vector from it."""
        # Twice, because −1e-17 % 1 is 1.0, which the periodic tree refuses.
        index = KDTree(self.positions % 1 % 1, boxsize=1).query(positions % 1 % 1)[1]
        misses = positions - self.positions[index]
        return index, (misses - np.rint(misses)) @ self.cell_angstrom

    def matches(self, other: "Crystal") -> bool:
        """Tell whether both have the same cell, and the same atoms in the same order and positions."""
        return (
            self.kinds == other.kinds
            and np.allclose(self.cell_angstrom, other.cell_angstrom, atol=1e-6, rtol=0)
            and np.allclose(self.positions, other.positions, atol=1e-6, rtol=0)
        )

    def check(self) -> None:
        """Raise `InputError` for a crystal that no calculation should be started on."""
        self._check_cell()
        self._check_kinds()
        self._check_overlap()

    def _check_cell(self) -> None:
        if not 0 < len(self.kinds) <= MAX_ATOMS:
            raise InputError(f"the structure has {len(self.kinds)} atoms; between 1 and {MAX_ATOMS} are supported")
        if not (np.isfinite(self.cell_angstrom).all() and np.isfinite(self.positions).all()):
            raise InputError("the cell or a position is not a finite number")
        if np.abs(self.cell_angstrom).max() > 1000:
            raise InputError("a cell vector is longer than 1000 Å: check its unit")
        if self.volume_per_atom_angstrom3 < 1:
            raise InputError("the cell has less than 1 Å³ per atom: check its vectors and their unit")
        if np.linalg.norm(self.cell_angstrom, axis=1).prod() > _MAX_SKEW * abs(np.linalg.det(self.cell_angstrom)):
            raise InputError("the cell's vectors lie almost in one plane: check them, or give a reduced cell")
        if np.abs(self.positions).max() > 10_000:
            raise InputError("an atom lies more than 10000 cells from the origin: check its position")

    def _check_kinds(self) -> None:
        for kind in self.distinct_kinds:
            # The name is written into pw.x inputs as it stands.
            if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,2}", kind.name):
                raise InputError(f"the kind name {kind.name!r} does not suit pw.x: use up to three letters and digits")
            if not kind.mass_amu > 0:
                raise InputError(f"the mass of {kind.name} is {kind.mass_amu} amu; it must be positive")
            if not _MASS_RANGE_AMU[0] <= kind.mass_amu <= _MASS_RANGE_AMU[1]:
                raise InputError(f"the mass of {kind.name} is {kind.mass_amu:g} amu, which no atom has: check its unit")

    def _check_overlap(self) -> None:
        i, j, distance = self.closest_pair
        if distance < _MIN_DISTANCE_ANGSTROM and i == j:
            raise InputError(f"the cell repeats after {distance:.3f} Å, so each atom overlaps its image: check it")
        if distance < _MIN_DISTANCE_ANGSTROM:
            raise InputError(
                f"atoms {i + 1} ({self.kinds[i].name}) and {j + 1} ({self.kinds[j].name}) overlap: they are "
                f"{distance:.3f} Å apart. Is an atom listed twice, or are the positions in another unit?"
            )
