"""A limit on a work chain's children, which the direct scheduler would start all at once."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import while_

from .resuming import ResumingWorkChain
from .runner import ForegroundRunner

# Beyond those whose jobs run: some have a job ready, and AiiDA works on the others. More would delay the first start.
_SPARE_CHILDREN = 4


class QueueingWorkChain(ResumingWorkChain):
    """The daemon cannot wait for the first of several children: there it waits for the one that should end first."""

    @classmethod
    def run_queue(cls) -> Any:
        """The outline block that runs what `enqueue` has listed. The children end up in `ctx.children`."""
        return while_(cls.has_jobs)(cls.fill_free_places)

    def launch(self, label: str) -> orm.ProcessNode:
        """Submit the child that was enqueued under a label. It may have one job in flight."""
        raise NotImplementedError

    def places(self) -> int:
        """Return how many jobs may be in flight."""
        raise NotImplementedError

    def places_left(self) -> int:
        """Return how many of them no other stage uses."""
        return self.places()

    def runs_here(self) -> bool:
        """Tell whether the jobs start at once on this machine."""
        raise NotImplementedError

    def enqueue(self, costs: Mapping[str, float]) -> None:
        self.ctx.waiting, self.ctx.running, self.ctx.clock = [], {}, 0.0
        self.ctx.setdefault("children", {})
        self.put_first(costs)

    def put_first(self, costs: Mapping[str, float]) -> None:
        # Longest first leaves the short jobs to even out the end.
        self.ctx.waiting[:0] = [[label, costs[label]] for label in sorted(costs, key=lambda label: -costs[label])]

    def has_jobs(self) -> bool:
        return bool(self.ctx.waiting or self.ctx.running)

    def fill_free_places(self) -> None:
        ctx, runner = self.ctx, self.runner
        if isinstance(runner, ForegroundRunner) and self.runs_here():  # this runner holds the further jobs back
            runner.transport.places = self.places()
            most = runner.transport.places + _SPARE_CHILDREN
        else:
            most = self.places_left()
        ctx.running = {label: end for label, end in ctx.running.items() if not ctx.children[label].is_terminated}
        while ctx.waiting and len(ctx.running) < most:
            label, cost = ctx.waiting.pop(0)
            ctx.children[label] = self.launch(label)
            ctx.running[label] = ctx.clock + cost
        if ctx.running:
            first = min(ctx.running, key=ctx.running.get)
            ctx.clock = ctx.running[first]
            if isinstance(runner, ForegroundRunner):
                runner.or_any_of(ctx.children[first], [ctx.children[label] for label in ctx.running])
            self.to_context(awaited=ctx.children[first])
