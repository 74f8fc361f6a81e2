"""The machine that AiiDA itself runs on."""

import os

from aiida import orm


def is_local(computer: orm.Computer | None) -> bool:
    """Tell whether jobs start at once on this machine, with no queue to hold them back."""
    if computer is None:
        return False
    return computer.transport_type == "core.local" and computer.scheduler_type == "core.direct"


def local_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
