"""Users' YAML files, as people write them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from .errors import InputError
from .text import decode, read_bytes

# The keys whose values are words of ours, and no names of the user's.
_CHOICES = ("relax", "method", "couplings")


class _Loader(yaml.SafeLoader):
    """Reads `1e-8` and `.true.` as pw.x does, where YAML 1.1 sees text, and refuses repeated keys."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver("!number", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789"))
_Loader.add_constructor("!number", lambda _, node: float(node.value))
_Loader.add_implicit_resolver("!logical", re.compile(r"\.(true|false)\.$", re.IGNORECASE), ["."])
_Loader.add_constructor("!logical", lambda _, node: node.value.lower() == ".true.")


def _read(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(decode(read_bytes(path), path.name), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path.name}{line}: {getattr(error, 'problem', 'it is not YAML')}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path.name} must hold `key: value` pairs")
    return content or {}


def in_lower_case(values: Mapping[str, Any]) -> dict[str, Any]:
    """Lower the keys, except below those that hold names of kinds. A section left empty changes nothing."""
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        name = str(key).lower()
        if name in lowered:
            raise InputError(f"{key} is given twice")
        if isinstance(value, Mapping) and name not in ("masses_amu", "parameters"):
            value = in_lower_case(value)
        elif isinstance(value, list):
            value = [in_lower_case(each) if isinstance(each, Mapping) else each for each in value]
        elif isinstance(value, str) and name in _CHOICES:
            value = value.lower()
        if value is not None:
            lowered[name] = value
    return lowered


def read_mapping(path: Path) -> dict[str, Any]:
    return in_lower_case(_read(path))
