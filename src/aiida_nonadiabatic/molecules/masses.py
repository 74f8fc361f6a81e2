"""Isotopes: atomic masses for the box, nuclear masses for the methods that treat the electrons' mass themselves."""

from collections.abc import Mapping

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_masses_common

from ..errors import InputError
from ..physics.constants import Floats
from .units import ELECTRON_AMU

HEAVY_HYDROGEN_AMU = {"D": 2.01410177812, "T": 3.01604928199}
# Tables of standard atomic weights differ by less than this, and two isotopes by far more.
_SAME_AMU = 0.02
_MASS_DEFECT_AMU = 0.11


def labels(atoms: Atoms) -> list[str]:
    """Return the chemical symbols, with D and T for heavy hydrogen."""
    return [
        next((name for name, amu in HEAVY_HYDROGEN_AMU.items() if atom.number == 1 and abs(atom.mass - amu) < 0.01), "")
        or atom.symbol
        for atom in atoms
    ]


def isotope_labels(atoms: Atoms) -> list[str]:
    """Return `labels`, with names such as [13C] for the isotopes that are not the most abundant."""
    usual = (
        np.abs(atoms.get_masses() - each[atoms.numbers]) < _SAME_AMU for each in (atomic_masses, atomic_masses_common)
    )
    return [
        f"[{round(atom.mass)}{label}]"
        if label == atom.symbol and not plain and _is_nuclide(atom.mass, atom.number)
        else label
        for atom, label, plain in zip(atoms, labels(atoms), np.logical_or(*usual), strict=True)
    ]


def _is_nuclide(mass_amu: float, number: int) -> bool:
    return abs(mass_amu - round(mass_amu)) < _MASS_DEFECT_AMU and number < round(mass_amu) <= 3 * number + 2


def formula(atoms: Atoms) -> str:
    """Return the Hill formula, with the other isotopes after each element."""
    names = isotope_labels(atoms)
    first = ["C", "H"] if "C" in atoms.symbols else []
    ranks = {
        name: (first.index(atom.symbol) if atom.symbol in first else 2, atom.symbol, name != atom.symbol, atom.mass)
        for name, atom in zip(names, atoms, strict=True)
    }
    order = sorted(ranks, key=ranks.__getitem__)
    return "".join(name + (str(names.count(name)) if names.count(name) > 1 else "") for name in order)


def with_nuclei(atoms: Atoms, nuclear_amu: Floats) -> Atoms:
    """Return the atoms that have these nuclei."""
    return Atoms(atoms.numbers, atoms.positions, masses=nuclear_amu + atoms.numbers * ELECTRON_AMU)


def with_changes(atoms: Atoms, masses_amu: Floats, changes: Mapping[str, float]) -> Floats:
    """Return the masses with changes by label, and then by an atom's number from 1."""
    masses_amu = masses_amu.copy()
    names = np.array(labels(atoms))
    for key in sorted(changes, key=str.isdecimal):
        chosen = np.arange(1, len(atoms) + 1) == int(key) if key.isdecimal() else names == key.capitalize()
        if not chosen.any():
            known = ", ".join(sorted(set(names)))
            raise InputError(f"a mass is given for {key!r}, but the atoms are {known}, numbered 1 to {len(atoms)}")
        masses_amu[chosen] = changes[key]
    return masses_amu


def nuclear_masses_amu(atoms: Atoms, changes: Mapping[str, float]) -> Floats:
    """Return atomic masses less Z electrons. An atom of standard weight counts as the most abundant isotope."""
    given = atoms.get_masses()
    standard = np.abs(given - atomic_masses[atoms.numbers]) < _SAME_AMU
    atomic = np.where(standard, atomic_masses_common[atoms.numbers], given)
    return with_changes(atoms, atomic - atoms.numbers * ELECTRON_AMU, changes)
