"""Waiting for events. Without a broker AiiDA polls for children and jobs, and leaves cores idle between short jobs."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any

from aiida import orm
from aiida.engine import Runner

from .hooks import find, overridden
from .localhost import LOOK_SECONDS, is_local, watch

# So often the scheduler is asked all the same: it records the job's state, and a pid may pass on before it is watched.
_LOOKS_PER_POLL = 1200

# By the pk of an awaited process, those of the others whose end would do as well.
_ALTERNATIVES: ContextVar[dict[Any, list[Any]] | None] = ContextVar("alternatives", default=None)
# By the pk of a process, the wait for it that `wake_the_waiting` may end.
_EARLY: ContextVar[dict[Any, "asyncio.Future[Any] | None"] | None] = ContextVar("early waits", default=None)


def or_any_of(awaited: orm.ProcessNode, others: Iterable[orm.ProcessNode]) -> None:
    """Let the next wait for a process end with the first of the others too. The daemon goes on waiting for the one."""
    if (alternatives := _ALTERNATIVES.get()) is not None:
        alternatives[awaited.pk] = [other.pk for other in others]


def or_until_woken(awaited: orm.ProcessNode) -> None:
    """Let the next wait for a process end when that calls `wake_the_waiting`. The daemon waits for its end."""
    if (early := _EARLY.get()) is not None:
        early[awaited.pk] = None


def wake_the_waiting(process: orm.ProcessNode, finished: orm.ProcessNode) -> None:
    """End a wait for this process that `or_until_woken` allows to end. `finished` is any process that has ended."""
    if (wait := (_EARLY.get() or {}).pop(process.pk, None)) and not wait.done():
        wait.set_result(finished.pk)


@contextlib.contextmanager
def child_events(runner: Runner) -> Iterator[None]:
    """Wake a work chain at the moment when its child ends."""
    stock_instantiate, stock_call = find(runner, "instantiate_process"), find(runner, "call_on_process_finish")
    ends: dict[int, asyncio.Future[Any]] = {}
    alternatives: dict[Any, list[Any]] = {}
    early: dict[Any, asyncio.Future[Any] | None] = {}

    def instantiate_process(process: Any, **inputs: Any) -> Any:
        made = stock_instantiate(process, **inputs)
        ends[made.pid] = made.future()
        made.future().add_done_callback(lambda _: ends.pop(made.pid, None))
        return made

    def call_on_process_finish(pk: int, callback: Callable[[], Any]) -> None:
        first = runner.loop.create_future()
        first.add_done_callback(lambda _: stock_call(first.result(), callback))
        if pk in early:
            early[pk] = first

        def ended(pk: int, _: Any = None) -> None:
            if not first.done():
                first.set_result(pk)

        for each in (pk, *alternatives.pop(pk, ())):
            if each in ends:
                ends[each].add_done_callback(functools.partial(ended, each))
            else:
                ended(each)

    with (
        overridden(runner, "instantiate_process", instantiate_process),
        overridden(runner, "call_on_process_finish", call_on_process_finish),
    ):
        tokens = _ALTERNATIVES.set(alternatives), _EARLY.set(early)
        try:
            yield
        finally:
            _ALTERNATIVES.reset(tokens[0])
            _EARLY.reset(tokens[1])


@contextlib.contextmanager
def job_events(runner: Runner) -> Iterator[None]:
    """Notice at once that the process of a local job has ended."""
    stock_request = find(runner, "job_manager.request_job_info_update")

    async def info_at_the_end(authinfo: orm.AuthInfo, job_id: Hashable) -> Any:
        is_running = watch(job_id)
        for _ in range(_LOOKS_PER_POLL):
            if not is_running():
                return None  # the scheduler's answer for a job that it no longer lists
            await asyncio.sleep(LOOK_SECONDS)
        with stock_request(authinfo, job_id) as request:
            return await request

    @contextlib.contextmanager
    def request_job_info_update(authinfo: orm.AuthInfo, job_id: Hashable) -> Iterator[Any]:
        if not is_local(authinfo.computer):
            with stock_request(authinfo, job_id) as request:
                yield request
            return
        task = asyncio.ensure_future(info_at_the_end(authinfo, job_id))
        try:
            yield task
        finally:
            task.cancel()

    with overridden(runner.job_manager, "request_job_info_update", request_job_info_update):
        yield
