"""Faults at which a run would stand still: AiiDA tries again for hours, and says so only in its log."""

import contextlib
import logging
import re
from collections.abc import Callable, Iterator
from typing import Any

from aiida import orm

from ..errors import full_disk_message, is_a_full_disk

_RETRY = re.compile(r"iteration \d+ of do_(\w+) excepted(?:, retrying after (\d+) seconds)?")


class _Watch(logging.Handler):
    def __init__(self, warn: Callable[[str], None], stop: Callable[[str], None]) -> None:
        super().__init__(logging.ERROR)
        self._warn = warn
        self._stop = stop

    def emit(self, record: logging.LogRecord) -> None:
        found = _RETRY.search(record.getMessage())
        error = record.exc_info[1] if record.exc_info else None
        pk = getattr(record, "dbnode_id", None)
        if not (found and error and pk):
            return
        task, wait_seconds = found.groups()
        fault = f"The {task} step of job {pk} failed: {' '.join(str(error).split())}."
        if is_a_full_disk(error):
            computer: Any = orm.load_node(pk).computer
            place = "the profile" if task == "retrieve" else computer.get_workdir()
            self._stop(full_disk_message(place))
        elif wait_seconds is None:  # AiiDA now pauses the job, and without a daemon nothing could resume it
            self._stop(f"{fault} AiiDA has given up: mend that, and run again.")
        else:
            self._warn(f"{fault} AiiDA tries again in {wait_seconds} s.")


@contextlib.contextmanager
def stalls_reported(warn: Callable[[str], None], stop: Callable[[str], None]) -> Iterator[None]:
    """Pass on each failure to upload, submit or fetch a job: to `stop` if waiting cannot help, and else to `warn`."""
    logger = logging.getLogger("aiida")
    watch = _Watch(warn, stop)
    logger.addHandler(watch)
    try:
        yield
    finally:
        logger.removeHandler(watch)
