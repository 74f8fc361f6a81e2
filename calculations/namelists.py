"""What the CalcJobs of the programs that aiida-quantumespresso lacks share."""

import posixpath
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo, CodeInfo
from aiida.engine import CalcJob, CalcJobProcessSpec
from aiida_quantumespresso.utils.convert import conv_to_fortran

from .executable import JobFolder

SAVE = "out/aiida.save"


class NamelistCalculation(CalcJob):
    """A program that reads namelists, and the wavefunctions of a run of pw.x."""

    PARSER = NAMELIST = ""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("bands_folder", valid_type=orm.RemoteData, help="A run of pw.x that has kept its wavefunctions.")
        spec.input("metadata.options.parser_name", valid_type=str, default=cls.PARSER)
        spec.input("metadata.options.input_filename", valid_type=str, default="aiida.in")
        spec.input("metadata.options.output_filename", valid_type=str, default="aiida.out")
        spec.exit_code(300, "ERROR_UNFINISHED", message="The program did not finish: {detail}")
        spec.exit_code(410, "ERROR_UNREADABLE", message="Its output cannot be used: {detail}")

    def remote_file(self, remote: orm.RemoteData, path: str, name: str) -> tuple[str, str, str]:
        return self.inputs.code.computer.uuid, posixpath.join(remote.get_remote_path(), path), name

    def job(self, folder: JobFolder, values: Mapping[str, Any], *arguments: str, **more: Mapping[str, Any]) -> CalcInfo:
        namelists = {self.NAMELIST: {"prefix": "aiida", "outdir": "./out/", **values}, **more}
        with folder.open(self.options.input_filename, "w") as handle:
            handle.write("--\n")
            for name, keys in namelists.items():
                lines = "".join(f"  {key} = {conv_to_fortran(value)}\n" for key, value in keys.items())
                handle.write(f"&{name}\n{lines}/\n")
        folder.get_subfolder("out", create=True)
        command = CodeInfo()
        command.code_uuid = self.inputs.code.uuid
        command.stdout_name = self.options.output_filename
        command.cmdline_params = [*arguments, "-in", self.options.input_filename]
        job = CalcInfo()
        job.codes_info = [command]
        job.retrieve_list = ["CRASH", self.options.output_filename]
        return job
