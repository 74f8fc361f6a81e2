"""Isotopes: atomic masses for the box, nuclear masses for the methods that treat the electrons' mass themselves."""

from collections.abc import Mapping

import numpy as np
from ase import Atom, Atoms
from ase.data import atomic_masses, atomic_masses_common

from ..errors import InputError
from ..physics.constants import Floats
from .units import ELECTRON_AMU

HEAVY_HYDROGEN_AMU = {"D": 2.01410177812, "T": 3.01604928199}
# Tables of standard atomic weights differ by less than this, and two isotopes by far more.
_SAME_AMU = 0.02
_MASS_DEFECT_AMU = 0.11


def _label(atom: Atom) -> str:
    if atom.number == 1:
        for name, mass_amu in HEAVY_HYDROGEN_AMU.items():
            if abs(atom.mass - mass_amu) < 0.01:
                return name
    return str(atom.symbol)


def labels(atoms: Atoms) -> list[str]:
    """Return the chemical symbols, with D and T for heavy hydrogen."""
    return [_label(atom) for atom in atoms]


def _isotope_label(atom: Atom) -> str:
    label = _label(atom)
    if label in HEAVY_HYDROGEN_AMU:
        return label
    has_standard_weight = abs(atom.mass - atomic_masses[atom.number]) < _SAME_AMU
    is_most_abundant = abs(atom.mass - atomic_masses_common[atom.number]) < _SAME_AMU
    if has_standard_weight or is_most_abundant or not _is_nuclide(atom.mass, atom.number):
        return label
    return f"[{round(atom.mass)}{label}]"


def isotope_labels(atoms: Atoms) -> list[str]:
    """Return `labels`, with names such as [13C] for the isotopes that are not the most abundant."""
    return [_isotope_label(atom) for atom in atoms]


def _is_nuclide(mass_amu: float, protons: int) -> bool:
    nucleons = round(mass_amu)
    return abs(mass_amu - nucleons) < _MASS_DEFECT_AMU and protons < nucleons <= 3 * protons + 2


def formula(atoms: Atoms) -> str:
    """Return the Hill formula, with the other isotopes after each element."""
    names = isotope_labels(atoms)
    leading = ["C", "H"] if "C" in atoms.symbols else []
    ranks = {}
    for name, atom in zip(names, atoms, strict=True):
        place = leading.index(atom.symbol) if atom.symbol in leading else len(leading)
        is_other_isotope = name != atom.symbol
        ranks[name] = (place, atom.symbol, is_other_isotope, atom.mass)
    parts = []
    for name in sorted(ranks, key=ranks.__getitem__):
        count = names.count(name)
        parts.append(f"{name}{count}" if count > 1 else name)
    return "".join(parts)


def with_nuclei(atoms: Atoms, nuclear_amu: Floats) -> Atoms:
    """Return the atoms that have these nuclei."""
    return Atoms(atoms.numbers, atoms.positions, masses=nuclear_amu + atoms.numbers * ELECTRON_AMU)


def with_changes(atoms: Atoms, masses_amu: Floats, changes: Mapping[str, float]) -> Floats:
    """Return the masses with changes by label, and then by an atom's number from 1."""
    masses_amu = masses_amu.copy()
    names = np.array(labels(atoms))
    numbers = np.arange(1, len(atoms) + 1)
    for key in sorted(changes, key=str.isdecimal):
        chosen = (numbers == int(key)) if key.isdecimal() else (names == key.capitalize())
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
