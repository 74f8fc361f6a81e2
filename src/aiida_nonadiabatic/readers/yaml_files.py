"""Users' files of settings. They are YAML 1.2, in which `1e-8` is a number, `010` is ten and the element No is text."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, SafeConstructor, ScalarNode, YAMLError

from ..errors import InputError
from .small_files import decode_small
from .text import read_bytes
from .yaml_limits import check_limits

_USERS_NAMES = ("masses_amu", "hubbard_ev", "parameters", "environment_variables")
# The keys whose values are words of ours, and no names of the user's.
_CHOICES = ("relax", "method", "couplings", "hubbard_projectors")
_MAX_MEGABYTES = 5
_FORTRAN_LOGICALS = {".true.": True, ".false.": False}


class _Constructor(SafeConstructor):
    """Settings may hold Fortran's logicals. They hold no dates: an account such as 2024-01-31 is text."""

    def text_or_logical(self, node: ScalarNode) -> str | bool:
        """Return True or False for an unquoted `.true.` or `.false.`, and any other text as it is."""
        text: str = self.construct_scalar(node)
        is_quoted = bool(node.style)
        return text if is_quoted else _FORTRAN_LOGICALS.get(text.lower(), text)


_Constructor.add_constructor("tag:yaml.org,2002:str", _Constructor.text_or_logical)
_Constructor.add_constructor("tag:yaml.org,2002:timestamp", _Constructor.construct_scalar)


def _load(text: str) -> Any:
    check_limits(YAML(typ="safe").parse(text))
    yaml = YAML(typ="safe")
    yaml.Constructor = _Constructor
    return yaml.load(text)


def _message(error: YAMLError, name: str) -> str:
    mark = getattr(error, "problem_mark", None)
    where = f"{name}, line {mark.line + 1}" if mark else name
    parts = [getattr(error, part, None) for part in ("context", "problem", "reason")]
    problem = ", ".join(filter(None, parts))
    if "cannot start any token" in problem:
        problem += ": indent with blanks and not with tabs, and quote a value that starts with @, % or `"
    return f"{where}: {problem or 'it is not YAML'}"


def _read(path: Path) -> dict[str, Any]:
    text = decode_small(read_bytes(path), path.name, _MAX_MEGABYTES, "a file of settings")
    try:
        content = _load(text)
    except YAMLError as error:
        raise InputError(_message(error, path.name)) from None
    except (ValueError, LookupError) as error:
        raise InputError(f"{path.name} has a value that is no valid number or logical: {error!s:.120}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path.name} must hold `key: value` pairs")
    return content or {}


def in_lower_case(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings with keys and choices in lower case, and without empty sections. Users' names keep their case."""
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        name = str(key).lower()
        if name in lowered:
            raise InputError(f"{key} is given twice")
        if isinstance(value, Mapping) and name not in _USERS_NAMES:
            value = in_lower_case(value)
        elif isinstance(value, list):
            value = [in_lower_case(each) if isinstance(each, Mapping) else each for each in value]
        elif isinstance(value, str) and name in _CHOICES:
            value = value.lower()
        if value is not None:
            lowered[name] = value
    return lowered


def read_mapping(path: Path) -> dict[str, Any]:
    """Return the settings in a YAML file, as `in_lower_case` leaves them."""
    return in_lower_case(_read(path))
