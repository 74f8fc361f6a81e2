"""Python's collection of garbage, which the imports and the queries of a command set off all the time."""

import contextlib
import gc
from collections.abc import Iterator

# Python's own is 700 new objects.
_THRESHOLD = 100_000


@contextlib.contextmanager
def rarely_collected() -> Iterator[None]:
    """Collect garbage less often within the block, or within the function that this decorates."""
    before = gc.get_threshold()
    gc.set_threshold(_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)
