"""Jobs that AiiDA cannot upload, submit or fetch. It tries again for hours, and says so only in its log."""

import contextlib
import errno
import logging
import re
from collections.abc import Callable, Iterator

_RETRY = re.compile(r"iteration \d+ of do_(\w+) excepted(?:, retrying after (\d+) seconds)?")
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def is_a_full_disk(error: BaseException | None) -> bool:
    """Tell whether an error, or one that led to it, comes from a full disk or quota. Some have only their text."""
    if error is None:
        return False
    has_the_number = isinstance(error, OSError) and error.errno in _NO_SPACE
    has_the_words = re.search("No space left|quota exceeded|disk is full|disk I/O error", str(error), re.IGNORECASE)
    return has_the_number or bool(has_the_words) or is_a_full_disk(error.__cause__ or error.__context__)


class _Watch(logging.Handler):
    def __init__(self, warn: Callable[[str], None], stop: Callable[[str], None]) -> None:
        super().__init__(logging.ERROR)
        self._warn, self._stop = warn, stop

    def emit(self, record: logging.LogRecord) -> None:
        found, error = _RETRY.search(record.getMessage()), record.exc_info and record.exc_info[1]
        if not (found and error):
            return
        task, wait_seconds = found.groups()
        fault = f"The {task} step of job {getattr(record, 'dbnode_id', '')} failed: {' '.join(str(error).split())}."
        if is_a_full_disk(error):
            self._stop(f"{fault} Make room on that disk, and run again.")
        elif wait_seconds is None:  # AiiDA now pauses the job, and without a daemon nothing could resume it
            self._stop(f"{fault} AiiDA has given up: mend that, and run again.")
        else:
            self._warn(f"{fault} AiiDA tries again in {wait_seconds} s.")


@contextlib.contextmanager
def stalls_reported(warn: Callable[[str], None], stop: Callable[[str], None]) -> Iterator[None]:
    """Pass each such failure on at once: to `stop` if waiting cannot help, and else to `warn`."""
    logger, watch = logging.getLogger("aiida"), _Watch(warn, stop)
    logger.handlers.insert(0, watch)  # before the one that writes to the database, whose disk may be the full one
    try:
        yield
    finally:
        logger.removeHandler(watch)
