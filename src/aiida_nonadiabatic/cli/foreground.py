"""Running a process in this terminal."""

import logging
from collections.abc import Callable

from aiida import orm
from threadpoolctl import threadpool_limits

from ..database.leases import close_abandoned_runs
from ..database.profile import warnings_aside
from ..post.garbage import rarely_collected
from ..workflows.builder_type import ProcessBuilder
from ..workflows.protocols.cost import Cost
from .progress import Reporter
from .supervision import run_supervised


def run_in_foreground(
    builder: ProcessBuilder,
    cost: Cost | None = None,
    meanwhile: Callable[[], None] | None = None,
    on_start: Callable[[orm.ProcessNode], None] | None = None,
) -> orm.ProcessNode:
    """Run a process to its end without the daemon, and return its node. What it logs is also stored."""
    close_abandoned_runs()
    logger = logging.getLogger("aiida")
    reporter = Reporter(cost)
    printing = [handler for handler in logger.handlers if type(handler).__name__ != "DBLogHandler"]
    for handler in printing:
        logger.removeHandler(handler)
    logger.addHandler(reporter)
    try:
        # The threads of numpy's linear algebra wait for each other by spinning, on cores that pw.x needs.
        with warnings_aside(), reporter.bar, threadpool_limits(1), rarely_collected():
            return run_supervised(builder, reporter.console.print, meanwhile, on_start)
    finally:
        logger.removeHandler(reporter)
        for handler in printing:
            logger.addHandler(handler)
