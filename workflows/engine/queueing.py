"""A limit on a work chain's children, which the direct scheduler would start all at once."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import while_

from .local_queue import hold_back_beyond
from .resuming import ResumingWorkChain
from .waiting import or_any_of

# Beyond those whose jobs run: some have a job ready, and AiiDA works on the others. More would delay the first start.
_SPARE_CHILDREN = 4
# The extra in which a work chain says how much of its work is done.
DONE_SHARE = "nonadiabatic_done_share"


class QueueingWorkChain(ResumingWorkChain):
    """Submits its children a few at a time, the most costly first.

    AiiDA cannot wait for the first of several children, so this waits for the one that should end first. For that,
    `ctx.clock` runs in the units of the costs, and `ctx.running` holds the time at which each child should end.
    """

    @classmethod
    def run_queue(cls) -> Any:
        """The outline block that runs what `enqueue` has listed. The children end up in `ctx.children`."""
        return while_(cls.has_jobs)(cls.fill_free_slots)

    def launch(self, label: str) -> orm.ProcessNode:
        """Submit the child that was enqueued under a label. It may have one job in flight."""
        raise NotImplementedError

    def job_limit(self) -> int:
        """Return how many jobs may be in flight."""
        raise NotImplementedError

    def runs_here(self) -> bool:
        """Tell whether the jobs start at once on this machine."""
        raise NotImplementedError

    def enqueue(self, costs: Mapping[str, float]) -> None:
        """Start a new queue with these labels."""
        self.ctx.waiting, self.ctx.running, self.ctx.clock = [], {}, 0.0
        self.ctx.costs = {}
        self.ctx.setdefault("children", {})
        self.put_first(costs)

    def put_first(self, costs: Mapping[str, float]) -> None:
        self.ctx.costs = {**self.ctx.costs, **costs}
        # Longest first leaves the short jobs to even out the end.
        self.ctx.waiting[:0] = [[label, costs[label]] for label in sorted(costs, key=lambda label: -costs[label])]

    def has_jobs(self) -> bool:
        return bool(self.ctx.waiting or self.ctx.running)

    def unplanned_cost(self) -> float:
        """Return that of the children which are expected, and not in the queue yet."""
        return 0.0

    def _note_progress(self) -> None:
        costs = self.ctx.costs
        shares = {label: 0.0 for label, _ in self.ctx.waiting} | dict.fromkeys(self.ctx.running, 0.5)
        if done := sum(cost * shares.get(label, 1) for label, cost in costs.items()):
            self.node.base.extras.set(DONE_SHARE, done / (sum(costs.values()) + self.unplanned_cost()))

    def _most_children(self) -> int:
        if self.runs_here() and hold_back_beyond(self.job_limit()):
            return self.job_limit() + _SPARE_CHILDREN
        return self.job_limit()

    def fill_free_slots(self) -> None:
        ctx, most = self.ctx, self._most_children()
        ctx.running = {label: end for label, end in ctx.running.items() if not ctx.children[label].is_terminated}
        self._note_progress()
        while ctx.waiting and len(ctx.running) < most:
            label, cost = ctx.waiting.pop(0)
            ctx.children[label] = self.launch(label)
            ctx.running[label] = ctx.clock + cost
        if ctx.running:
            first = min(ctx.running, key=ctx.running.get)
            ctx.clock = ctx.running[first]
            or_any_of(ctx.children[first], [ctx.children[label] for label in ctx.running])
            self.to_context(awaited=ctx.children[first])
