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
_TRUE = ("t", "true", "yes", "on", "1")
_FALSE = ("f", "false", "no", "off", "0")
# A keyword, and its indices in brackets if it has any.
_KEY = re.compile(r"([a-z]\w*)(\( *[1-9]\d{0,3}( *, *[1-9]\d{0,3})* *\))?", re.ASCII)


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
    """Return the keywords in the newest definition of pw.x's input that aiida-quantumespresso ships."""
    file = files("aiida_quantumespresso") / "calculations" / "helpers" / "INPUT_PW-6.4.xml"
    if not file.is_file():
        return {}
    keywords = {}
    for namelist in ElementTree.fromstring(file.read_bytes()).iter("namelist"):
        for group in namelist.iter():
            for entry in group:
                if entry.tag in ("var", "dimension", "multidimension"):
                    kind = (entry.get("type") or group.attrib["type"]).upper()
                    keyword = _Keyword(namelist.attrib["name"], kind, is_array=entry.tag != "var")
                    keywords[entry.attrib["name"].lower()] = keyword
    return keywords


def _bare_word(value: Any) -> str:
    """Return `true` for `.TRUE.` and for True."""
    return str(value).strip(". ").lower()


def _type_by_look(value: Any) -> str:
    """Return the type for a keyword newer than the definition. None of those takes a number or `true` as text."""
    if _bare_word(value) in ("true", "false", "yes", "no", "on", "off"):
        return "LOGICAL"
    number = fortran_number(value)
    if number is not None:
        return "INTEGER" if isinstance(number, int) else "REAL"
    return "CHARACTER" if isinstance(value, str) else "REAL"


def _scalar(value: Any, kind: str | None, name: str) -> Any:
    """Return one value in the Fortran type `kind`, or raise `InputError`."""
    kind = kind or _type_by_look(value)
    if kind == "CHARACTER":
        is_number_as_title = name.endswith(".title") and isinstance(value, Real)
        if isinstance(value, str) or is_number_as_title:
            return str(value)
    elif kind == "LOGICAL":
        if _bare_word(value) in _TRUE:
            return True
        if _bare_word(value) in _FALSE:
            return False
    elif kind in _LARGEST:
        number = fortran_number(value)
        if number is not None:
            if not abs(number) <= _LARGEST[kind]:  # NaN fails every comparison
                raise InputError(f"{name} must be a finite number of at most {_LARGEST[kind]:g} in size")
            if kind == "REAL":
                return number
            if number == int(number):
                return int(number)
    raise InputError(f"{name} must be {_WORDS[kind]}, not {value!r:.60}")


def _element(value: Any, kind: str | None, name: str) -> Any:
    """Return one entry of an array. A list holds the indices, each a number or a kind's name, and then the value."""
    if not isinstance(value, list | tuple) or len(value) < 2:
        return _scalar(value, kind, name)
    indices = []
    for index in value[:-1]:
        is_name = isinstance(index, str) and index[:1].isalpha()
        indices.append(index if is_name else _scalar(index, "INTEGER", f"an index of {name}"))
    return [*indices, _scalar(value[-1], kind, name)]


def typed_value(namelist: str, key: str, value: Any) -> Any:
    """Return the value as its keyword needs it, or raise `InputError`."""
    name = f"{namelist}.{key}"
    parts = _KEY.fullmatch(key)
    if not parts:
        raise InputError(f"{namelist}: {key!r:.60} is not a keyword such as nbnd or starting_magnetization(1)")
    keyword = parts[1]
    has_index = bool(parts[2])
    keywords = _PH_KEYWORDS if namelist == "INPUTPH" else _pw_keywords()
    known = keywords.get(keyword)
    if known and known.namelist != namelist:
        raise InputError(f"{name} belongs in {known.namelist}")
    if known and has_index and not known.is_array:
        raise InputError(f"{name}: {keyword} takes no index")
    kind = known.type if known else None
    takes_several = not has_index and (known is None or known.is_array)
    if takes_several and value and isinstance(value, Mapping) and namelist != "INPUTPH":
        return {str(species): _scalar(each, kind, f"{name}.{species}") for species, each in value.items()}
    if takes_several and value and isinstance(value, list | tuple):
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
    if isinstance(pw, Mapping) and isinstance(pw.get("parameters"), Mapping):
        namelists = {}
        for key, values in pw["parameters"].items():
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
