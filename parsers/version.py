"""The parser of `VersionCalculation`."""

from typing import Any

from aiida.engine import ExitCode
from aiida.parsers import Parser

from ..calculations.nodes import retrieved_text, to_dict
from ..calculations.version import CHECKSUM
from ..espresso.versions import Build


class VersionParser(Parser):
    """Reads the version that the program prints before it ends in an error, as it should on an empty input."""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        """Attach `build`, and return an exit code if it holds no version."""
        output = retrieved_text(self.node, str(self.node.get_option("output_filename")))
        checksum = retrieved_text(self.node, CHECKSUM).strip() or None
        build = Build.of_output(output, checksum)
        self.out("build", to_dict(build))
        return None if build.version else self.exit_codes.ERROR_NO_VERSION
