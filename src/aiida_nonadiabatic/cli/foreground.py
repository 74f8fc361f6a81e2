"""Running a process in this terminal, with progress."""

import logging
import time

from aiida import orm
from rich.console import Console

from ..workflows.engine.internals import ProcessBuilder
from ..workflows.engine.runner import run_process
from .environment import warnings_aside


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


def run_in_foreground(builder: ProcessBuilder) -> orm.ProcessNode:
    """Run to the end without the daemon. Whatever the processes log also stays in the database."""
    logger, progress = logging.getLogger("aiida"), _Progress()
    printing = [handler for handler in logger.handlers if type(handler).__name__ != "DBLogHandler"]
    for handler in printing:
        logger.removeHandler(handler)
    logger.addHandler(progress)
    try:
        with warnings_aside(), progress.console.status("running"):
            return run_process(builder, warn=progress.console.print)
    finally:
        logger.removeHandler(progress)
        for handler in printing:
            logger.addHandler(handler)
