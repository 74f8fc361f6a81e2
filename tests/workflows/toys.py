import signal

from aiida.engine import WorkChain, calcfunction


class Child(WorkChain):
    """A work chain that ends at once."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.work)

    def work(self):
        pass


class Interrupted(WorkChain):
    """Gets Ctrl-C in the middle of a step, and then waits for a child."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.work, cls.rest)

    def work(self):
        signal.raise_signal(signal.SIGINT)
        self.node.base.extras.set("killed_within_the_step", self.is_killing)
        self.to_context(child=self.submit(Child))

    def rest(self):
        pass


@calcfunction
def interrupted_function():
    signal.raise_signal(signal.SIGINT)


class InterruptedInAFunction(Interrupted):
    def work(self):
        interrupted_function()
        self.to_context(child=self.submit(Child))
