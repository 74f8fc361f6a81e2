"""The machine that AiiDA itself runs on."""

import os

from aiida import orm


def is_local(computer: orm.Computer | None) -> bool:
    """Tell whether jobs start at once on this machine, with no queue to hold them back."""
    return computer is not None and (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")


def local_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
