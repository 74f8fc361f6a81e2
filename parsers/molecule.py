"""The parser of `MoleculeCalculation`."""

from typing import Any

from aiida.engine import ExitCode
from pydantic import ValidationError

from ..calculations.nodes import to_dict
from ..models.results.molecule_methods import ANY_RESULTS
from .executable import ExecutableParser


class MoleculeParser(ExecutableParser):
    """Checks `results.json` against its model, and stores it."""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        """Attach `results`, with this job's UUID in them, or return an exit code."""
        content = self.retrieved_bytes("output_filename")
        if not content:
            return self.failure()
        try:
            results = ANY_RESULTS.validate_json(content)
        except ValidationError as error:
            return self.exit_codes.ERROR_RESULTS_UNREADABLE.format(detail=error.errors()[0]["msg"])
        results.uuid = results.uuid or self.node.uuid
        results.nodes[results.task] = self.node.uuid
        self.out("results", to_dict(results))
        return None
