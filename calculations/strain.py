"""The recorded step from a structure to a strained one."""

from aiida import orm
from aiida.engine import calcfunction

from ..crystal.strain import strained
from .hubbard import hubbard_in, with_hubbard
from .nodes import to_crystal, to_structure


def strained_copy(structure: orm.StructureData, strain: float) -> orm.StructureData:
    """Return an unstored structure with this strain, and with the masses, the moments and any U of the given one."""
    return with_hubbard(to_structure(strained(to_crystal(structure), strain)), hubbard_in(structure))


@calcfunction
def strain_structure(structure: orm.StructureData, strain: orm.Dict) -> orm.StructureData:
    """Return the structure with each periodic direction longer by the `fraction` in `strain`."""
    return strained_copy(structure, strain["fraction"])
