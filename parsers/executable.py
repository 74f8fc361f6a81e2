"""What the parsers of `aiida-nonadiabatic-post` share."""

from aiida.engine import ExitCode
from aiida.parsers import Parser

from ..post.executable import REFUSAL


class ExecutableParser(Parser):
    """Reads the files of a job of the executable, and explains a missing one."""

    def retrieved_bytes(self, option: str) -> bytes:
        """Return the file whose name this job option holds, or no bytes if it was not retrieved."""
        try:
            return self.retrieved.base.repository.get_object_content(str(self.node.get_option(option)), "rb")
        except FileNotFoundError:
            return b""

    def failure(self) -> ExitCode:
        """Return the exit code that says why the executable left no output."""
        if self.node.exit_status:  # the scheduler knows more: out of time or memory
            return ExitCode(self.node.exit_status, self.node.exit_message)
        stderr = self.retrieved_bytes("error_filename").decode(errors="replace")
        last_line = stderr.strip().split("\n")[-1]
        if last_line.startswith(REFUSAL):
            return self.exit_codes.ERROR_INPUT_REFUSED.format(detail=last_line.removeprefix(REFUSAL))
        return self.exit_codes.ERROR_NO_RESULTS.format(detail=last_line or "it left no message")
