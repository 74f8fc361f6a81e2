"""Work chains that run no job."""

import asyncio
import signal

from aiida import orm
from aiida.engine import Process, WorkChain, calcfunction

from aiida_nonadiabatic.workflows.common.throttle import ThrottledWorkChain


class Child(WorkChain):
    """A work chain that ends at once."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.work)

    def work(self):
        pass


class Held(Process):
    """Ends once its parent has so many children of this kind."""

    @classmethod
    def get_or_create_db_record(cls):
        return orm.WorkflowNode()

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.input("until", valid_type=int, is_metadata=True)

    async def run(self):
        for _ in range(600):
            if sum(each.process_label == "Held" for each in self.node.caller.called) >= self.inputs.until:
                return 0
            await asyncio.sleep(0.05)
        return 1


class TwoAtATime(ThrottledWorkChain):
    """Its costliest child ends last, and only if the others have used the second slot meanwhile."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.plan, cls.run_planned())

    def plan(self):
        self.plan_children({"d": 1, "c": 2, "b": 3, "held": 4})

    def job_limit(self):
        return 2

    def runs_here(self):
        return True

    def launch(self, label):
        others = sum(not child.is_terminated for child in self.ctx.children.values())
        self.node.base.extras.set("launches", [*self.node.base.extras.get("launches", []), [label, others]])
        return self.submit(Held, until=4 if label == "held" else 0, metadata={"call_link_label": label})


class Interrupted(WorkChain):
    """Gets Ctrl-C in the middle of a step, and then waits for a child that would take half a minute."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.work, cls.rest)

    def work(self):
        signal.raise_signal(signal.SIGINT)
        self.to_context(child=self.submit(Held, until=2))

    def rest(self):
        pass


@calcfunction
def interrupted_function():
    signal.raise_signal(signal.SIGINT)


class Swallowing(Child):
    def work(self):
        interrupted_function()


class InterruptedInAFunction(Interrupted):
    def work(self):
        self.to_context(first=self.submit(Swallowing), child=self.submit(Held, until=2))
