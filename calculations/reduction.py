"""The CalcJob that reduces large files of Quantum ESPRESSO to small arrays. The files never enter the repository."""

from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec

from .epw import MATRICES
from .executable import ExecutableCalculation, JobFolder
from .namelists import SAVE, remote_file
from .nodes import stored_arrays

# Where the files of each task lie in the folders that it is given.
_SUBFOLDERS = {
    "overlaps": SAVE,
    "molecule": SAVE,
    "metal": "ahc",
    "insulator": "ahc",
    "wannier": MATRICES,
}


def _validate_task(task: orm.Str, _: Any) -> str | None:
    return None if task.value in _SUBFOLDERS else f"the tasks are {', '.join(_SUBFOLDERS)}"


class ReductionCalculation(ExecutableCalculation):
    """Reduce wavefunctions, or the matrix elements of ph.x or epw.x, to small arrays of couplings, in eV.

    With a code on the computer of the files it runs there. Without one they are fetched, reduced and deleted.
    """

    PARSER = "nonadiabatic.reduce"
    OUTPUT = "reduced.npz"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the reduction, the folders that it reads, and the arrays that it gives."""
        super().define(spec)
        spec.input("task", valid_type=orm.Str, validator=_validate_task, help="The name of the reduction.")
        spec.input("arrays", valid_type=orm.ArrayData, help="The arrays that the reduction needs besides the files.")
        spec.input_namespace(
            "folders",
            valid_type=orm.RemoteData,
            dynamic=True,
            help="The working folders of the jobs that wrote the files to reduce.",
        )
        spec.output("reduced", valid_type=orm.ArrayData, help="The small arrays to which the files were reduced.")

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that runs the executable or, without a code, only fetches the files for the parser."""
        task = self.inputs.task.value
        if "code" in self.inputs:
            job = self.job(folder, {"reduce": task}, stored_arrays(self.inputs.arrays))
            job.retrieve_temporary_list = [self.options.output_filename]
            job.retrieve_list = [self.options.error_filename]
            job.provenance_exclude_list = [self.options.input_filename]
        else:
            job = CalcInfo()
            job.skip_submit = True
            job.codes_info = []
            job.retrieve_temporary_list = list(self.inputs.folders)
        job.remote_symlink_list = [
            remote_file(remote.computer, remote, _SUBFOLDERS[task], name)
            for name, remote in self.inputs.folders.items()
        ]
        return job
