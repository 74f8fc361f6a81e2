"""Which input of pw.x a user may give."""

from typing import Any

from ..errors import InputError
from ..physics.fermi import OCCUPATIONS

PW_NAMELISTS = ("CONTROL", "SYSTEM", "ELECTRONS", "IONS", "CELL")
_UNSUPPORTED_PW_KEYS = {
    "noncollinear spin or spin-orbit coupling in pw.x itself": "noncolin lspinorb",
    "a constrained moment": "constrained_magnetization",
    "an applied field": "tefield lelfield lfcp lgcscf twochem",
    "a solvent or a correction for self-interaction": "trism sic_gamma sci_vb sci_cb",
    "a symmetry that turns one kind into another": "symmetry_with_labels use_spinflip",
    "a functional other than the pseudopotentials'": "input_dft exx_fraction",
}

_OTHER_NAMES_OF_SMEARINGS = {
    "cold": ("marzari-vanderbilt", "m-v", "mv"),
    "gaussian": ("gauss",),
    "mp": ("methfessel-paxton", "m-p"),
    "fd": ("fermi-dirac", "f-d"),
}


def smearing_name(written: str) -> str:
    """Return this package's name for a smearing, of which pw.x knows several."""
    for name, others in _OTHER_NAMES_OF_SMEARINGS.items():
        if written.lower() in others:
            return name
    return written.lower()


def _check_keyword(namelist: str, key: str, value: Any) -> None:
    without_index = key.split("(")[0]
    for feature, keys in _UNSUPPORTED_PW_KEYS.items():
        if without_index in keys.split() and value:
            raise InputError(f"{namelist}.{key}: {feature} is not supported")
    written = key + value if isinstance(value, str) else key
    if any(mark in written for mark in "'\"\n"):
        raise InputError(f"{namelist}.{key!r}: quotes and line breaks cannot be passed to pw.x")


def check_pw_parameters(parameters: dict[str, dict[str, Any]], complete: bool = True) -> None:
    """Raise `InputError` for pw.x input that the analysis would misread."""
    for namelist, values in parameters.items():
        for key, value in values.items():
            _check_keyword(namelist, key, value)
    system = parameters.get("SYSTEM", {})
    if system.get("nspin", 1) not in (1, 2):
        raise InputError("SYSTEM.nspin must be 1 or 2: noncollinear spin is not supported")
    has_moments = any(key.startswith("starting_magnetization") for key in system) or "tot_magnetization" in system
    has_spin = system.get("nspin") == 2
    if complete and has_moments != has_spin:
        raise InputError("SYSTEM.nspin = 2 goes together with starting_magnetization or tot_magnetization")
    if system.get("occupations", "smearing") != "smearing":
        raise InputError("SYSTEM.occupations must be 'smearing', for insulators too")
    if system.get("smearing", "cold") not in OCCUPATIONS:
        raise InputError(f"SYSTEM.smearing must be one of {', '.join(OCCUPATIONS)}")
