"""Running a process in this terminal."""

import logging
from collections.abc import Callable

from aiida import orm

from ..database.profile import warnings_aside
from ..workflows.engine.internals import ProcessBuilder
from ..workflows.engine.runner import run_process
from ..workflows.protocols.cost import Cost
from .progress import Reporter


def run_in_foreground(
    builder: ProcessBuilder, cost: Cost | None = None, meanwhile: Callable[[], None] | None = None
) -> orm.ProcessNode:
    """Run to the end without the daemon. Whatever the processes log also stays in the database."""
    logger, reporter = logging.getLogger("aiida"), Reporter(cost)
    printing = [handler for handler in logger.handlers if type(handler).__name__ != "DBLogHandler"]
    for handler in printing:
        logger.removeHandler(handler)
    logger.addHandler(reporter)
    try:
        with warnings_aside(), reporter.bar:
            return run_process(builder, reporter.console.print, meanwhile)
    finally:
        logger.removeHandler(reporter)
        for handler in printing:
            logger.addHandler(handler)
