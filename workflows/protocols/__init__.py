"""Protocols and overrides. Nothing here needs a profile."""

import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from ...errors import InputError
from ...settings import RunSettings
from ...text import decode, read_bytes

Overrides = Mapping[str, Any] | Path | None


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the base with the changes laid over it, level by level."""
    merged = dict(base)
    for key, value in changes.items():
        both_nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_nested else value
    return merged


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


def _read_overrides(path: Path) -> dict[str, Any]:
    try:
        overrides = yaml.load(decode(read_bytes(path), path.name), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path.name}{place}: {getattr(error, 'problem', 'it is not YAML')}") from None
    if not isinstance(overrides, dict | None):
        raise InputError(f"{path.name} must hold `key: value` pairs")
    return overrides or {}


def _in_lower_case(values: Mapping[str, Any]) -> dict[str, Any]:
    """Lower the keys, except below those that hold names of kinds. A section left empty changes nothing."""
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        name = str(key).lower()
        if name in lowered:
            raise InputError(f"{key} is given twice")
        nested = isinstance(value, Mapping) and name not in ("masses_amu", "parameters")
        if value is not None:
            lowered[name] = (
                _in_lower_case(value)
                if nested
                else value.lower()
                if name == "relax" and isinstance(value, str)
                else value
            )
    return lowered


def as_mapping(overrides: Overrides) -> Mapping[str, Any]:
    return _in_lower_case(_read_overrides(overrides) if isinstance(overrides, Path) else overrides or {})


def load_protocol(
    protocol: str | None = None, overrides: Overrides = None, *, phonons_given: bool = False
) -> RunSettings:
    """Return the settings of a protocol under the overrides, or raise `InputError`."""
    protocols = yaml.safe_load((files(__name__) / "protocols.yaml").read_text(encoding="utf-8"))
    name = protocol or "balanced"
    if name not in protocols:
        raise InputError(f"there is no protocol {name!r}; choose from {', '.join(protocols)}")
    settings = merge(protocols["balanced"], protocols[name])
    if phonons_given:  # they belong to the structure as it is
        settings = merge(settings, {"ground_state": {"relax": "none"}})
    return RunSettings.parse(merge(settings, as_mapping(overrides)))
