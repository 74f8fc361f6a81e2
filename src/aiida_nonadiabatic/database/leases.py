"""Knowing whether the command behind a run is still alive, and closing the runs whose command is not.

Each such command holds a lock on a file, its lease, which the system releases however the command ends.
"""

import contextlib
import fcntl
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from aiida import get_profile, load_profile, orm
from aiida.manage import get_config

from ..workflows.common.reuse import ACTIVE
from ..workflows.daemon import IN_DAEMON
from ..workflows.jobs.closing import close_run

_WHY = "The command that ran it was ended from outside: repeat it, which reuses the finished jobs."
# Some shared disks keep a lock on the machine that took it. There, only a long silence shows that a command is gone.
_SILENCE = timedelta(minutes=10)
# AiiDA cannot even open a profile on a full disk, so a lease keeps the room that closing its run needs.
_RESERVE_BYTES = 2_000_000
# The shell costs nothing while it waits for the end of its input, which comes when the command dies.
_GUARDIAN = ["/bin/sh", "-c", 'read _; exec "$@"', "guardian", sys.executable, "-P", "-m", __name__]


def _profile_name() -> str:
    profile = get_profile()
    assert profile is not None
    return profile.name


def _folder() -> Path:
    return Path(get_config().dirpath) / "nonadiabatic" / _profile_name()


@contextlib.contextmanager
def leased(run: orm.ProcessNode) -> Iterator[Path]:
    """Yield the lease of a run, for the caller to touch now and then.

    Unless the block ends normally, a process of its own closes the run. That needs nothing of this one, which may
    have been killed, or have lost its database.
    """
    _folder().mkdir(parents=True, exist_ok=True)
    draft = _folder() / f"{run.uuid}.draft"
    lease = _folder() / f"{run.uuid}.lease"
    unseen = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    arguments = [*_GUARDIAN, _profile_name()]
    with (
        subprocess.Popen(arguments, stdin=subprocess.PIPE, start_new_session=True, **unseen) as guardian,  # type: ignore[call-overload]
        draft.open("wb", buffering=0) as file,
    ):
        header_bytes = 0
        with contextlib.suppress(OSError):  # a disk may offer no locks
            fcntl.flock(file, fcntl.LOCK_EX)
            header_bytes = file.write(f"{socket.gethostname()}\n".encode())
            file.write(bytes(_RESERVE_BYTES))
        draft.rename(lease)
        try:
            yield lease
        finally:
            file.truncate(header_bytes)
        lease.unlink(missing_ok=True)
        guardian.kill()


def _is_held(lease: Path) -> bool:
    with lease.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except OSError:  # a disk may offer no locks, and then the lease names no machine
            pass
        is_from_here = file.readline().strip() == socket.gethostname()
    if is_from_here:
        return False
    silent_seconds = time.time() - lease.stat().st_mtime
    return silent_seconds < _SILENCE.total_seconds()


def _silent_runs_without_a_checkpoint() -> list[orm.ProcessNode]:
    """Return the open runs that nothing can continue, and in which no process has changed for a long time."""
    filters = {"process_type": {"like": "aiida.%:nonadiabatic.%"}, "attributes": {"!has_key": "checkpoints"}, **ACTIVE}
    processes = orm.QueryBuilder().append(orm.ProcessNode, filters=filters).all(flat=True)
    runs = [process for process in processes if not process.caller]
    long_ago = datetime.now(UTC) - _SILENCE
    return [run for run in runs if all(each.mtime < long_ago for each in (run, *run.called_descendants))]


def _close_if_abandoned(lease: Path) -> None:
    if _is_held(lease):
        return
    for run in orm.QueryBuilder().append(orm.ProcessNode, filters={"uuid": lease.stem}).all(flat=True):
        if not run.base.extras.get(IN_DAEMON, False):  # `verdi process repair` has given it to the daemon
            close_run(run, _WHY)
    lease.unlink()


def close_abandoned_runs() -> None:
    """Close each run whose command is gone, as after SIGKILL or a reboot."""
    for run in _silent_runs_without_a_checkpoint():
        close_run(run, _WHY)
    if not any(_folder().glob("*.lease")):
        return
    with (_folder() / "closing").open("w") as turn:
        with contextlib.suppress(OSError):
            fcntl.flock(turn, fcntl.LOCK_EX)
        for lease in _folder().glob("*.lease"):
            with contextlib.suppress(FileNotFoundError):  # its run has just ended
                _close_if_abandoned(lease)


if __name__ == "__main__":
    load_profile(sys.argv[1])
    close_abandoned_runs()
