"""The limits of a file of settings, checked on the parser's events before anything is built from them.

A few lines of aliases can stand for billions of values, and deep nesting overflows the parser's stack.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ruamel.yaml import events
from ruamel.yaml.error import MarkedYAMLError

# Enough for the couplings between 500 levels of a gap model.
_MAX_VALUES = 260_000
_MAX_DEPTH = 19
# A long text counts as several values.
_CHARACTERS_PER_VALUE = 100
_TAG_PREFIX = "tag:yaml.org,2002:"
# The types that the database can store.
_PLAIN_TAGS = (None, "!", *(_TAG_PREFIX + name for name in ("str", "int", "float", "bool", "null", "seq", "map")))


@dataclass
class _Collection:
    """A list, or with `keys` a mapping, that has not ended yet. `depth` is that of its deepest member."""

    anchor: str | None = None
    keys: set[str] | None = None
    values_before: int = 0
    members: int = 0
    depth: int = 0

    def add(self, event: events.Event) -> None:
        """Count a member, and refuse a key that is no name or is repeated, which ruamel.yaml allows beside `<<`."""
        if self.keys is not None and self.members % 2 == 0:
            if not isinstance(event, events.ScalarEvent):
                raise _error(event, "a key must be a plain name")
            if event.value in self.keys:
                raise _error(event, f"{event.value} is given twice")
            self.keys.add(event.value)
        self.members += 1


def _error(event: events.Event, problem: str) -> MarkedYAMLError:
    return MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


def check_limits(document: Iterable[events.Event]) -> None:
    """Raise `MarkedYAMLError` unless a document, with its aliases written out, is a small tree of plain values."""
    # The first stands for the file itself.
    open_collections = [_Collection()]
    size_and_depth: dict[str | None, tuple[int, int]] = {}
    values = 0
    for event in document:
        tag = getattr(event, "tag", None)
        if tag not in _PLAIN_TAGS:
            raise _error(event, f"the tag {str(tag).replace(_TAG_PREFIX, '!!')} is not read: give a plain value")
        if isinstance(event, events.NodeEvent):
            open_collections[-1].add(event)

        size = 0
        depth = 0
        if isinstance(event, events.AliasEvent):
            if event.anchor not in size_and_depth:
                raise _error(event, f"*{event.anchor} names no anchor that ends before it")
            size, depth = size_and_depth[event.anchor]
        elif isinstance(event, events.ScalarEvent):
            size = 1 + len(event.value) // _CHARACTERS_PER_VALUE
            size_and_depth[event.anchor] = (size, depth)
        elif isinstance(event, events.CollectionStartEvent):
            size = 1
            keys: set[str] | None = set() if isinstance(event, events.MappingStartEvent) else None
            open_collections.append(_Collection(event.anchor, keys, values_before=values))
        elif isinstance(event, events.CollectionEndEvent):
            ended = open_collections.pop()
            depth = ended.depth + 1
            size_and_depth[ended.anchor] = (values - ended.values_before, depth)

        values += size
        open_collections[-1].depth = max(open_collections[-1].depth, depth)
        if len(open_collections) - 1 + depth > _MAX_DEPTH:
            raise _error(event, f"it is nested more than {_MAX_DEPTH} levels deep")
        if values > _MAX_VALUES:
            raise _error(event, f"it holds more than {_MAX_VALUES:,} values, counting those that aliases repeat")
