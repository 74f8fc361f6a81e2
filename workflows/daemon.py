"""AiiDA's daemon: whether it runs, how much it holds, and which processes it is given."""

from collections.abc import Callable
from typing import Any

import psutil
from aiida import orm
from aiida.common import AiidaException, ConfigurationError
from aiida.engine import ProcessState, WorkChain, get_daemon_client
from aiida.manage import get_config_option, get_manager

from ..errors import InputError
from .builder_type import ProcessBuilder

# An extra of a run that the daemon has taken up.
IN_DAEMON = "nonadiabatic_in_daemon"


def is_running() -> bool:
    """Tell whether the daemon is alive. AiiDA goes by the file of its pid, which outlasts a reboot."""
    try:
        pid = get_daemon_client().get_daemon_pid()
        return pid is not None and "circus" in " ".join(psutil.Process(pid).cmdline())
    except (ConfigurationError, psutil.Error):
        return False


def daemon_slots() -> int:
    """Return how many processes the running daemon can hold, or raise `InputError`."""
    try:
        client = get_daemon_client()
        workers = client.get_numprocesses()["numprocesses"] if is_running() else 0
    except ConfigurationError:
        raise InputError("this profile has no broker, so it has no daemon: use `run`") from None
    except AiidaException as error:
        raise InputError(f"the daemon does not answer: see `verdi daemon status`. {error}") from None
    if not workers:
        raise InputError("the daemon is not running: start it with `verdi daemon start`, or use `run`")
    return int(workers * get_config_option("daemon.worker_process_slots"))


def connect() -> None:
    """Open the connection to the broker, which the first `store_unstarted` would otherwise do."""
    get_manager().get_runner()


def store_unstarted(builder: ProcessBuilder) -> orm.ProcessNode:
    """Return a checked and stored process, which has no state until `start`.

    `verdi process repair` would start every process whose state is `Created`.
    """
    runner: Any = get_manager().get_runner()
    process = runner.instantiate_process(builder)
    runner.persister.save_checkpoint(process)
    process.close()
    process.node.set_process_state(None)
    return process.node


def start(chain: WorkChain, process: orm.ProcessNode) -> None:
    """Hand a stored process to the daemon, from a work chain that the daemon runs."""
    process.set_process_state(ProcessState.CREATED)
    controller: Any = chain.runner.controller
    controller.continue_process(process.pk, nowait=False, no_reply=True)


def withdraw_tasks(is_taken: Callable[[int], bool]) -> None:
    """Take back from a stopped daemon its orders to continue the processes whose pks are taken."""
    broker = get_manager().get_broker()
    if broker is None or is_running():
        return
    for task in broker.iterate_tasks():
        pk = task.body.get("args", {}).get("pid")
        if pk is not None and is_taken(pk):
            with task.processing() as outcome:
                outcome.set_result(False)
