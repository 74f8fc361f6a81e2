"""What the script of every job does before it starts its program."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from ...espresso.errors import PAST_WALL_TIME

# A program that aborts through MPI would lose what it had buffered, and with it the reason.
_UNBUFFERED = "export GFORTRAN_UNBUFFERED_PRECONNECTED=y"
# The repository holds a copy of this folder, and a cluster counts a user's files.
_TIDY = "rm -rf .aiida"
# Only some schedulers say that they ended a job at its wall time, so the job leaves this file shortly before.
NEAR_WALL_TIME = "near-wall-time"
_NEAR_SHARE = 0.9
_MARKER = "exec 9> >(read -r -t {seconds}; if [ $SECONDS -ge {seconds} ]; then : > {name}; fi)"
# pw.x and ph.x stop by themselves shortly before the limit, and need a moment to save their state.
_GRACE_SECONDS = 5
# The watcher reads from a pipe that the script holds open, so it ends as soon as the script does.
_WATCHER = """exec 9> >(
    read -r -t {seconds}
    watcher=$BASHPID
    if [ $SECONDS -ge {seconds} ] && [ $(ps -o ppid= -p $watcher) -eq $$ ]; then
        echo "{message}" >&2
        family() {{ [ $1 -eq $watcher ] || {{ echo $1; for child in $(pgrep -P $1); do family $child; done; }}; }}
        kill -KILL $(family $$) 2> /dev/null
    fi
)"""


def _watcher(limit_seconds: int) -> str:
    """Return the shell lines that stop a job past its wall time, which the direct scheduler never does."""
    return _WATCHER.format(seconds=limit_seconds + _GRACE_SECONDS, message=f"{PAST_WALL_TIME} of {limit_seconds} s")


def guarded(options: Mapping[str, Any], code: orm.AbstractCode) -> dict[str, Any]:
    """Return job options with which a program can neither hide its last words nor hang for ever."""
    lines = [_UNBUFFERED, _TIDY]
    retrieved = list(options.get("additional_retrieve_list") or [])
    limit_seconds = options.get("max_wallclock_seconds")
    computer = code.computer
    if limit_seconds and computer and computer.scheduler_type == "core.direct":
        lines.append(_watcher(limit_seconds))
    elif limit_seconds and computer and "bash" in computer.get_shebang():
        lines.append(_MARKER.format(seconds=int(_NEAR_SHARE * limit_seconds), name=NEAR_WALL_TIME))
        retrieved.append(NEAR_WALL_TIME)
    lines.append(options.get("prepend_text") or "")
    return {**options, "prepend_text": "\n".join(lines), "additional_retrieve_list": retrieved}
