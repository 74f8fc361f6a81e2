"""Catching misspelt pw.x keywords before a job waits in a queue for them."""

import difflib
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from ase.io.espresso_namelist.keys import ALL_KEYS

from ...errors import InputError
from ...espresso.versions import NEW_PW_KEYS, REMOVED_PW_KEYS

_LEAST_SIMILARITY = 0.85
_UNLISTED = (
    "ekin_conv_thr esm_a esm_zb hubbard_parameters la2f sic_alpha sic_energy treinit_gvecs ts_vdw vdw_table_name"
)


@cache
def _known_keys() -> frozenset[str]:
    """The keywords that ASE lists, those in the files that aiida-quantumespresso ships, and those of the versions."""
    root = files("aiida_quantumespresso")
    folders = [root / "calculations" / "helpers", root / "parsers" / "parse_xml" / "schemas"]
    names: list[str] = []
    for folder in folders:
        if not folder.is_dir():
            continue
        for file in folder.iterdir():
            if file.name.endswith(("6.4.xml", ".xsd")):
                names += re.findall(r'name="(\w+)', file.read_text(encoding="latin-1"))
    for keys in ALL_KEYS["pw"].values():
        names += keys
    names += " ".join([*NEW_PW_KEYS.values(), *REMOVED_PW_KEYS.values(), _UNLISTED]).split()
    return frozenset(name.lower() for name in names)


def _named_kinds(value: Any) -> set[str]:
    """Return the kinds that a value names, as the keys of a mapping or as indices in rows of `[*indices, value]`."""
    if isinstance(value, Mapping):
        return set(value)
    kinds: set[str] = set()
    if isinstance(value, list):
        for row in value:
            if isinstance(row, list):
                kinds |= {index for index in row[:-1] if isinstance(index, str)}
    return kinds


def check_pw_keys(parameters: Mapping[str, Mapping[str, Any]], kinds: list[str]) -> None:
    """Raise `InputError` for a misspelt keyword, or a value for a kind that the structure lacks.

    The lists lag behind pw.x, so a keyword is refused only if it is unknown and nearly a known one.
    """
    for namelist, values in parameters.items():
        for key, value in values.items():
            name = key.split("(")[0]
            if name not in _known_keys():
                near = difflib.get_close_matches(name, _known_keys(), n=1, cutoff=_LEAST_SIMILARITY)
                if near:
                    raise InputError(f"pw.parameters.{namelist}: unknown key {key!r}; did you mean {near[0]!r}?")
            unknown = _named_kinds(value) - set(kinds)
            if unknown:
                raise InputError(f"{namelist}.{key} names {min(unknown)!r}, but the kinds are {', '.join(kinds)}")
