"""The bar of finished jobs, with the time that is left."""

import logging
import re
import time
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
_LOOK_SECONDS = 2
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


class Reporter(logging.Handler):
    """Follows the reports of the work chains. Without a `cost` it can only count the jobs.

    Where the output is no terminal, a line every minute stands for the bar.
    """

    def __init__(self, cost: Cost | None) -> None:
        super().__init__()
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        columns = BarColumn(20), TextColumn("{task.description}", markup=False)
        self.bar = Progress(*columns, console=self.console, transient=True, disable=not self.console.is_terminal)
        self._task = self.bar.add_task("starting", total=1 if cost else None)
        self._cost = cost
        self._jobs = 0
        self._share = 0.0
        self._start = time.monotonic()
        self._looked = self._start
        self._logged = self._start

    def _print(self, message: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        self.console.print(f"{minutes:3d}:{seconds:02d}  {message}")

    def state(self) -> str:
        """Return the text beside the bar: the finished jobs and, once the pace is known, the time that is left."""
        jobs = "job" if self._jobs == 1 else "jobs"
        text = f"{self._jobs} {jobs} done"
        if self._share < _LEAST_SHARE:
            return text
        left_seconds = (time.monotonic() - self._start) * (1 / self._share - 1)
        return f"{text}, {self._share:.0%} of the work, about {_clock(left_seconds)} left"

    def _update(self, pk: int | None) -> None:
        now = time.monotonic()
        if self._cost and pk and now > self._looked + _LOOK_SECONDS:
            run = root_of(cast(orm.ProcessNode, orm.load_node(pk)))
            self._share = max(self._share, done_share(run, self._cost))
            self._looked = now
        self.bar.update(self._task, completed=self._share, description=self.state())
        if not self.console.is_terminal and now > self._logged + _LOG_SECONDS:
            self._logged = now
            self._print(self.state())

    def emit(self, record: logging.LogRecord) -> None:
        """Count a finished job or print the report of a stage, and move the bar."""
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
        self._update(getattr(record, "dbnode_id", None))
