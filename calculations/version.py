"""The CalcJob that asks a program of Quantum ESPRESSO for its version."""

import shlex
from pathlib import PurePath

from aiida import orm
from aiida.common import CalcInfo, CodeInfo
from aiida.engine import CalcJob, CalcJobProcessSpec

from .executable import JobFolder

CHECKSUM = "checksum"


def checksum_command(executable: PurePath) -> str:
    """Return the shell command that prints a checksum of an executable."""
    return f'cksum < "$(command -v {shlex.quote(str(executable))})"'


class VersionCalculation(CalcJob):
    """Start a program of Quantum ESPRESSO on an empty input, for the version that it prints before it stops."""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("metadata.options.parser_name", valid_type=str, default="nonadiabatic.version")
        spec.input("metadata.options.input_filename", valid_type=str, default="aiida.in")
        spec.input("metadata.options.output_filename", valid_type=str, default="aiida.out")
        spec.output(
            "build",
            valid_type=orm.Dict,
            help="The program's version, whether it has MPI, and a checksum of its executable.",
        )
        spec.exit_code(300, "ERROR_NO_VERSION", message="The program printed no version.")

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        with folder.open(self.options.input_filename, "w") as handle:
            handle.write("\n")
        command = CodeInfo()
        command.code_uuid = self.inputs.code.uuid
        command.stdout_name = self.options.output_filename
        command.cmdline_params = ["-in", self.options.input_filename]
        job = CalcInfo()
        job.codes_info = [command]
        job.retrieve_list = [self.options.output_filename, CHECKSUM]
        job.append_text = f"{checksum_command(self.inputs.code.get_executable())} > {CHECKSUM} 2> /dev/null"
        return job
