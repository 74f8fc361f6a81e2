"""Work that AiiDA repeats for every job, and that a run in the foreground can do without.

Nothing here changes what is checked, or what a finished run has stored.
"""

import contextlib
import functools
import gc
import importlib
from collections.abc import Iterator
from typing import Any

from aiida.engine import Runner
from aiida.manage import get_manager

from .hooks import MissingHook, find, overridden, replaced

_GARBAGE_THRESHOLD = 100_000
_XML_PARSER = "aiida_quantumespresso.parsers.parse_xml.parse"


def no_checkpoints(runner: Runner) -> contextlib.AbstractContextManager[None]:
    """Nothing could resume them: a repeated run reuses the finished jobs."""

    def save_checkpoint(process: Any, tag: str | None = None) -> None:
        return None

    return overridden(find(runner, "persister"), "save_checkpoint", save_checkpoint)


@contextlib.contextmanager
def rare_garbage_collection(_: Runner) -> Iterator[None]:
    """Each query leaves cycles of garbage. With Python's threshold of 700 it would look for them all the time."""
    before = gc.get_threshold()
    gc.set_threshold(_GARBAGE_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def one_xml_schema(_: Runner) -> contextlib.AbstractContextManager[None]:
    """aiida-quantumespresso builds the same schema for each output, which takes longer than the rest of the parsing."""
    try:
        parser = importlib.import_module(_XML_PARSER)
    except ImportError:
        raise MissingHook(_XML_PARSER) from None
    return replaced(parser, "XMLSchema", functools.cache(find(parser, "XMLSchema")))


def no_expiry_on_commit(_: Runner) -> contextlib.AbstractContextManager[None]:
    """AiiDA reads a field that can change from the database each time, so a commit need not expire the others."""
    return replaced(find(get_manager().get_profile_storage(), "get_session")(), "expire_on_commit", False)
