"""Running a process without the daemon: AiiDA's own runner, with each speed-up that this version of AiiDA allows."""

import contextlib
import signal
import sys
from collections.abc import Callable
from types import SimpleNamespace

import psutil
from aiida import orm
from aiida.common import CalcJobState
from aiida.engine import AiiDAPersister, Process, Runner, calcfunction
from aiida.manage import get_manager
from plumpy import KilledError

from .daemon import cancel
from .hooks import MissingHook, replaced
from .internals import ProcessBuilder
from .links import no_copies_to_compare, no_cycles_through_new_nodes, plain_queries_for_links
from .local_queue import prepared_jobs
from .localhost import end_jobs_in, is_local
from .overhead import (
    fewer_writes_of_states,
    no_checkpoints,
    one_hash_for_each_input,
    one_thread,
    one_xml_schema,
    rare_garbage_collection,
)
from .stalls import ending_on_a_full_database, stalls_reported
from .storage import (
    grouped_commits,
    loose_files_first,
    no_expiry_on_commit,
    one_read_of_stored_data,
    plain_query_for_a_node,
)
from .waiting import child_events, job_events

# By then the first scf run has started, and it leaves the other cores idle.
_FIRST_JOB_SECONDS = 2
# `make benchmark ONLY=engine` times a run without each one. One that saves nothing there is deleted.
SPEED_UPS: list[Callable[[Runner], contextlib.AbstractContextManager[object]]] = [
    prepared_jobs,
    child_events,
    job_events,
    no_checkpoints,
    rare_garbage_collection,
    one_xml_schema,
    no_expiry_on_commit,
    no_cycles_through_new_nodes,
    plain_queries_for_links,
    one_hash_for_each_input,
    fewer_writes_of_states,
    grouped_commits,
    one_read_of_stored_data,
    plain_query_for_a_node,
    loose_files_first,
    no_copies_to_compare,
    one_thread,
]


def _stop_in_the_queue(job: orm.CalcJobNode) -> None:
    if job.computer and job.get_job_id() and job.get_state() in (CalcJobState.SUBMITTING, CalcJobState.WITHSCHEDULER):
        with job.get_transport() as transport, contextlib.suppress(psutil.NoSuchProcess):
            scheduler = job.computer.get_scheduler()
            scheduler.set_transport(transport)
            scheduler.kill_job(str(job.get_job_id()))


def _stop_descendants(node: orm.ProcessNode) -> None:
    """Without a broker, Ctrl-C reaches only the top work chain: its jobs would run on and stay in the list."""
    session = get_manager().get_profile_storage().get_session()  # type: ignore[attr-defined]
    if not session.is_active:  # a write has failed, and the jobs must be ended all the same
        session.rollback()
    unfinished = [child for child in node.called_descendants if not child.is_finished]
    jobs = [child for child in unfinished if isinstance(child, orm.CalcJobNode)]
    for job in jobs:
        if not job.is_terminated:
            _stop_in_the_queue(job)
    # A job that was started a moment ago has no recorded id yet.
    end_jobs_in([job.get_remote_workdir() for job in jobs if is_local(job.computer)])
    for child in unfinished:
        if not child.is_terminated:
            cancel(child)


def _keeping_the_handler() -> contextlib.AbstractContextManager[None]:
    """A calcfunction takes Ctrl-C for itself while it runs, and the run would go on as if none had come."""
    inert = SimpleNamespace(SIGINT=signal.SIGINT, getsignal=signal.getsignal, signal=lambda *_: None)
    functions = sys.modules[calcfunction.__module__]
    return replaced(functions, "signal", inert) if hasattr(functions, "signal") else contextlib.nullcontext()


def _execute(process: Process, warn: Callable[[str], None]) -> None:
    """AiiDA kills from inside the signal handler, which may run within a database write and leave the run hanging."""

    def kill(why: str) -> None:
        if not process.is_killing:
            process.kill(msg_text=why)

    def stop(why: str) -> None:
        process.loop.call_soon_threadsafe(kill, why)

    def on_signal(*_: object) -> None:
        stop("")

    before = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with _keeping_the_handler(), stalls_reported(warn, stop):
            process.execute()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run_process(
    builder: ProcessBuilder, warn: Callable[[str], None], meanwhile: Callable[[], None] | None = None
) -> orm.ProcessNode:
    """Run to the end or until Ctrl-C, and leave no job behind. `meanwhile` is called while the first job runs."""
    runner = Runner(poll_interval=1, persister=AiiDAPersister())
    with ending_on_a_full_database(runner), contextlib.ExitStack() as stack:
        missing = []
        for speed_up in SPEED_UPS:
            try:
                stack.enter_context(speed_up(runner))
            except MissingHook as hook:
                missing.append(str(hook))
        if missing:
            warn(f"This AiiDA has changed {', '.join(missing)}: the run is slower, and its results are the same.")
        process = runner.instantiate_process(builder)
        stack.callback(_stop_descendants, process.node)
        if meanwhile:
            stack.callback(runner.loop.call_later(_FIRST_JOB_SECONDS, meanwhile).cancel)
        with contextlib.suppress(KilledError):
            _execute(process, warn)
    return process.node
