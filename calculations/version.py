"""The CalcJob that asks a program of Quantum ESPRESSO for its version."""

import shlex
from pathlib import PurePath

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec

from .executable import JobFolder
from .namelists import ProgramCalculation

CHECKSUM = "checksum"


def checksum_command(executable: PurePath) -> str:
    """Return the shell command that prints a checksum of an executable."""
    return f'cksum < "$(command -v {shlex.quote(str(executable))})"'


class VersionCalculation(ProgramCalculation):
    """Start a program of Quantum ESPRESSO on an empty input, for the version that it prints before it stops."""

    PARSER = "nonadiabatic.version"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the output `build`, and the exit code of a program that prints no version."""
        super().define(spec)
        spec.output(
            "build",
            valid_type=orm.Dict,
            help="The program's version, whether it has MPI, and a checksum of its executable.",
        )
        spec.exit_code(300, "ERROR_NO_VERSION", message="The program printed no version.")

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that starts the program, and then takes a checksum of its executable."""
        job = self.job_with_input(folder, "\n")
        job.retrieve_list = [self.options.output_filename, CHECKSUM]
        job.append_text = f"{checksum_command(self.inputs.code.get_executable())} > {CHECKSUM} 2> /dev/null"
        return job
