"""The parser of `NonadiabaticCalculation`."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode
from pydantic import ValidationError

from ..calculations.index import index_label, index_records
from ..models.results import Results
from .executable import ExecutableParser


class NonadiabaticParser(ExecutableParser):
    """Checks `results.json` against its model, and stores it."""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        """Attach `results` and the `index` record of each mode, or return an exit code."""
        content = self.retrieved_bytes("output_filename")
        if not content:
            return self.failure()
        try:
            results = Results.model_validate_json(content)
        except ValidationError as error:
            fault = error.errors()[0]
            detail = " ".join([*map(str, fault["loc"]), fault["msg"]])
            return self.exit_codes.ERROR_RESULTS_UNREADABLE.format(detail=detail)
        results.uuid = results.uuid or self.node.uuid
        results.nodes["post-processing"] = self.node.uuid
        self.out("results", orm.Dict(results.model_dump(mode="json")))
        for index, record in enumerate(index_records(results)):
            self.out(f"index.mode_{index}", orm.Dict(record, label=index_label(results.formula)))
        return None
