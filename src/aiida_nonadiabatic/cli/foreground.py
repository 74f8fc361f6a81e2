"""Running a process in this terminal, with progress."""

import contextlib
import logging
import time

import psutil
from aiida import orm
from aiida.common import CalcJobState
from aiida.engine.processes.builder import ProcessBuilder
from plumpy import KilledError
from rich.console import Console

from ..workflows.resuming import cancel
from ..workflows.runner import ForegroundRunner
from .environment import warnings_aside
from .overhead import less_overhead


class _Progress(logging.Handler):
    """Prints the reports of this package's work chains, and drops the chatter of their children."""

    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self.start = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        source, _, message = record.getMessage().partition("]: ")
        if record.levelname == "REPORT" and message and "BaseWorkChain" not in source and "on_except" not in source:
            minutes, seconds = divmod(int(time.monotonic() - self.start), 60)
            self.console.print(f"{minutes:3d}:{seconds:02d}  {message}")


def _stop_descendants(node: orm.ProcessNode) -> None:
    """Without a broker, Ctrl-C reaches only the top work chain: its jobs would run on and stay in the list."""
    for child in node.called_descendants:
        if child.is_terminated:
            continue
        if isinstance(child, orm.CalcJobNode) and child.computer and (job := child.get_job_id()):
            with child.get_transport() as transport, contextlib.suppress(psutil.NoSuchProcess):
                scheduler = child.computer.get_scheduler()
                scheduler.set_transport(transport)
                if child.get_state() == CalcJobState.WITHSCHEDULER:
                    scheduler.kill_job(job)
        cancel(child)


def run_in_foreground(builder: ProcessBuilder) -> orm.ProcessNode:
    """Run to the end without the daemon. Whatever the processes log also stays in the database."""
    logger, progress = logging.getLogger("aiida"), _Progress()
    printing = [handler for handler in logger.handlers if type(handler).__name__ != "DBLogHandler"]
    for handler in printing:
        logger.removeHandler(handler)
    logger.addHandler(progress)
    runner = ForegroundRunner()
    process = runner.instantiate_process(builder)
    try:
        with warnings_aside(), less_overhead(), progress.console.status("running"), contextlib.suppress(KilledError):
            runner.run(process)
        return process.node
    finally:
        _stop_descendants(process.node)
        logger.removeHandler(progress)
        for handler in printing:
            logger.addHandler(handler)
