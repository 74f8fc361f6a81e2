"""A user's overrides, and how one set of nested settings is laid over another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...readers.yaml_files import in_lower_case, read_mapping
from .namelists import with_typed_parameters

Overrides = Mapping[str, Any] | Path | None


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the base with the changes laid over it, level by level."""
    merged = dict(base)
    for key, value in changes.items():
        both_nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_nested else value
    return merged


def as_mapping(overrides: Overrides) -> Mapping[str, Any]:
    """Return the overrides of a YAML file or a mapping, with each value for pw.x and ph.x in its Fortran type."""
    given = read_mapping(overrides) if isinstance(overrides, Path) else in_lower_case(overrides or {})
    return with_typed_parameters(given)
