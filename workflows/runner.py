"""A runner that waits for events. AiiDA's own polls without a broker, which leaves cores idle between short jobs."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from aiida import orm
from aiida.engine import Runner
from aiida.engine.persistence import AiiDAPersister
from aiida.engine.processes.calcjobs.manager import JobManager

from .codes import is_local
from .local_queue import LOOK_SECONDS, LocalQueue, watch

# So often the scheduler is asked all the same: it records the job's state, and a pid may pass on before it is watched.
_LOOKS_PER_POLL = 1200


class _NoCheckpoints(AiiDAPersister):
    """They take a tenth of AiiDA's time, and nothing could resume them: a repeated run reuses the finished jobs."""

    def save_checkpoint(self, process: Any, tag: str | None = None) -> None:
        return None


class _LocalJobs(JobManager):
    """Asks the direct scheduler about a job when its process has ended."""

    async def _info_at_the_end(self, authinfo: orm.AuthInfo, job_id: Hashable) -> Any:
        is_running = watch(job_id)
        for _ in range(_LOOKS_PER_POLL):
            if not is_running():
                return None  # the scheduler's answer for a job that it no longer lists
            await asyncio.sleep(LOOK_SECONDS)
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
        self._queue = LocalQueue(self.loop)
        self._jobs = _LocalJobs(self._queue)
        self._ends: dict[int, asyncio.Future[Any]] = {}
        self._others: dict[Any, list[Any]] = {}

    @property
    def transport(self) -> LocalQueue:
        return self._queue

    @property
    def job_manager(self) -> JobManager:
        return self._jobs

    def instantiate_process(self, process: Any, **inputs: Any) -> Any:
        made = super().instantiate_process(process, **inputs)
        self._ends[made.pid] = made.future()
        made.future().add_done_callback(lambda _: self._ends.pop(made.pid, None))
        return made

    def or_any_of(self, awaited: orm.ProcessNode, others: list[orm.ProcessNode]) -> None:
        """Let the next wait for a process end with the first of the others too."""
        self._others[awaited.pk] = [other.pk for other in others]

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        confirm, first = super().call_on_process_finish, self.loop.create_future()
        first.add_done_callback(lambda _: confirm(first.result(), callback))

        def ended(pk: int, _: Any = None) -> None:
            if not first.done():
                first.set_result(pk)

        for each in (pk, *self._others.pop(pk, ())):
            if each in self._ends:
                self._ends[each].add_done_callback(functools.partial(ended, each))
            else:
                ended(each)
