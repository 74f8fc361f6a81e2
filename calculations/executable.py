"""What the CalcJobs that run `aiida-nonadiabatic-post` share."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
from aiida.common import CalcInfo, CodeInfo
from aiida.engine import CalcJob, CalcJobProcessSpec

from ..models.archive import write_archive


class JobFolder(Protocol):
    """What a CalcJob does with the folder that AiiDA gives it for its input files."""

    def open(self, name: str, mode: str = ...) -> Any:
        """Return a context manager for a file in the folder."""

    def get_subfolder(self, subfolder: str, create: bool = ...) -> Any:
        """Return a folder inside this one, and make it on request."""


class ExecutableCalculation(CalcJob):
    """A serial job with one input file and one output file."""

    PARSER = ""
    OUTPUT = ""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the names of the files, one process without MPI, and the three ways to fail."""
        super().define(spec)
        spec.input("metadata.options.parser_name", valid_type=str, default=cls.PARSER)
        spec.input("metadata.options.input_filename", valid_type=str, default="input.npz")
        spec.input("metadata.options.output_filename", valid_type=str, default=cls.OUTPUT)
        spec.input("metadata.options.error_filename", valid_type=str, default="post.err")
        spec.input("metadata.options.withmpi", valid_type=bool, default=False)
        resources: Any = spec.inputs["metadata"]["options"]["resources"]  # type: ignore[index]
        resources.default = {"num_machines": 1, "num_mpiprocs_per_machine": 1}
        spec.exit_code(300, "ERROR_NO_RESULTS", message="The executable wrote no results: {detail}")
        spec.exit_code(310, "ERROR_INPUT_REFUSED", message="The executable refused its input: {detail}")
        spec.exit_code(
            320, "ERROR_RESULTS_UNREADABLE", message="The results are cut off or of another format: {detail}"
        )

    def job(self, folder: JobFolder, header: Mapping[str, Any], arrays: Iterable[tuple[str, np.ndarray]]) -> CalcInfo:
        """Write the input archive, and return the job that runs the executable on it."""
        with folder.open(self.options.input_filename, "wb") as handle:
            write_archive(handle, header, arrays)
        command = CodeInfo()
        command.code_uuid = self.inputs.code.uuid
        command.cmdline_params = [self.options.input_filename, self.options.output_filename]
        command.stderr_name = self.options.error_filename
        job = CalcInfo()
        job.codes_info = [command]
        job.retrieve_list = [self.options.output_filename, self.options.error_filename]
        return job
