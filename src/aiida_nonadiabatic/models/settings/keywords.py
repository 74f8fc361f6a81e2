"""Which keywords of pw.x and ph.x a user may add to the settings."""

import re
from collections.abc import Collection
from typing import Any

from ...errors import InputError
from ...espresso.pw_policy import PW_NAMELISTS, check_pw_parameters

# The work chains set these themselves, or their analysis would be wrong with them.
_RESERVED_PW_KEYS = {
    "CONTROL": "calculation disk_io restart_mode outdir prefix pseudo_dir tprnfor gate",
    "SYSTEM": "ibrav celldm a b c cosab cosac cosbc nat ntyp occupations ecutwfc ecutrho degauss tot_charge",
    "ELECTRONS": "scf_must_converge",
}
# The reserved keywords that have a setting in the section `pw`.
_SETTING_FOR_PW_KEY = {
    "ecutwfc": "ecutwfc_ry",
    "ecutrho": "ecutrho_ry",
    "degauss": "degauss_ry",
    "tot_charge": "charge_e",
}
# These steer only the solver of ph.x.
_PH_KEYS = r"alpha_mix(\(\d+\))?|nmix_ph|niter_ph|diagonalization|search_sym"


def without_index(keyword: str) -> str:
    """Return the name of an array for one of its elements: `celldm` for `celldm(1)`."""
    return keyword.partition("(")[0]


def _lower_case_keys(values: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in values.items()}


def _refuse_reserved(namelist: str, keywords: Collection[str]) -> None:
    reserved = _RESERVED_PW_KEYS.get(namelist, "").split()
    for key in sorted(map(without_index, keywords)):
        if key in reserved:
            owner = f"pw.{_SETTING_FOR_PW_KEY[key]}" if key in _SETTING_FOR_PW_KEY else "the plugin"
            raise InputError(f"{namelist}.{key} is set by {owner}")


def allowed_pw_parameters(given: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return the input of pw.x with namelists in upper case and keywords in lower case, or raise `InputError`."""
    parameters = {namelist.upper(): _lower_case_keys(values) for namelist, values in given.items()}
    for namelist, values in parameters.items():
        if namelist not in PW_NAMELISTS:
            raise InputError(f"{namelist} is not a namelist of pw.x")
        _refuse_reserved(namelist, values)
    check_pw_parameters(parameters, complete=False)
    return parameters


def allowed_ph_parameters(given: dict[str, Any]) -> dict[str, Any]:
    """Return the input of ph.x with keywords in lower case, or raise `InputError`."""
    parameters = _lower_case_keys(given)
    for key in sorted(parameters):
        if not re.fullmatch(_PH_KEYS, key):
            raise InputError(f"{key!r} is not one of alpha_mix, nmix_ph, niter_ph, diagonalization and search_sym")
    check_pw_parameters({"INPUTPH": parameters})
    return parameters
