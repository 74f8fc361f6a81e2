"""Staying with a process that AiiDA's runner carries out in this terminal, until it ends or must be stopped.

This makes up for four faults of a run without the daemon:

- Killing a work chain reaches neither its children nor their jobs, and a calcfunction takes Ctrl-C for itself. So
  signals go through the event loop, and `close_run` ends the rest.
- A command that is killed leaves its processes active. So it holds a lease, and a run whose lease is free is closed.
- `verdi process repair` tells the daemon to continue even a live process. Those orders are taken back while the daemon
  is stopped.
- A process that cannot write to the database cannot store that it failed, and its parent would wait for ever. The run
  then goes on from its checkpoints with a new connection, or stops if the disk is full.
"""

import asyncio
import contextlib
import functools
import logging
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.common import NotExistent
from aiida.engine import Runner
from aiida.manage import get_manager
from sqlalchemy.exc import SQLAlchemyError

from ..database.leases import leased
from ..errors import InputError, is_a_full_disk
from ..workflows import daemon
from ..workflows.builder_type import ProcessBuilder
from ..workflows.jobs.closing import close_run
from ..workflows.jobs.failures import root_of
from .stalls import stalls_reported

# Without a broker a work chain must poll for its children, and a profile may set that to once a minute.
_POLL_SECONDS = 0.1
# The daemon takes several times as long to start.
_WATCH_SECONDS = 0.5
_MOST_RECONNECTIONS = 5
# By then the first scf run has started, and it leaves the other cores idle.
_FIRST_JOB_SECONDS = 3


def _load(pk: int | None) -> orm.ProcessNode:
    node = orm.load_node(pk)
    assert isinstance(node, orm.ProcessNode)
    return node


def _database_error(error: BaseException | None) -> SQLAlchemyError | None:
    """Return the error of the database that has led to an error, if there is one. AiiDA wraps that of a checkpoint."""
    if error is None or isinstance(error, SQLAlchemyError):
        return error
    return _database_error(error.__cause__ or error.__context__)


