"""A limit on a work chain's children, which the direct scheduler would start all at once."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import while_

from ..jobs.resuming import ResumingWorkChain
from ..jobs.waits import wait_for_the_first

# The extra in which a work chain says how much of its work is done.
DONE_SHARE = "nonadiabatic_done_share"
# A core of this machine is idle until the end of its job is seen.
_LOCAL_LOOK_SECONDS = 0.1
_REMOTE_LOOK_SECONDS = 1.0


class ThrottledWorkChain(ResumingWorkChain):
    """Submits its children a few at a time, the most costly first."""

    @classmethod
    def run_planned(cls) -> Any:
        """Return the outline block that runs the planned children. They end up in `ctx.children`."""
        return while_(cls.has_planned_children)(cls.fill_free_slots)

    def launch(self, label: str) -> orm.ProcessNode:
        """Submit and return the child that was planned under a label. It may have one job in flight."""
        raise NotImplementedError

    def job_limit(self) -> int:
        """Return how many jobs may be in flight."""
        raise NotImplementedError

    def runs_here(self) -> bool:
        """Tell whether the jobs start at once on this machine."""
        raise NotImplementedError

    def plan_children(self, costs: Mapping[str, float]) -> None:
        """Add children to the plan, each by its label and with its relative cost."""
        self.ctx.setdefault("children", {})
        self.ctx.costs = {**self.ctx.get("costs", {}), **costs}
        # Longest first leaves the short jobs to even out the end.
        self.ctx.planned = sorted(costs, key=lambda label: -costs[label]) + self.ctx.get("planned", [])

    def has_planned_children(self) -> bool:
        """Tell whether a planned child has yet to be submitted."""
        return bool(self.ctx.get("planned"))

    def unplanned_cost(self) -> float:
        """Return the cost of the children that are expected, and not planned yet."""
        return 0.0

    def _note_progress(self, running: list[str]) -> None:
        """Store the share of the cost that is done. A running child counts as half done."""
        costs = self.ctx.costs
        shares = dict.fromkeys(self.ctx.planned, 0.0) | dict.fromkeys(running, 0.5)
        done = sum(cost * shares.get(label, 1) for label, cost in costs.items())
        self.node.base.extras.set(DONE_SHARE, done / (sum(costs.values()) + self.unplanned_cost()))

    def fill_free_slots(self) -> None:
        """Submit children up to the limit, and wait for the first to end, or for all if no more are planned."""
        children = self.ctx.children
        limit = self.job_limit()
        running = [label for label in self.ctx.get("running", []) if not children[label].is_terminated]
        while self.ctx.planned and len(running) < limit:
            label = self.ctx.planned.pop(0)
            children[label] = self.launch(label)
            if not children[label].is_terminated:
                running.append(label)
        self._note_progress(running)
        if self.ctx.planned and len(running) > 1:
            self.ctx.running = running
            look_seconds = _LOCAL_LOOK_SECONDS if self.runs_here() else _REMOTE_LOOK_SECONDS
            wait_for_the_first(self, (children[label].pk for label in running), look_seconds)
        else:
            self.ctx.running = []
            awaited = {f"awaited_{number}": children[label] for number, label in enumerate(running)}
            self.to_context(**awaited)
