"""Many runs through the daemon, a few at a time.

The runs are stored at once, and stay `Created` until a `ScreeningWorkChain` hands them to the daemon. They are not its
children, so that each can be exported or deleted alone.
"""

import asyncio
from typing import Any

from aiida import orm
from aiida.engine import ProcessState, WorkChain, while_
from aiida.engine.processes.builder import ProcessBuilder
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from aiida.manage import get_manager
from plumpy import run_until_complete

from ..process_types import MAIN, SCREENING
from . import reuse
from .codes import default_max_jobs
from .resuming import cancel

# Extras of a run: the daemon slots that it can fill, and whether the daemon has it.
SLOTS, RELEASED = "nonadiabatic_slots", "nonadiabatic_released"

_LOOK_SECONDS = 2
_LOOKS_PER_STEP = 5


def slots_of(builder: ProcessBuilder) -> int:
    """A job in flight holds three slots of the daemon, its parents' included; the run and its stage hold two more."""
    jobs = (
        builder.max_jobs.value if builder.max_jobs else default_max_jobs(builder.pw.code, builder.pw.metadata.options)
    )
    return int(3 * jobs + 2)


def earlier_run(key: str) -> orm.ProcessNode | None:
    """Return a run with the same inputs that is done, or that the daemon has or will get."""
    queued = {"and": [reuse.ACTIVE, {"extras": {"has_key": SLOTS}}]}
    filters = {"process_type": MAIN, f"extras.{reuse.KEY}": key, "or": [{"attributes.exit_status": 0}, queued]}
    return orm.QueryBuilder().append(orm.WorkChainNode, filters=filters).first(flat=True)


def store_run(builder: ProcessBuilder) -> orm.ProcessNode:
    """Do what `submit` does, short of telling the daemon."""
    runner: Any = get_manager().get_runner()
    process = runner.instantiate_process(builder)
    runner.persister.save_checkpoint(process)
    process.close()
    process.node.base.extras.set_many({SLOTS: slots_of(builder), RELEASED: False})
    return process.node


class ScreeningWorkChain(WorkChain):
    """Start stored runs in their order, and keep a number of them active. Killing it cancels those not yet started."""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("runs", valid_type=orm.List, help="UUIDs of the runs that `submit` has stored.")
        spec.input("refused", valid_type=orm.List, help="The name of each file that gave no run, and why.")
        spec.input("max_active", valid_type=orm.Int, help="How many of the runs may be active.")
        spec.input("slots", valid_type=orm.Int, help="How many processes the daemon can hold.")
        spec.outline(cls.start_runs, while_(cls.has_queue)(cls.look_again_for_a_while))

    def _unfinished(self, released: bool) -> list[tuple[int, int, bool]]:
        """Return the pk and the slots of the runs of all screenings, and whether each is one's own."""
        filters = {"process_type": MAIN, f"extras.{RELEASED}": released, **reuse.ACTIVE}
        query = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters, project=["id", f"extras.{SLOTS}", "uuid"])
        own = set(self.inputs.runs.get_list())
        return sorted((pk, slots, uuid in own) for pk, slots, uuid in query.all())

    def _queue(self) -> list[tuple[int, int]]:
        return [(pk, slots) for pk, slots, own in self._unfinished(released=False) if own]

    def has_queue(self) -> bool:
        return bool(self._queue())

    def start_runs(self) -> None:
        active = self._unfinished(released=True)
        screenings = orm.QueryBuilder().append(orm.WorkChainNode, filters={"process_type": SCREENING, **reuse.ACTIVE})
        # If waiting parents filled every slot, no child could start.
        free_slots = self.inputs.slots.value - screenings.count() - sum(slots for _, slots, _ in active)
        for pk, slots in self._queue()[: max(0, self.inputs.max_active.value - sum(own for *_, own in active))]:
            if (free_slots := free_slots - slots) < 0:
                return
            run = orm.load_node(pk)
            if run.process_state == ProcessState.CREATED:  # `verdi process repair` starts every stored process
                self.runner.controller.continue_process(pk, nowait=False, no_reply=True)  # type: ignore[union-attr]
            run.base.extras.set(RELEASED, True)

    def look_again_for_a_while(self) -> None:
        # AiiDA cannot wait for the first of several processes. This wait leaves the worker free for them.
        for _ in range(_LOOKS_PER_STEP):
            run_until_complete(self.loop, asyncio.sleep(_LOOK_SECONDS))
            self.start_runs()

    def on_terminated(self) -> None:
        for run in (orm.load_node(pk) for pk, _ in self._queue()):
            if run.process_state == ProcessState.CREATED:
                cancel(run)  # type: ignore[arg-type]
        super().on_terminated()
