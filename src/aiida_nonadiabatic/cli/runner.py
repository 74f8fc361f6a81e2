"""A runner that waits for events. AiiDA's own polls without a broker, which leaves cores idle between short jobs."""

import asyncio
import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import psutil
from aiida import orm
from aiida.engine import Runner
from aiida.engine.persistence import AiiDAPersister
from aiida.engine.processes.calcjobs.manager import JobManager

from ..workflows.codes import is_local

_LOOK_SECONDS = 0.05
# So often the scheduler is asked all the same: it records the job's state, and a pid may pass to another process.
_LOOKS_PER_POLL = 1200


class _NoCheckpoints(AiiDAPersister):
    """They take a tenth of AiiDA's time, and nothing could resume them: a repeated run reuses the finished jobs."""

    def save_checkpoint(self, process: Any, tag: str | None = None) -> None:
        return None


def _is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class _LocalJobs(JobManager):
    """Asks the direct scheduler about a job when its process has ended."""

    async def _info_at_the_end(self, authinfo: orm.AuthInfo, job_id: Hashable) -> Any:
        for _ in range(_LOOKS_PER_POLL):
            if not _is_running(int(str(job_id))):
                return None  # the scheduler's answer for a job that it no longer lists
            await asyncio.sleep(_LOOK_SECONDS)
        with super().request_job_info_update(authinfo, job_id) as request:
            return await request

    @contextlib.contextmanager
    def request_job_info_update(self, authinfo: orm.AuthInfo, job_id: Hashable) -> Iterator[Any]:
        if not is_local(authinfo.computer):
            with super().request_job_info_update(authinfo, job_id) as request:
                yield request
            return
        task = asyncio.ensure_future(self._info_at_the_end(authinfo, job_id))
        try:
            yield task
        finally:
            task.cancel()


class ForegroundRunner(Runner):
    def __init__(self) -> None:
        super().__init__(poll_interval=1, persister=_NoCheckpoints())
        self._jobs = _LocalJobs(self.transport)
        self._ends: dict[int, asyncio.Future[Any]] = {}

    @property
    def job_manager(self) -> JobManager:
        return self._jobs

    def instantiate_process(self, process: Any, **inputs: Any) -> Any:
        made = super().instantiate_process(process, **inputs)
        self._ends[made.pid] = made.future()
        return made

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        confirm = super().call_on_process_finish
        if (end := self._ends.pop(pk, None)) is None:
            confirm(pk, callback)
        else:
            end.add_done_callback(lambda _: confirm(pk, callback))
