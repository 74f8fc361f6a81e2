"""Holding prepared jobs back until this machine has a place for them.

AiiDA takes seconds to parse one job and prepare the next. If the next is ready and waiting, no core is idle meanwhile.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import psutil
from aiida import orm
from aiida.engine import CalcJob, Process
from aiida.engine.transports import TransportQueue

from .codes import is_local, local_cores

LOOK_SECONDS = 0.05


def watch(job_id: Any) -> Callable[[], bool]:
    """Return a test of whether a job still runs. It stays false if the pid passes to another process."""
    try:
        process = psutil.Process(int(job_id))
    except psutil.NoSuchProcess:
        return lambda: False

    def is_running() -> bool:
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return is_running


def _lineage(process: orm.ProcessNode | None) -> list[Any]:
    return [] if process is None else [*_lineage(process.caller), process.pk]


class LocalQueue(TransportQueue):
    """Gives a local job the transport for its start only while fewer than `places` jobs run."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        super().__init__(loop)
        self.places = local_cores()
        self._waiting: list[list[Any]] = []
        # For each job that has a place, whether it still needs it.
        self._running: dict[Any, Callable[[], bool]] = {}

    def _has_a_place(self) -> bool:
        self._running = {pk: is_running for pk, is_running in self._running.items() if is_running()}
        return len(self._running) < self.places

    @contextlib.asynccontextmanager
    async def _place(self, job: orm.CalcJobNode) -> AsyncIterator[None]:
        # The oldest work chain goes first, so that a chain of small jobs does not wait behind every large one.
        self._waiting.append(turn := _lineage(job))
        try:
            while turn != min(self._waiting) or not self._has_a_place():
                await asyncio.sleep(LOOK_SECONDS)
        finally:
            self._waiting.remove(turn)
        self._running[job.pk] = lambda: True
        try:
            yield
        finally:
            del self._running[job.pk]
            if pid := job.get_job_id():
                self._running[job.pk] = watch(pid)

    @contextlib.asynccontextmanager
    async def request_transport(self, authinfo: orm.AuthInfo) -> AsyncIterator[Awaitable[Any]]:
        process = Process.current()
        job = process.node if isinstance(process, CalcJob) and is_local(authinfo.computer) else None
        async with contextlib.AsyncExitStack() as stack:
            if job is not None and job.get_remote_workdir() and not job.get_job_id():  # uploaded, but not started
                await stack.enter_async_context(self._place(job))
            yield await stack.enter_async_context(super().request_transport(authinfo))
