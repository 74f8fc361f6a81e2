"""Jobs that run on this machine."""

import os
from collections.abc import Callable
from typing import Any

import psutil
from aiida import orm

# How often the engine looks whether a job's process has ended.
LOOK_SECONDS = 0.05


def is_local(computer: orm.Computer | None) -> bool:
    """Tell whether jobs start at once on this machine, with no queue to hold them back."""
    return computer is not None and (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def watch(job_id: Any) -> Callable[[], bool]:
    """Return a test of whether a job still runs. It stays false if the pid passes to another process."""
    try:
        process = psutil.Process(int(job_id))
    except psutil.NoSuchProcess:
        return lambda: False

    def is_running() -> bool:
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return is_running
