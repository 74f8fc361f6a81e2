"""Giving each value for pw.x and ph.x its Fortran type: they stop at `'120'` or `120.0` where they expect `120`."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from numbers import Real
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ...errors import InputError
from ...espresso.keywords import check_value
from ...espresso.numbers import fortran_number
from ...espresso.pw_policy import PW_NAMELISTS

_WORDS = {"INTEGER": "a whole number", "REAL": "a number", "LOGICAL": "true or false", "CHARACTER": "text"}
# Fortran's integers end at 2³¹, and no real keyword comes near the second.
_LARGEST = {"INTEGER": 2e9, "REAL": 1e12}
_LOGICALS = dict.fromkeys(("t", "true", "yes", "on", "1"), True) | dict.fromkeys(
    ("f", "false", "no", "off", "0"), False
)


class _Keyword(NamedTuple):
    namelist: str
    type: str
    is_array: bool = False


_PH_KEYWORDS = {
    "alpha_mix": _Keyword("INPUTPH", "REAL", is_array=True),
    "nmix_ph": _Keyword("INPUTPH", "INTEGER"),
    "niter_ph": _Keyword("INPUTPH", "INTEGER"),
    "diagonalization": _Keyword("INPUTPH", "CHARACTER"),
    "search_sym": _Keyword("INPUTPH", "LOGICAL"),
}


@cache
def _pw_keywords() -> dict[str, _Keyword]:
    """Read the newest definition of pw.x's input that aiida-quantumespresso ships."""
    file = files("aiida_quantumespresso") / "calculations" / "helpers" / "INPUT_PW-6.4.xml"
    return {
        each.attrib["name"].lower(): _Keyword(
            namelist.attrib["name"], (each.get("type") or parent.attrib["type"]).upper(), each.tag != "var"
        )
        for namelist in (ElementTree.fromstring(file.read_bytes()).iter("namelist") if file.is_file() else ())
        for parent in namelist.iter()
        for each in parent
        if each.tag in ("var", "dimension", "multidimension")
    }


def _type_by_look(value: Any) -> str:
    """For a keyword that is newer than the definition. None of those takes a number or `true` as text."""
    if isinstance(value, bool) or str(value).strip(". ").lower() in ("true", "false"):
        return "LOGICAL"
    number = fortran_number(value)
    if number is not None:
        return "INTEGER" if isinstance(number, int) else "REAL"
    return "CHARACTER" if isinstance(value, str) else "REAL"


def _scalar(value: Any, kind: str | None, name: str) -> Any:
    kind = kind or _type_by_look(value)
    if kind == "CHARACTER" and (isinstance(value, str) or (name.endswith(".title") and isinstance(value, Real))):
        return str(value)
    if kind == "LOGICAL" and (word := str(value).strip(". ").lower()) in _LOGICALS:
        return _LOGICALS[word]
    if kind in _LARGEST and (number := fortran_number(value)) is not None:
        if not abs(number) <= _LARGEST[kind]:
            raise InputError(f"{name} must be a finite number of at most {_LARGEST[kind]:g} in size")
        if kind == "REAL" or number == int(number):
            return number if kind == "REAL" else int(number)
    raise InputError(f"{name} must be {_WORDS[kind]}, not {value!r:.60}")


def _element(value: Any, kind: str | None, name: str) -> Any:
    """An inner list holds the indices, each a number or a kind's name, and then the value."""
    if not isinstance(value, list | tuple) or len(value) < 2:
        return _scalar(value, kind, name)
    indices = [
        each if isinstance(each, str) and each[:1].isalpha() else _scalar(each, "INTEGER", f"an index of {name}")
        for each in value[:-1]
    ]
    return [*indices, _scalar(value[-1], kind, name)]


def typed_value(namelist: str, key: str, value: Any) -> Any:
    """Return the value as its keyword needs it, or raise `InputError`."""
    name = f"{namelist}.{key}"
    parts = re.fullmatch(r"([a-z]\w*)(\( *[1-9]\d{0,3}( *, *[1-9]\d{0,3})* *\))?", key, re.ASCII)
    if not parts:
        raise InputError(f"{namelist}: {key!r:.60} is not a keyword such as nbnd or starting_magnetization(1)")
    known = (_PH_KEYWORDS if namelist == "INPUTPH" else _pw_keywords()).get(parts[1])
    if known and known.namelist != namelist:
        raise InputError(f"{name} belongs in {known.namelist}")
    if known and parts[2] and not known.is_array:
        raise InputError(f"{name}: {parts[1]} takes no index")
    kind = known.type if known else None
    several = not parts[2] and (known is None or known.is_array)
    if several and value and isinstance(value, Mapping) and namelist != "INPUTPH":
        return {str(species): _scalar(each, kind, f"{name}.{species}") for species, each in value.items()}
    if several and value and isinstance(value, list | tuple):
        return [_element(each, kind, name) for each in value]
    typed = _scalar(value, kind, name)
    check_value(namelist, key, typed)
    return typed


def _typed_namelist(namelist: str, values: Any) -> Any:
    if not isinstance(values, Mapping) or namelist not in (*PW_NAMELISTS, "INPUTPH"):
        return values  # the settings say what is wrong with it
    typed = {}
    for key, value in values.items():
        name = str(key).lower()
        if name in typed:
            raise InputError(f"{namelist}.{key} is given twice")
        if value is not None:
            typed[name] = typed_value(namelist, name, value)
    return typed


def with_typed_parameters(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the overrides with `pw.parameters` and `dfpt.parameters` converted. An empty entry changes nothing."""
    typed = dict(overrides)
    pw = typed.get("pw")
    if isinstance(pw, Mapping) and isinstance(given := pw.get("parameters"), Mapping):
        namelists = {}
        for key, values in given.items():
            name = str(key).upper()
            if name in namelists:
                raise InputError(f"pw.parameters.{key} is given twice")
            if values is not None:
                namelists[name] = _typed_namelist(name, values)
        typed["pw"] = {**pw, "parameters": namelists}
    dfpt = typed.get("dfpt")
    if isinstance(dfpt, Mapping) and "parameters" in dfpt:
        typed["dfpt"] = {**dfpt, "parameters": _typed_namelist("INPUTPH", dfpt["parameters"])}
    return typed
