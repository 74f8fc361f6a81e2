"""The bar of finished jobs, with the time that is left."""

import logging
import math
import re
import threading
import time
from collections.abc import Callable
from typing import cast

from aiida import orm
from aiida.common import LinkType
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ..workflows.common.throttle import DONE_SHARE
from ..workflows.jobs.failures import root_of
from ..workflows.protocols.cost import Cost

# A stage announces each of its children like this.
_ROUTINE = re.compile(r"\d+ of \d+\)?$")
_LOG_SECONDS = 60
# Before this share of the work, the pace says too little.
_LEAST_SHARE = 0.02


def _clock(seconds: float) -> str:
    hours, minutes = divmod(max(1, round(seconds / 60)), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def done_share(run: orm.ProcessNode, cost: Cost) -> float:
    """Return the share of a run's expected work that is done, from 0 to 1."""
    shares = {}
    for call in run.base.links.get_outgoing(link_type=LinkType.CALL_WORK).all():
        shares[call.link_label] = 1 if call.node.is_terminated else call.node.base.extras.get(DONE_SHARE, 0)
    if "fluctuation" in shares:  # the scan follows the polar stage, so a crystal without that stage has skipped it
        shares.setdefault("polar", 1)
    done_core_hours = sum(hours * shares.get(stage, 0) for stage, hours in cost.stages_core_hours.items())
    return float(done_core_hours / cost.core_hours)


class Pace:
    """The share of the work that is done, at any time. Between two ends of jobs it goes on at the pace so far.

    It slows down as it does so, and never reaches 1 by itself.
    """

    def __init__(self) -> None:
        self._counted = 0.0
        self._share_then = 0.0
        self._then_seconds = 0.0
        self._left_seconds = math.inf

    def share(self, seconds: float) -> float:
        """Return the share at a time since the start."""
        since_seconds = seconds - self._then_seconds
        return self._share_then + (1 - self._share_then) * since_seconds / (since_seconds + self._left_seconds + 1e-9)

    def left_seconds(self) -> float | None:
        """Return the time that was left when work was last counted, or None if that says nothing."""
        return self._left_seconds if _LEAST_SHARE <= self._counted < 1 - 1e-6 else None

    def count(self, share: float, seconds: float) -> None:
        """Take the share that the finished jobs have at a time since the start."""
        if share <= self._counted:
            return
        self._share_then = max(share, self.share(seconds))
        self._then_seconds = seconds
        self._counted = share
        if share >= _LEAST_SHARE:
            self._left_seconds = seconds * max(0, 1 / share - 1)


class _Bar(Progress):
    """A bar that calls `tick` every second, also where it is not drawn. That call must not use the database."""

    def __init__(self, console: Console, tick: Callable[[], None]) -> None:
        columns = BarColumn(20), TextColumn("{task.description}", markup=False)
        super().__init__(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._tick = tick
        self._has_stopped = threading.Event()

    def _keep_ticking(self) -> None:
        while not self._has_stopped.wait(1):
            self._tick()

    def start(self) -> None:
        """Show the bar, and start the ticks."""
        super().start()
        threading.Thread(target=self._keep_ticking, daemon=True).start()

    def stop(self) -> None:
        """Stop the ticks, and remove the bar."""
        self._has_stopped.set()
        super().stop()


class Reporter(logging.Handler):
    """Follows the reports of the work chains. Without a `cost` it can only count the jobs.

    Where the output is no terminal, a line every minute stands for the bar.
    """

    def __init__(self, cost: Cost | None) -> None:
        super().__init__()
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self.bar = _Bar(self.console, self.tick)
        self._task = self.bar.add_task("starting", total=1 if cost else None)
        self._cost = cost
        self._pace = Pace()
        self._jobs = 0
        self._start = time.monotonic()
        self._logged_seconds = 0.0

    def _seconds(self) -> float:
        return time.monotonic() - self._start

    def _print(self, message: str) -> None:
        minutes, seconds = divmod(int(self._seconds()), 60)
        self.console.print(f"{minutes:3d}:{seconds:02d}  {message}")

    def state(self) -> str:
        """Return the text beside the bar: the finished jobs and, once the pace is known, the time that is left."""
        jobs = "job" if self._jobs == 1 else "jobs"
        text = f"{self._jobs} {jobs} done"
        left_seconds = self._pace.left_seconds()
        if left_seconds is None:
            return text
        return f"{text}, {self._pace.share(self._seconds()):.0%} of the work, about {_clock(left_seconds)} left"

    def tick(self) -> None:
        """Move the bar, or print the line that stands for it if one is due."""
        seconds = self._seconds()
        self.bar.update(self._task, completed=self._pace.share(seconds), description=self.state())
        if not self.console.is_terminal and seconds > self._logged_seconds + _LOG_SECONDS:
            self._logged_seconds = seconds
            self._print(self.state())

    def _count_the_work(self, pk: int | None) -> None:
        if self._cost and pk:
            run = root_of(cast(orm.ProcessNode, orm.load_node(pk)))
            self._pace.count(done_share(run, self._cost), self._seconds())

    def emit(self, record: logging.LogRecord) -> None:
        """Count a finished job or print the report of a stage, and count the work that is done."""
        source, _, message = record.getMessage().partition("]: ")
        if record.levelname != "REPORT" or not message or "on_except" in source:
            return
        if "BaseWorkChain" in source:
            if message.startswith("work chain completed"):
                self._jobs += 1
            if source.endswith("|repeat"):
                self._print(message)
        elif not _ROUTINE.search(message):
            self._print(message)
        self._count_the_work(getattr(record, "dbnode_id", None))
