"""Refusing the pw.x inputs of a work chain before it is stored."""

from collections.abc import Callable, Mapping
from typing import Any

from aiida import orm

from ...calculations.nodes import as_stored
from ...errors import InputError
from ...espresso.pw_policy import PW_NAMELISTS, check_pw_parameters
from ..protocols.capacity import check_kinds
from ..protocols.namelists import typed_value
from .hubbard import check_hubbard
from .pseudos import check_pseudos
from .pw_keys import check_pw_keys


def validator(check: Callable[[Mapping[str, Any]], None]) -> Callable[[Mapping[str, Any], Any], str | None]:
    """Return a validator of all inputs, made from a function that raises `InputError`."""

    def validate(inputs: Mapping[str, Any], _: Any) -> str | None:
        try:
            check(inputs)
        except InputError as error:
            return str(error)
        return None

    return validate


def valence_electrons(pw: Mapping[str, Any], structure: orm.StructureData) -> float:
    """Return the electrons in the cell: those of the pseudopotentials, less the charge."""
    charge = pw["parameters"]["SYSTEM"].get("tot_charge", 0)
    return float(sum(pw["pseudos"][site.kind_name].z_valence for site in structure.sites) - charge)


def _check_same_charge(pw: Mapping[str, Any], structure: orm.StructureData, scf: orm.Dict) -> None:
    electrons = valence_electrons(pw, structure)
    if abs(electrons - scf["number_of_electrons"]) > 1e-6:
        raise InputError(
            f"pw.parameters give {electrons:g} electrons, but the ground state has {scf['number_of_electrons']:g}. "
            "If its relaxation changed the cell, take its output `pw_parameters`"
        )


def _check_types(parameters: Mapping[str, Any]) -> None:
    for namelist in set(parameters) & set(PW_NAMELISTS):
        for key, value in parameters[namelist].items():
            # As text, because 120.0 equals 120 and 1 equals True.
            typed = typed_value(namelist, key.lower(), value)
            if repr(typed) != repr(value):
                raise InputError(f"pw.parameters.{namelist}.{key} is {value!r}, which pw.x cannot read: give {typed!r}")


def check_pw(inputs: Mapping[str, Any], structure: orm.StructureData) -> None:
    """Raise `InputError` for a fault in what a work chain's inputs say for every run of pw.x."""
    pw = inputs["pw"]
    try:
        parameters = as_stored(pw["parameters"])
    except (TypeError, ValueError) as error:
        raise InputError(f"pw.parameters cannot be stored, as with NaN or infinity: {error}") from None
    _check_types(parameters)
    check_pw_parameters(parameters)
    if not {"ecutwfc", "occupations", "degauss"} <= set(parameters.get("SYSTEM", {})):
        raise InputError("pw.parameters must set ecutwfc, occupations and degauss in SYSTEM")
    check_kinds(len(structure.kinds))
    check_pw_keys(parameters, structure.get_kind_names())
    check_pseudos(pw["pseudos"], structure)
    check_hubbard(inputs, structure)
    scan = inputs.get("scan")
    if scan is not None and scan["rest"].get("spin_orbit", {}).get("is_in_bands"):
        raise InputError("the scan has spin-orbit coupling, and this stage has none: set fluctuation.scalar_bands")
    scf = (inputs.get("ground_state") or {}).get("scf_parameters")
    if scf is not None:
        _check_same_charge(pw, structure, scf)
