"""Many runs through the daemon, a few at a time.

The runs are stored at once, and wait until a `ScreeningWorkChain` hands them to the daemon. They are not its children,
so that each can be exported or deleted alone.

They have no process state until then, or `verdi process repair` would start them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from aiida import orm
from aiida.engine import ProcessState, while_

from ..models.process_types import MAIN, SCREENING
from . import daemon
from .builder_type import ProcessBuilder
from .builds import checksum_of, was_replaced
from .common import reuse
from .jobs.closing import mark_as_killed
from .jobs.resources import default_max_jobs
from .jobs.resuming import ResumingWorkChain
from .jobs.waits import wait_for_the_first

# Extras of a run: the daemon slots that it can fill, and whether the daemon has it.
SLOTS = "nonadiabatic_slots"
RELEASED = "nonadiabatic_released"
# The points of a series share this extra. They run in turn, so that one limit on jobs holds and each can reuse jobs.
SERIES = "nonadiabatic_series"

# A job in flight holds a slot of the daemon, and so do the two work chains above it.
_SLOTS_PER_JOB = 3
# The run, its convergence or its test for the cutoff, its stage, and the stage's wait.
_SLOTS_PER_RUN = 4
# A screening, and its wait.
SLOTS_PER_SCREENING = 2
_LOOK_SECONDS = 1.0
# With no active run to wait for, a screening looks again after this time.
_IDLE_SECONDS = 60.0
_UNFINISHED = {"attributes": {"!has_key": "sealed"}}


def max_jobs_of(builder: ProcessBuilder) -> int:
    """Return how many jobs this run may have in flight."""
    if builder.max_jobs:
        return int(builder.max_jobs.value)
    return default_max_jobs(builder.pw.code, builder.pw.metadata.options)


def daemon_slots_of(builder: ProcessBuilder) -> int:
    """Return how many processes of this run the daemon may have to hold at once."""
    return _SLOTS_PER_JOB * max_jobs_of(builder) + _SLOTS_PER_RUN


def earlier_run(
    key: str, checksum: Callable[[str], str | None] = checksum_of, must_be_done: bool = False
) -> orm.ProcessNode | None:
    """Return a run with the same inputs and executables that is done, or that the daemon has or will get."""
    done = {"attributes.exit_status": 0}
    submitted = {"and": [_UNFINISHED, {"extras": {"has_key": SLOTS}}]}
    filters = {"process_type": MAIN, f"extras.{reuse.KEY}": key, "or": [done] if must_be_done else [done, submitted]}
    runs = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters).all(flat=True)
    return next((run for run in runs if not was_replaced(run, checksum)), None)


def store_run(builder: ProcessBuilder, series: str | None = None) -> orm.ProcessNode:
    """Return a run that is stored for a screening to start, as a point of the `series` with this key if it has one."""
    run = daemon.store_unstarted(builder)
    run.base.extras.set_many({SLOTS: daemon_slots_of(builder), RELEASED: False, SERIES: series})
    return run


@dataclass(frozen=True)
class _Run:
    pk: int
    uuid: str
    daemon_slots: int
    series: str | None


def _unfinished_runs(released: bool) -> list[_Run]:
    """Return, oldest first, the runs of all screenings that the daemon has, or those that it has yet to get."""
    filters = {"process_type": MAIN, f"extras.{RELEASED}": released, **_UNFINISHED}
    project = ["id", "uuid", f"extras.{SLOTS}", f"extras.{SERIES}"]
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters, project=project)
    return [_Run(*row) for row in sorted(query.all())]


def _ready(queue: list[_Run], active: list[_Run]) -> list[_Run]:
    """Return the queued runs that need not wait for another point of their series."""
    busy = {run.series for run in active}
    ready = []
    for run in queue:
        if run.series is None or run.series not in busy:
            ready.append(run)
            busy.add(run.series)
    return ready


def _active_screenings() -> list[orm.WorkChainNode]:
    filters = {"process_type": SCREENING, **reuse.ACTIVE}
    return orm.QueryBuilder().append(orm.WorkChainNode, filters=filters).all(flat=True)


def stranded_runs() -> set[int]:
    """Return the pks of the stored runs that no screening will start, because their `submit` was killed."""
    held = {uuid for screening in _active_screenings() for uuid in screening.inputs.runs.get_list()}
    return {run.pk for run in _unfinished_runs(released=False) if run.uuid not in held}


class ScreeningWorkChain(ResumingWorkChain):
    """Start stored runs in their order, and keep a number of them active. Killing it cancels those not yet started."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs and the outline."""
        super().define(spec)
        spec.input("runs", valid_type=orm.List, help="UUIDs of the runs that `submit` has stored.")
        spec.input("refused", valid_type=orm.List, help="The name of each file that gave no run, and why.")
        spec.input("max_active", valid_type=orm.Int, help="How many of the runs may be active at a time.")
        spec.input("slots", valid_type=orm.Int, help="How many processes the daemon can hold.")
        spec.outline(while_(cls.has_queue)(cls.start_runs))

    def _own(self, runs: list[_Run]) -> list[_Run]:
        uuids = set(self.inputs.runs.get_list())
        return [run for run in runs if run.uuid in uuids]

    def _queue(self) -> list[_Run]:
        return self._own(_unfinished_runs(released=False))

    def _release(self, run: _Run) -> None:
        node: Any = orm.load_node(run.pk)
        if node.process_state in (None, ProcessState.CREATED):  # an interrupted step may have started it
            daemon.start(self, node)
        node.base.extras.set(RELEASED, True)

    def has_queue(self) -> bool:
        """Tell whether one of its runs has yet to be handed to the daemon."""
        return bool(self._queue())

    def start_runs(self) -> None:
        """Start as many runs as `max_active` and the daemon's slots allow, and wait for room for the next."""
        active = _unfinished_runs(released=True)
        vacancies = max(0, self.inputs.max_active.value - len(self._own(active)))
        free_slots = self.inputs.slots.value - SLOTS_PER_SCREENING * len(_active_screenings())
        free_slots -= sum(run.daemon_slots for run in active)
        for run in _ready(self._queue(), active)[:vacancies]:
            if run.daemon_slots > free_slots:  # if waiting parents filled every slot, no child could start
                break
            free_slots -= run.daemon_slots
            self._release(run)
        if self.has_queue():
            self._wait_for_room()

    def _wait_for_room(self) -> None:
        active = _unfinished_runs(released=True)
        own = self._own(active)
        if len(own) >= self.inputs.max_active.value:
            wait_for_the_first(self, (run.pk for run in own), _LOOK_SECONDS)
        else:  # the slots are full or a series is busy, and any run or screening may end that
            wait_for_the_first(self, (run.pk for run in active), _LOOK_SECONDS, most_seconds=_IDLE_SECONDS)

    def on_terminated(self) -> None:
        """Mark the runs that were never started as killed."""
        for run in self._queue():
            node: Any = orm.load_node(run.pk)
            if node.process_state is None:
                mark_as_killed(node)
        super().on_terminated()
