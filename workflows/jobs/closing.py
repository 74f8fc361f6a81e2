"""Closing a run that nothing carries on. Without the daemon, AiiDA kills neither its children nor their jobs."""

import asyncio
import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil
from aiida import orm
from aiida.common import CalcJobState
from aiida.engine import ProcessState
from aiida.manage import get_manager

from ..localhost import is_local

# A job's folder ends like its UUID. The look at it spares another program that has got the pid since.
_KILL_IN_FOLDER = """family() {{ echo $1; for child in $(pgrep -P $1); do family $child; done; }}
case $(readlink /proc/{pid}/cwd) in *{uuid}) kill $(family {pid});; esac"""


def mark_as_killed(process: orm.ProcessNode, why: str = "") -> None:
    """End the record of a process that no runner has. An archive takes no process that is left open."""
    if not process.is_terminated:
        process.set_process_status(why)
        process.set_process_state(ProcessState.KILLED)
    if not process.is_sealed:
        process.delete_checkpoint()
        process.seal()


def _end_script(script: psutil.Process) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        script.suspend()  # so that it starts nothing more
        for child in script.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                child.terminate()
        script.kill()


def end_jobs_in(folders: Iterable[str | None]) -> None:
    """End the job scripts that run in these folders of this machine, and what they have started."""
    wanted = {Path(folder).resolve() for folder in folders if folder}
    if not wanted:
        return
    for process in psutil.process_iter(["cwd", "cmdline"]):
        command = process.info["cmdline"] or []
        is_script = command[:2] == ["bash", "_aiidasubmit.sh"]
        if is_script and Path(process.info["cwd"] or "") in wanted:
            _end_script(process)


@contextlib.contextmanager
def _without_the_broker() -> Iterator[None]:
    """The ssh transport takes the loop of the profile's runner, and a new one would wait for the daemon's broker."""
    manager = get_manager()
    manager.set_runner(manager.create_runner(communicator=None, loop=asyncio.new_event_loop()))
    try:
        yield
    finally:
        manager.reset_runner()


def _cancel_in_the_queue(computer: orm.Computer, jobs: list[orm.CalcJobNode]) -> None:
    # Each transport has its own errors. The jobs on a computer that is out of reach end at their wall time.
    with contextlib.suppress(Exception), _without_the_broker(), computer.get_transport() as transport:
        scheduler = computer.get_scheduler()
        scheduler.set_transport(transport)
        for job in jobs:
            job_id = str(job.get_job_id())
            if computer.scheduler_type == "core.direct":
                # Its own command looks for the job's children on this machine.
                transport.exec_command_wait(_KILL_IN_FOLDER.format(pid=int(job_id), uuid=job.uuid[4:]))
            else:
                scheduler.kill_job(job_id)


def _end_jobs(jobs: list[orm.CalcJobNode]) -> None:
    # By its folder, as a job may have no recorded pid yet, and a pid may have passed to another program.
    end_jobs_in(job.get_remote_workdir() for job in jobs if is_local(job.computer))
    queued: dict[str, list[orm.CalcJobNode]] = {}
    for job in jobs:
        is_queued = job.get_job_id() and job.get_state() in (CalcJobState.SUBMITTING, CalcJobState.WITHSCHEDULER)
        if is_queued and job.computer and not is_local(job.computer):
            queued.setdefault(job.computer.uuid, []).append(job)
    for uuid, its_jobs in queued.items():
        _cancel_in_the_queue(orm.load_computer(uuid=uuid), its_jobs)


def close_run(run: orm.ProcessNode, why: str) -> None:
    """End the jobs of a run, and mark its unfinished processes as killed. The finished ones can be reused."""
    processes = [*run.called_descendants, run]
    _end_jobs([each for each in processes if isinstance(each, orm.CalcJobNode) and not each.is_finished])
    for process in processes:
        mark_as_killed(process, why)
