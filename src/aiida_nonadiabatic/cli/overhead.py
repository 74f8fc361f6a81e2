"""Work that AiiDA repeats for every job, and that a run in the foreground can do without."""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

from aiida.manage import get_manager
from aiida_quantumespresso.parsers.parse_xml import parse

# Each database query leaves cycles of garbage. With Python's threshold of 700 it would look for them all the time.
_GARBAGE_THRESHOLD = 100_000


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextlib.contextmanager
def less_overhead() -> Iterator[None]:
    """Nothing here changes what is checked or stored."""
    with contextlib.ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_GARBAGE_THRESHOLD)
        if hasattr(parse, "XMLSchema"):  # it builds the same schema for each output, which takes longer than the rest
            stack.enter_context(_replaced(parse, "XMLSchema", functools.cache(parse.XMLSchema)))
        if hasattr(storage := get_manager().get_profile_storage(), "get_session"):
            # AiiDA reads a field that can change from the database each time, so a commit need not expire the others.
            stack.enter_context(_replaced(storage.get_session(), "expire_on_commit", False))
        yield
