"""Between a Hubbard U and aiida-quantumespresso's structure that carries one."""

from aiida import orm
from aiida.engine import calcfunction
from aiida_quantumespresso.common.hubbard import Hubbard
from aiida_quantumespresso.data.hubbard_structure import HubbardStructureData

from ..errors import InputError
from ..models.settings import HubbardSettings

# On one orbital of one atom, each of these is a U.
_TYPES_OF_U = ("U", "Ueff", "V")


def hubbard_in(structure: orm.StructureData) -> HubbardSettings | None:
    """Return the U of each kind in a `HubbardStructureData`, or raise `InputError` if it holds other terms."""
    if not isinstance(structure, HubbardStructureData):
        return None
    hubbard = structure.hubbard
    if not hubbard.parameters:
        return None
    u_ev: dict[str, float] = {}
    for term in hubbard.parameters:
        name = f"{structure.sites[term.atom_index].kind_name}-{term.atom_manifold}"
        on_site = (term.atom_index, term.atom_manifold) == (term.neighbour_index, term.neighbour_manifold)
        if term.hubbard_type not in _TYPES_OF_U:
            raise InputError(f"the structure has a Hubbard {term.hubbard_type} for {name}, and only U is supported")
        if not on_site or any(term.translation):
            raise InputError(f"the structure has a Hubbard V between orbitals for {name}, and only U is supported")
        if u_ev.setdefault(name, term.value) != term.value:
            raise InputError(f"the structure has two values of U for {name}: give those atoms different kinds")
    return HubbardSettings.parse({"u_ev": u_ev, "projectors": hubbard.projectors})


def with_hubbard(structure: orm.StructureData, settings: HubbardSettings | None) -> orm.StructureData:
    """Return a copy that carries a U, if there is one. aiida-quantumespresso's would lose the masses and moments."""
    if settings is None:
        return structure
    kinds = structure.get_site_kindnames()
    terms = [
        (kinds.index(kind), orbital, kinds.index(kind), orbital, u_ev, (0, 0, 0), "Ueff")
        for kind, orbital, u_ev in settings.terms
    ]
    copy = HubbardStructureData(structure.cell, [], hubbard=Hubbard.from_list(terms, settings.projectors))
    copy.base.attributes.set_many(structure.base.attributes.all)
    return copy


@calcfunction
def add_hubbard(structure: orm.StructureData, hubbard: orm.Dict) -> orm.StructureData:
    """Return the structure with a U in eV, from which aiida-quantumespresso writes the `HUBBARD` card."""
    return with_hubbard(structure, HubbardSettings.parse(hubbard.get_dict()))
