from aiida.engine import WorkChain


class Child(WorkChain):
    """A work chain that ends at once."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.work)

    def work(self):
        pass
