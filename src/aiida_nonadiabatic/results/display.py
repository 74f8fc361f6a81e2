"""What the public classes add to the models of the results."""


class ShownInJupyter:
    """Lets Jupyter show results as a summary with tables."""

    def _repr_html_(self) -> str:
        from ..report.notebook import as_html  # a script that only reads numbers need not wait for the report

        return as_html(self)
