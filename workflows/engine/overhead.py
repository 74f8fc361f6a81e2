"""Work that AiiDA repeats for every job, and that a run in the foreground can do without.

Nothing here changes what is checked, or what a finished run has stored.
"""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from typing import Any

from aiida import orm
from aiida.engine import Runner
from threadpoolctl import threadpool_limits

from ...garbage import rarely_collected
from .hooks import find, find_module, overridden, replaced
from .localhost import is_local

_XML_PARSER = "aiida_quantumespresso.parsers.parse_xml.parse"
_STAMP_SECONDS = 5


def no_checkpoints(runner: Runner) -> contextlib.AbstractContextManager[None]:
    """Nothing could resume them: a repeated run reuses the finished jobs."""

    def save_checkpoint(process: Any, tag: str | None = None) -> None:
        return None

    return overridden(find(runner, "persister"), "save_checkpoint", save_checkpoint)


def rare_garbage_collection(_: Runner) -> contextlib.AbstractContextManager[None]:
    """Each query leaves cycles of garbage."""
    return rarely_collected()


def one_xml_schema(_: Runner) -> contextlib.AbstractContextManager[None]:
    """aiida-quantumespresso builds the same schema for each output, which takes longer than the rest of the parsing."""
    parser = find_module(_XML_PARSER)
    return replaced(parser, "XMLSchema", functools.cache(find(parser, "XMLSchema")))


def one_thread(_: Runner) -> contextlib.AbstractContextManager[Any]:
    """The threads of numpy's linear algebra wait for each other by spinning, on cores that pw.x needs."""
    return threadpool_limits(1)


def one_hash_for_each_input(_: Runner) -> contextlib.AbstractContextManager[None]:
    """The hash of a process reads all of its inputs again, although stored data cannot change."""
    caching, hashes = find(find_module("aiida.orm.nodes.caching"), "NodeCaching"), dict[str, str | None]()
    stock = find(caching, "compute_hash")

    def compute_hash(self: Any, ignore_errors: bool = True, **kwargs: Any) -> str | None:
        if kwargs or not isinstance(node := self._node, orm.Data):
            return stock(self, ignore_errors, **kwargs)
        if not hashes.get(node.uuid):
            hashes[node.uuid] = stock(self, ignore_errors)
        return hashes[node.uuid]

    return overridden(caching, "compute_hash", compute_hash)


@contextlib.contextmanager
def fewer_writes_of_states(_: Runner) -> Iterator[None]:
    """Each step stores `running` again, the time of the profile's last change, and what a local job is about to do."""
    utils, stock_state = find_module("aiida.engine.utils"), find(orm.ProcessNode, "set_process_state")
    stock_status = find(orm.ProcessNode, "set_process_status")
    stock_stamp, stamped = find(utils, "set_process_state_change_timestamp"), -math.inf

    def set_process_state(self: orm.ProcessNode, state: Any) -> None:
        if state is None or self.process_state != state:
            stock_state(self, state)

    def set_process_status(self: orm.ProcessNode, status: str | None) -> None:
        is_passing = (status or "").startswith("Waiting for transport") and is_local(self.computer)
        if not is_passing and status != self.process_status:
            stock_status(self, status)

    def stamp(node: orm.ProcessNode) -> None:
        nonlocal stamped
        if time.monotonic() > stamped + _STAMP_SECONDS:
            stamped = time.monotonic()
            stock_stamp(node)

    with (
        overridden(orm.ProcessNode, "set_process_state", set_process_state),
        overridden(orm.ProcessNode, "set_process_status", set_process_status),
        overridden(utils, "set_process_state_change_timestamp", stamp),
    ):
        yield
