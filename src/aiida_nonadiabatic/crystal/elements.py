"""The elements, and the words that files have for them."""

import re
from dataclasses import dataclass

from ase.data import atomic_masses, atomic_numbers, chemical_symbols

from ..errors import InputError

HEAVY_HYDROGEN_AMU = {"D": 2.01410177812, "T": 3.01604928199}
NOBLE_GASES = frozenset(("He", "Ne", "Ar", "Kr", "Xe", "Rn"))
# Those that form molecules and open frameworks.
NONMETALS = frozenset(("H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Ge", "As", "Se", "Br", "Te", "I"))


@dataclass(frozen=True)
class Species:
    """`name` is the symbol with whatever the file adds to tell atoms of one element apart."""

    name: str
    symbol: str
    mass_amu: float


def find_species(word: str) -> Species | None:
    """Return what `B`, `MG`, `Fe2`, `Fe_up`, `O2-` or `D` stands for. A word that only starts with a symbol is none."""
    match = re.fullmatch(r"([A-Za-z]{1,2})([0-9]{0,4}[-+]?|[0-9]{0,4}[-_][A-Za-z0-9_]{1,12})", word)
    if not match:
        return None
    symbol = match[1].capitalize()
    if symbol in HEAVY_HYDROGEN_AMU:
        return Species("H" + match[2], "H", HEAVY_HYDROGEN_AMU[symbol])
    if not atomic_numbers.get(symbol):
        return None
    return Species(symbol + match[2], symbol, float(atomic_masses[atomic_numbers[symbol]]))


def species(word: str) -> Species:
    """Return the species of a symbol or an atomic number, or raise `InputError`."""
    is_number = re.fullmatch("[0-9]{1,3}", word) and int(word) < len(chemical_symbols)
    found = find_species(chemical_symbols[int(word)] if is_number else word)
    if found:
        return found
    if word.upper() in ("X", "0"):
        raise InputError(f"{word!r} is a dummy atom: remove it")
    raise InputError(f"{word[:20]!r} is not an element: name atoms by their symbol, such as B, B1 or D")
