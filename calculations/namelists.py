"""How a job runs a program of Quantum ESPRESSO for which aiida-quantumespresso has no suitable CalcJob."""

import posixpath
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo, CodeInfo
from aiida.engine import CalcJob, CalcJobProcessSpec
from aiida_quantumespresso.utils.convert import conv_to_fortran

from .executable import JobFolder

SAVE = "out/aiida.save"

# An entry of AiiDA's lists of files to link or copy: the computer's UUID, the source, and the name in the job's folder.
RemoteFile = tuple[str, str, str]


def remote_file(computer: Any, remote: orm.RemoteData, path: str, name: str) -> RemoteFile:
    """Return the entry that brings `path` from the folder of an earlier job into this one's, as `name`."""
    return computer.uuid, posixpath.join(remote.get_remote_path(), path), name


def namelist_text(name: str, values: Mapping[str, Any]) -> str:
    """Return a Fortran namelist with one keyword on each line."""
    lines = "".join(f"  {key} = {conv_to_fortran(value)}\n" for key, value in values.items())
    return f"&{name}\n{lines}/\n"


def program_command(code: orm.AbstractCode, input_name: str, output_name: str, *arguments: str) -> CodeInfo:
    """Return the command `program ARGUMENTS -in INPUT > OUTPUT`."""
    command = CodeInfo()
    command.code_uuid = code.uuid
    command.cmdline_params = [*arguments, "-in", input_name]
    command.stdout_name = output_name
    return command


class ProgramCalculation(CalcJob):
    """One run of a program of Quantum ESPRESSO on one input file."""

    PARSER = ""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the parser, and the names of the input and the output file."""
        super().define(spec)
        spec.input("metadata.options.parser_name", valid_type=str, default=cls.PARSER)
        spec.input("metadata.options.input_filename", valid_type=str, default="aiida.in")
        spec.input("metadata.options.output_filename", valid_type=str, default="aiida.out")

    def remote_file(self, remote: orm.RemoteData, path: str, name: str | None = None) -> RemoteFile:
        """Return the entry for a file of an earlier job on this computer. Without a `name` it keeps its path."""
        return remote_file(self.inputs.code.computer, remote, path, name or path)

    def job_with_input(self, folder: JobFolder, text: str, *arguments: str) -> CalcInfo:
        """Write the input file, and return the job that runs the program on it and retrieves what it prints."""
        input_name = self.options.input_filename
        output_name = self.options.output_filename
        with folder.open(input_name, "w") as handle:
            handle.write(text)
        job = CalcInfo()
        job.codes_info = [program_command(self.inputs.code, input_name, output_name, *arguments)]
        job.retrieve_list = [output_name]
        return job


class NamelistCalculation(ProgramCalculation):
    """A program that reads namelists, and the wavefunctions of a run of pw.x."""

    NAMELIST = ""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the run of pw.x, and the two ways to fail."""
        super().define(spec)
        spec.input("bands_folder", valid_type=orm.RemoteData, help="A run of pw.x that has kept its wavefunctions.")
        spec.exit_code(300, "ERROR_UNFINISHED", message="The program did not finish: {detail}")
        spec.exit_code(410, "ERROR_UNREADABLE", message="Its output cannot be used: {detail}")

    def job(self, folder: JobFolder, values: Mapping[str, Any], *arguments: str, **more: Mapping[str, Any]) -> CalcInfo:
        """Return the job whose input has the `values` in the program's own namelist, and then `more` namelists."""
        namelists = {self.NAMELIST: {"prefix": "aiida", "outdir": "./out/", **values}, **more}
        title = "--\n"
        text = title + "".join(namelist_text(name, keywords) for name, keywords in namelists.items())
        job = self.job_with_input(folder, text, *arguments)
        job.retrieve_list = ["CRASH", self.options.output_filename]
        folder.get_subfolder("out", create=True)
        return job
