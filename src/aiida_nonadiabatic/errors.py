"""The exceptions that carry a message for the user."""

import errno
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# SQLite calls it an I/O error if it cannot even start its journal.
_NO_SPACE = re.compile("No space left|quota exceeded|disk is full|disk I/O error", re.IGNORECASE)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is shown without a traceback."""


class NotInstalled(InputError):
    """A profile, code or pseudopotential is missing, or there are several to choose from."""


class DamagedFile(InputError):
    """A file that an earlier job has left is missing or cannot be right, so that job must be run again."""

    # The start of its message in a job's exit message.
    MARK = "A file is damaged: "


def is_a_full_disk(error: BaseException | None) -> bool:
    """Tell whether an error, or one that led to it, comes from a full disk or quota. Some have only their text."""
    if error is None:
        return False
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    if _NO_SPACE.search(str(error)):
        return True
    return is_a_full_disk(error.__cause__ or error.__context__)


def full_disk_message(place: str) -> str:
    """Return what the user is told of a full disk."""
    return f"No space is left on the disk of {place}: make room, and run again. Finished jobs are reused."


@contextmanager
def reading(name: str, label: str) -> Iterator[None]:
    """Turn whatever a reader raises into one line. It raises `EOFError` to say that the file ends too early."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:
        detail = str(error).strip().split("\n")[0][:160]
        if isinstance(error, EOFError | StopIteration):
            detail = detail or "it ends too early"
            raise InputError(f"{name} is damaged or cut off, and cannot be read as {label}: {detail}") from None
        if isinstance(error, MemoryError):
            detail = "it needs more memory than there is"
        elif isinstance(error, KeyError):
            detail = f"{detail} is missing or unknown"
        raise InputError(f"{name} cannot be read as {label}: {detail or 'its layout is not the usual one'}") from None
