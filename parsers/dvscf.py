"""The parser of `DvscfCalculation`."""

import re

from aiida.engine import ExitCode

from .programs import ProgramParser


class DvscfParser(ProgramParser):
    """Checks that dvscf_q2r.x has finished. Its potential stays on the computer."""

    def failure(self, output: str) -> ExitCode:
        """Return `ERROR_UNFINISHED`, with the routine in which the program stopped and its message."""
        error = re.search(r"Error in routine.*\n.*", output)
        detail = " ".join(error[0].split()) if error else "it was cut off"
        return self.exit_codes.ERROR_UNFINISHED.format(detail=detail)
