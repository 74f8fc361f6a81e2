"""Storing a process now and handing it to the daemon later, which `aiida.engine.submit` does in one go."""

import asyncio
from typing import Any

from aiida import orm
from aiida.common import ConfigurationError
from aiida.engine import ProcessState, WorkChain, get_daemon_client
from aiida.engine.daemon.client import DaemonException
from aiida.manage import get_config_option, get_manager

from ...errors import InputError
from .internals import ProcessBuilder


def daemon_slots() -> int:
    """Return how many processes the running daemon can hold, or raise `InputError`."""
    try:
        client = get_daemon_client()
        workers = client.get_numprocesses()["numprocesses"] if client.is_daemon_running else 0
    except ConfigurationError:
        raise InputError("this profile has no broker, so it has no daemon: use `run`") from None
    except DaemonException as error:
        raise InputError(f"the daemon does not answer: see `verdi daemon status`. {error}") from None
    if not workers:
        raise InputError("the daemon is not running: start it with `verdi daemon start`, or use `run`")
    return int(workers * get_config_option("daemon.worker_process_slots"))


def connect() -> None:
    """Open the connection to the broker, which the first `store_unstarted` would otherwise do."""
    get_manager().get_runner()


def store_unstarted(builder: ProcessBuilder) -> orm.ProcessNode:
    """Check and store a process with its checkpoint. It stays `Created` until `start`."""
    runner: Any = get_manager().get_runner()
    process = runner.instantiate_process(builder)
    runner.persister.save_checkpoint(process)
    process.close()
    return process.node


def start(chain: WorkChain, pk: int) -> None:
    """Hand a stored process to the daemon, from a work chain that the daemon runs."""
    chain.runner.controller.continue_process(pk, nowait=False, no_reply=True)  # type: ignore[union-attr]


def cancel(process: orm.ProcessNode) -> None:
    """Mark a process as killed that no runner has."""
    process.set_process_state(ProcessState.KILLED)
    process.delete_checkpoint()
    process.seal()


def wait(chain: WorkChain, seconds: float) -> None:
    """Wait within a step, and leave the worker free for its other processes."""
    chain.runner.run_until_complete(asyncio.sleep(seconds))  # type: ignore[arg-type]
