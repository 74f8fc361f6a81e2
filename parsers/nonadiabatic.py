"""The parser of `NonadiabaticCalculation`."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode
from aiida.parsers import Parser
from pydantic import ValidationError

from ..post.executable import REFUSAL
from ..results import Results


class NonadiabaticParser(Parser):
    """Checks `results.json` against its model, and stores it."""

    def _retrieved(self, option: str) -> bytes:
        try:
            return self.retrieved.base.repository.get_object_content(str(self.node.get_option(option)), "rb")
        except FileNotFoundError:
            return b""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        content = self._retrieved("output_filename")
        if not content:
            if self.node.exit_status:  # the scheduler knows more: out of time or memory
                return ExitCode(self.node.exit_status, self.node.exit_message)
            last_line = self._retrieved("error_filename").decode(errors="replace").strip().split("\n")[-1]
            if last_line.startswith(REFUSAL):
                return self.exit_codes.ERROR_INPUT_REFUSED.format(detail=last_line.removeprefix(REFUSAL))
            return self.exit_codes.ERROR_NO_RESULTS.format(detail=last_line or "it left no message")
        try:
            results = Results.model_validate_json(content)
        except ValidationError as error:
            fault = error.errors()[0]
            detail = " ".join([*map(str, fault["loc"]), fault["msg"]])
            return self.exit_codes.ERROR_RESULTS_UNREADABLE.format(detail=detail)
        results.uuid = results.uuid or self.node.uuid
        results.nodes["post-processing"] = self.node.uuid
        self.out("results", orm.Dict(results.model_dump(mode="json")))
        return None
