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


def labels(atoms: Atoms) -> list[str]:
    """Return the chemical symbols, with D and T for heavy hydrogen."""
    return [
        next((name for name, amu in HEAVY_HYDROGEN_AMU.items() if atom.number == 1 and abs(atom.mass - amu) < 0.01), "")
        or atom.symbol
        for atom in atoms
    ]


def formula(atoms: Atoms) -> str:
    """Return the Hill formula, with D and T after H."""
    names = labels(atoms)
    first = ["C", "H", "D", "T"] if "C" in names else []
    order = sorted(set(names), key=lambda name: (first.index(name) if name in first else 4, _hill_key(name)))
    return "".join(name + (str(names.count(name)) if names.count(name) > 1 else "") for name in order)


def _hill_key(name: str) -> str:
    return f"H {name}" if name in HEAVY_HYDROGEN_AMU else name


def with_changes(atoms: Atoms, masses_amu: Floats, changes: Mapping[str, float]) -> Floats:
    """Return the masses with changes by label, and then by an atom's number from 1."""
    masses_amu, names = masses_amu.copy(), np.array(labels(atoms))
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