class _Supervisor:
    """One runner of AiiDA on an event loop of its own."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._events = asyncio.Runner()
        loop = self._events.get_loop()
        self.runner: Runner = get_manager().create_runner(communicator=None, loop=loop, poll_interval=_POLL_SECONDS)
        # The ssh transport takes the loop of the profile's runner, and a new one would wait for the daemon's broker.
        get_manager().set_runner(self.runner)
        # Why the run must stop, or the error of the database.
        self._stop: asyncio.Future[str | SQLAlchemyError] = loop.create_future()
        self._has_a_broker = True
        loop.set_exception_handler(self._on_error)
        loop.set_task_factory(self._new_task)
        for handler in logging.getLogger("aiida").handlers:
            handler.addFilter(self._may_be_logged)
        # Unlike a plain handler, this never runs within a write to the database, and no calcfunction can swallow it.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            is_under_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
            if not is_under_nohup:
                loop.add_signal_handler(number, self.stop, "")

    def stop(self, why: str | SQLAlchemyError) -> None:
        if not self._stop.done():
            self._stop.set_result(why)

    def close(self) -> None:
        """Drop what is left on the loop, which ends no process and no job."""
        self.stop("")
        self._events.close()
        get_manager().reset_runner()
        for handler in logging.getLogger("aiida").handlers:
            handler.removeFilter(self._may_be_logged)

    def _on_error(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if isinstance(context.get("exception"), SQLAlchemyError):
            self.stop(context["exception"])
        elif "future" not in context and not self._stop.done():  # the error of a process is stored with it
            loop.default_exception_handler(context)

    def _may_be_logged(self, record: logging.LogRecord) -> bool:
        """AiiDA would write an error of the database into the database, and print a long traceback when that fails."""
        error = _database_error(record.exc_info[1]) if record.exc_info else None
        if error:
            self.stop(error)
        has_lost_the_database = self._stop.done() and isinstance(self._stop.result(), SQLAlchemyError)
        return not has_lost_the_database

    def _new_task(self, loop: asyncio.AbstractEventLoop, coroutine: Any, **options: Any) -> "asyncio.Task[Any]":
        """Return a watched task. A process that cannot store its own failure would leave its parent waiting."""

        def on_done(task: "asyncio.Task[Any]") -> None:
            error = None if task.cancelled() else task.exception()
            if isinstance(error, SQLAlchemyError):
                self.stop(error)

        task = asyncio.Task(coroutine, loop=loop, **options)
        task.add_done_callback(on_done)
        return task

    def resume(self, run: orm.ProcessNode) -> None:
        """Go on from the checkpoints, as the daemon does after a restart."""
        persister: Any = self.runner.persister
        for node in (run, *run.called_descendants):
            if node.checkpoint and not node.is_terminated and not isinstance(node, orm.CalcFunctionNode):
                process = persister.load_checkpoint(node.pk).unbundle()
                self.runner.loop.create_task(process.step_until_terminated())

    def _keep_from_the_daemon(self, is_ours: Callable[[int], bool]) -> None:
        """`verdi process repair` takes a live run for a stuck one, and the daemon would then run it a second time."""
        try:
            if self._has_a_broker:
                daemon.withdraw_tasks(is_ours)
        except ConnectionError:
            self._has_a_broker = False

    async def _watch(self, run: orm.ProcessNode, lease: Path) -> str:
        @functools.cache
        def is_ours(pk: int) -> bool:
            try:
                return root_of(_load(pk)).pk == run.pk
            except NotExistent:
                return False

        self.runner.call_on_process_finish(run.pk or 0, functools.partial(self.stop, ""))
        while not self._stop.done():
            with contextlib.suppress(OSError):
                lease.touch()
            self._keep_from_the_daemon(is_ours)
            await asyncio.wait([self._stop], timeout=_WATCH_SECONDS)
        why = self._stop.result()
        if isinstance(why, SQLAlchemyError):
            raise why
        return why

    def follow(self, run: orm.ProcessNode, lease: Path) -> str:
        """Return once the run has ended or must be stopped, with the reason if the user does not know it."""
        with stalls_reported(self._warn, self.stop):
            return self.runner.loop.run_until_complete(self._watch(run, lease))


def run_supervised(
    builder: ProcessBuilder,
    warn: Callable[[str], None],
    meanwhile: Callable[[], None] | None,
    on_start: Callable[[orm.ProcessNode], None] | None = None,
) -> orm.ProcessNode:
    """Return the process once it has ended. However it ends, it leaves no job and no open process behind.

    `on_start` is given the process once it is stored, and `meanwhile` is called while the first job runs.
    """
    with contextlib.ExitStack() as stack:
        supervisor = stack.enter_context(contextlib.closing(_Supervisor(warn)))
        run = supervisor.runner.submit(builder)
        pk = run.pk
        if meanwhile:
            supervisor.runner.loop.call_later(_FIRST_JOB_SECONDS, meanwhile)
        lease = stack.enter_context(leased(run))
        if on_start:
            on_start(run)
        for reconnections in range(_MOST_RECONNECTIONS + 1):
            try:
                why = supervisor.follow(run, lease)
                break
            except SQLAlchemyError as error:
                # First, so that the dropped processes can store nothing more.
                get_manager().reset_profile_storage()
                supervisor.close()
                if is_a_full_disk(error):
                    raise
                fault = f"The database failed: {str(error).splitlines()[0]}"
                if reconnections == _MOST_RECONNECTIONS:
                    raise InputError(fault) from None
            warn(f"{fault}. The run goes on with a new connection.")
            run = _load(pk)
            supervisor = stack.enter_context(contextlib.closing(_Supervisor(warn)))
            supervisor.resume(run)
        supervisor.close()
        if not run.is_finished_ok:
            close_run(run, why)
    return run
