"""Users' YAML files, as people write them."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .small_files import decode_small
from .text import read_bytes

_USERS_NAMES = ("masses_amu", "hubbard_ev", "parameters", "environment_variables")
# The keys whose values are words of ours, and no names of the user's.
_CHOICES = ("relax", "method", "couplings", "hubbard_projectors")
# Enough for the couplings between 500 levels of a gap model.
_MOST_VALUES = 260_000
_MOST_MEGABYTES = 5
_DEEPEST = 20
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = (None, "!", *(_TAG + name for name in ("str", "int", "float", "bool", "null", "seq", "map")))


# libyaml, which PyYAML's wheels hold, is ten times as fast.
class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads `1e-8`, `010` and `.true.` as pw.x does. Dates stay text, and so do keys, such as the element No."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[str, Any]:
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}

    def construct_typed(self, node: yaml.ScalarNode) -> Any:
        """What only looks like a number stays text, for its key to refuse."""
        text = self.construct_scalar(node)
        with contextlib.suppress(ValueError, LookupError):
            if re.fullmatch(r"[-+]?\d{1,30}", text) and node.tag == _TAG + "int":
                return int(text)
            if len(text) < 100:
                return yaml.SafeLoader.yaml_constructors[node.tag](self, node)
        return text


for _name in ("int", "float", "bool"):
    _Loader.add_constructor(_TAG + _name, _Loader.construct_typed)
for _name in ("timestamp", "value", "merge"):
    _Loader.add_constructor(_TAG + _name, _Loader.construct_scalar)
_Loader.add_implicit_resolver(_TAG + "float", re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)[eE][-+]?\d+$"), "-+.0123456789")
_Loader.add_implicit_resolver("!logical", re.compile(r"\.(true|false)\.$", re.IGNORECASE), ["."])
_Loader.add_constructor("!logical", lambda _, node: node.value.lower() == ".true.")


@dataclass
class _Collection:
    """A list, or with `keys` a mapping, that has not ended yet."""

    anchor: str | None = None
    keys: set[str] | None = None
    values_before: int = 0
    members: int = 0
    depth: int = 0

    def add(self, event: yaml.Event) -> None:
        if self.keys is not None and self.members % 2 == 0:
            if not isinstance(event, yaml.ScalarEvent):
                raise _fault(event, "a key must be a plain name")
            if event.value in self.keys:
                raise _fault(event, f"{event.value} is given twice")
            self.keys.add(event.value)
        self.members += 1


def _fault(event: yaml.Event, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)  # type: ignore[arg-type]


def _check_shape(text: str) -> None:
    """Measure the document with its aliases written out, before anything is built from it."""
    nest = [_Collection()]
    values = 0
    anchored: dict[str | None, tuple[int, int]] = {}
    for event in yaml.parse(text, _Loader):
        size = depth = 0
        tag = getattr(event, "tag", None)
        if tag not in _PLAIN_TAGS:
            raise _fault(event, f"the tag {str(tag).replace(_TAG, '!!')} is not read: give a plain value")
        if isinstance(event, yaml.NodeEvent):
            nest[-1].add(event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise _fault(event, f"*{event.anchor} names no anchor that ends before it")
            size, depth = anchored[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            size, depth = anchored[event.anchor] = 1 + len(event.value) // 100, 0
        elif isinstance(event, yaml.CollectionStartEvent):
            nest.append(_Collection(event.anchor, set() if isinstance(event, yaml.MappingStartEvent) else None, values))
            size = 1
        elif isinstance(event, yaml.CollectionEndEvent):
            ended = nest.pop()
            depth = ended.depth + 1
            anchored[ended.anchor] = values - ended.values_before, depth
        values = values + size
        nest[-1].depth = max(nest[-1].depth, depth)
        if len(nest) + depth > _DEEPEST:
            raise _fault(event, f"it is nested more than {_DEEPEST - 1} levels deep")
        if values > _MOST_VALUES:
            raise _fault(event, f"it holds more than {_MOST_VALUES:,} values, counting those that aliases repeat")


def _read(path: Path) -> dict[str, Any]:
    text = decode_small(read_bytes(path), path.name, _MOST_MEGABYTES, "a file of settings")
    try:
        _check_shape(text)
        content = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path.name}, line {mark.line + 1}" if mark else path.name
        problem = ", ".join(filter(None, (getattr(error, part, None) for part in ("context", "problem", "reason"))))
        raise InputError(f"{where}: {problem or 'it is not YAML'}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path.name} must hold `key: value` pairs")
    return content or {}


def in_lower_case(values: Mapping[str, Any]) -> dict[str, Any]:
    """Lower the keys, except below those that hold the user's names. A section left empty changes nothing."""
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
    return in_lower_case(_read(path))
