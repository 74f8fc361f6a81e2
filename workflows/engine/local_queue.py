"""Holding prepared jobs back until this machine has a slot for them.

AiiDA takes seconds to parse one job and prepare the next. If the next is ready and waiting, no core is idle meanwhile.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.engine import CalcJob, Process, Runner

from .hooks import find, overridden
from .localhost import LOOK_SECONDS, is_local, local_cores, watch


def _lineage(process: orm.ProcessNode | None) -> list[Any]:
    return [] if process is None else [*_lineage(process.caller), process.pk]


class _JobSlots:
    """Lets a job start only while fewer than `limit` jobs run."""

    def __init__(self) -> None:
        self.limit = local_cores()
        # The work chains whose jobs let all others go first.
        self.patient: set[Any] = set()
        self._waiting: list[tuple[bool, list[Any]]] = []
        # For each job that has a slot, a test of whether it still needs it.
        self._running: dict[Any, Callable[[], bool]] = {}

    def _one_is_free(self) -> bool:
        self._running = {pk: is_running for pk, is_running in self._running.items() if is_running()}
        return len(self._running) < self.limit

    @contextlib.asynccontextmanager
    async def starting(self, job: orm.CalcJobNode) -> AsyncIterator[None]:
        # The oldest work chain goes first, so that a chain of small jobs does not wait behind every large one.
        lineage = _lineage(job)
        self._waiting.append(turn := (not self.patient.isdisjoint(lineage), lineage))
        try:
            while turn != min(self._waiting) or not self._one_is_free():
                await asyncio.sleep(LOOK_SECONDS)
        finally:
            self._waiting.remove(turn)
        self._running[job.pk] = lambda: True
        # Without its folder AiiDA would try to start a job for hours. In an empty one it fails, and is repeated.
        with contextlib.suppress(OSError):
            Path(str(job.get_remote_workdir())).mkdir(parents=True, exist_ok=True)
        try:
            yield
        finally:
            del self._running[job.pk]
            if pid := job.get_job_id():
                self._running[job.pk] = watch(pid)


_SLOTS: ContextVar[_JobSlots | None] = ContextVar("job slots", default=None)


def hold_back_beyond(limit: int) -> bool:
    """Ask that at most so many local jobs run, however many are submitted. Return whether that is seen to."""
    if slots := _SLOTS.get():
        slots.limit = limit
    return slots is not None


def let_others_go_first(process: orm.ProcessNode) -> None:
    """Give the jobs below this process a slot only when no other job waits for one."""
    if slots := _SLOTS.get():
        slots.patient.add(process.pk)


def _job_about_to_start(authinfo: orm.AuthInfo) -> orm.CalcJobNode | None:
    process = Process.current()
    if not (isinstance(process, CalcJob) and is_local(authinfo.computer)):
        return None
    job = process.node
    return job if job.get_remote_workdir() and not job.get_job_id() else None


@contextlib.contextmanager
def prepared_jobs(runner: Runner) -> Iterator[None]:
    """Make an uploaded job wait for a slot before it gets the transport that starts it."""
    slots, stock_request = _JobSlots(), find(runner, "transport.request_transport")

    @contextlib.asynccontextmanager
    async def request_transport(authinfo: orm.AuthInfo) -> AsyncIterator[Any]:
        async with contextlib.AsyncExitStack() as stack:
            if job := _job_about_to_start(authinfo):
                await stack.enter_async_context(slots.starting(job))
            yield await stack.enter_async_context(stock_request(authinfo))

    with overridden(runner.transport, "request_transport", request_transport):
        token = _SLOTS.set(slots)
        try:
            yield
        finally:
            _SLOTS.reset(token)
