"""A Hubbard U, from wherever it was given to the input that a version of pw.x reads."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from ...calculations.hubbard import hubbard_in
from ...errors import InputError
from ...espresso.versions import Build
from ...models.settings import HubbardSettings
from ...readers.pw.hubbard import default_orbital
from ..protocols.overrides import merge
from .pseudos import header_of
from .pw_parameters import by_kind

# Until the HUBBARD card, these keywords of SYSTEM held the U. The card has no place for the plugin to put the others.
_CARRIED = ("lda_plus_u", "hubbard_u", "u_projection_type")
_NOT_CARRIED = ("hubbard_j", "hubbard_j0", "hubbard_v", "hubbard_u_back", "hubbard_alpha", "hubbard_parameters")


def has_hubbard(inputs: Mapping[str, Any]) -> bool:
    """Tell whether a run has a U, in the input `hubbard` or in pw.x's own keywords."""
    given = inputs.get("hubbard") is not None and inputs["hubbard"]["u_ev"]
    return bool(given or inputs["pw"]["parameters"]["SYSTEM"].get("lda_plus_u"))


def projectors_of(inputs: Mapping[str, Any]) -> str:
    """Return the name of the orbitals on which a run's U acts, such as `atomic`."""
    hubbard = inputs.get("hubbard")
    if hubbard is not None and hubbard["u_ev"]:
        return HubbardSettings.parse(hubbard.get_dict()).projectors
    return str(inputs["pw"]["parameters"]["SYSTEM"].get("u_projection_type", "atomic"))


def check_hubbard(inputs: Mapping[str, Any], structure: orm.StructureData) -> None:
    """Raise `InputError` for a U that no version of pw.x would apply as it was meant."""
    pw = inputs["pw"]
    system = pw["parameters"]["SYSTEM"]
    names = {key.partition("(")[0] for key in system}
    if "hubbard_u" in names and not system.get("lda_plus_u"):
        raise InputError("SYSTEM.hubbard_u does nothing without lda_plus_u: use --hubbard, such as Ni-3d=5")
    node = inputs.get("hubbard")
    if node is None:
        if hubbard_in(structure):
            raise InputError("the structure has a Hubbard U, but the input `hubbard` is missing: use the builder")
        return
    if node["u_ev"] and names & set(_CARRIED):
        raise InputError("a Hubbard U is given twice: leave out SYSTEM.lda_plus_u and its keywords")
    for kind, orbital, _ in HubbardSettings.parse(node.get_dict()).terms:
        if kind not in pw["pseudos"]:
            raise InputError(f"a Hubbard U is given for {kind!r}, but the kinds are {', '.join(pw['pseudos'])}")
        orbitals = header_of(pw["pseudos"][kind]).orbitals
        if orbital not in orbitals:
            listed = ", ".join(orbitals) or "none"
            raise InputError(f"{pw['pseudos'][kind].filename} has no {orbital} orbital for a U; it has {listed}")


def _from_namelist(build: Build, system: Mapping[str, Any], pseudos: Mapping[str, Any]) -> HubbardSettings:
    """Return the U that SYSTEM gives, for a pw.x that reads it from the `HUBBARD` card."""
    other = [key for key in system if key.partition("(")[0] in (*_NOT_CARRIED, "lda_plus_u_kind") and system[key]]
    if other:
        raise InputError(f"pw.x {build.version} no longer reads SYSTEM.{other[0]}, and only U is carried to its card")
    u_ev: dict[str, float] = {}
    for kind, value in by_kind(system, "hubbard_u", list(pseudos)).items():
        if not value:
            continue
        orbital = default_orbital(pseudos[kind].element)
        if not orbital:
            raise InputError(f"pw.x has no usual orbital for a U on {kind}: name one with --hubbard")
        u_ev[f"{kind}-{orbital}"] = value
    return HubbardSettings.parse({"u_ev": u_ev, "projectors": system.get("u_projection_type", "atomic")})


def for_version(
    build: Build, parameters: Mapping[str, Any], inputs: Mapping[str, Any]
) -> tuple[dict[str, Any], HubbardSettings | None]:
    """Return the namelists for this pw.x, and the U that goes into its `HUBBARD` card if it has one."""
    system = parameters["SYSTEM"]
    pseudos = inputs["pw"]["pseudos"]
    hubbard = None if inputs.get("hubbard") is None else HubbardSettings.parse(inputs["hubbard"].get_dict())
    if build.has("HUBBARD card"):
        if system.get("lda_plus_u"):
            hubbard = _from_namelist(build, system, pseudos)
        kept = {key: value for key, value in system.items() if key.partition("(")[0] not in _CARRIED}
        card = hubbard if hubbard and hubbard.u_ev else None
        return {**parameters, "SYSTEM": kept}, card
    if not (hubbard and hubbard.u_ev):
        return dict(parameters), None
    for kind, orbital, _ in hubbard.terms:
        element = pseudos[kind].element
        usual = default_orbital(element)
        if usual != orbital:
            choice = f"only on {element}-{usual}" if usual else f"on no orbital of {element}"
            raise InputError(f"pw.x {build.version} can put a U {choice}; {orbital} needs version 7.1 or later")
    u_ev = {kind: value for kind, _, value in hubbard.terms}
    keywords = {"lda_plus_u": True, "hubbard_u": u_ev, "u_projection_type": hubbard.projectors}
    return merge(parameters, {"SYSTEM": keywords}), None
