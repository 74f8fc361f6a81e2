"""The elements of a crystal of format 1, which holds only the names and the masses of its kinds."""

from collections.abc import Mapping
from typing import Any


def element_symbols(crystal: Mapping[str, Any]) -> list[str]:
    """Return the element of each atom of a stored scan or result.

    That is the element of the formula after which its kind is named, or else the one that is nearest in mass.
    """
    # ASE is slow to import, and loading later results does not need it.
    from ase.data import atomic_masses, atomic_numbers
    from ase.formula import Formula

    masses_amu = {symbol: atomic_masses[atomic_numbers[symbol]] for symbol in Formula(crystal["formula"]).count()}

    def element_of(kind: str) -> str:
        name = kind.rstrip("0123456789")
        if name in masses_amu:
            return name
        mass_amu = crystal["settings"]["masses_amu"][kind]
        return min(masses_amu, key=lambda symbol: abs(masses_amu[symbol] - mass_amu))

    return [element_of(kind) for kind in crystal["kinds"]]
