"""The formula that names a crystal."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.formula import Formula

from .elements import NONMETALS
from .neighbors import bonds

# Smaller groups are by custom left out of a name: iodine is I, and KSi is not K4Si4.
_LEAST_MOLECULE_ATOMS = 6
_BOND_STRETCH = 1.2


def _molecules(atoms: Atoms) -> Iterator[list[int]]:
    """Yield each group of bonded atoms that is not joined to an image of itself, as a chain or a network is."""
    neighbors = defaultdict(list)
    radii = _BOND_STRETCH * covalent_radii[atoms.numbers]
    pairs = bonds(atoms.cell.array, atoms.get_scaled_positions(), radii)
    for first, second, shift in zip(*pairs, strict=True):
        neighbors[int(first)].append((int(second), shift))
    # The cell in which each atom was reached. In a chain or a network, a second path reaches it in another.
    cells: dict[int, np.ndarray] = {}
    for start in range(len(atoms)):
        if start in cells:
            continue
        cells[start] = np.zeros(3, dtype=int)
        group = [start]
        finite = True
        for atom in group:
            for other, shift in neighbors[atom]:
                if other not in cells:
                    cells[other] = cells[atom] + shift
                    group.append(other)
                elif finite:
                    finite = bool((cells[other] == cells[atom] + shift).all())
        if finite:
            yield group


def formula_unit(atoms: Atoms) -> str:
    """Return the smallest formula that holds each molecule whole, metals first."""
    counts = Counter(atoms.get_chemical_symbols())
    units = math.gcd(*counts.values())
    covalent = atoms[[symbol in NONMETALS for symbol in atoms.symbols]]
    if units > 1 and len(covalent) >= _LEAST_MOLECULE_ATOMS:
        large = (group for group in _molecules(covalent) if len(group) >= _LEAST_MOLECULE_ATOMS)
        copies = Counter(tuple(sorted(covalent.numbers[group])) for group in large)
        units = math.gcd(units, *copies.values())
    return Formula.from_dict({symbol: count // units for symbol, count in counts.items()}).format("metal")
