"""The CalcJobs of a band model: pp.x writes the potentials, and the executable builds and searches the model."""

import shlex
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJob, CalcJobProcessSpec

from ..espresso.saved_run import SAVE_FOLDER, potential_name
from .executable import ExecutableCalculation, JobFolder
from .namelists import SAVE, namelist_text, program_command, remote_file

# What pp.x printed. Each of its runs replaces that of the one before, and fails if that one did.
PP_OUTPUT = "pp.out"


def _define_potentials(spec: CalcJobProcessSpec) -> None:
    spec.input_namespace(
        "folders", valid_type=orm.RemoteData, dynamic=True, help="The working folders of the runs of pw.x, by name."
    )
    spec.input("spins", valid_type=orm.Int, help="The number of spins of those runs.")
    spec.input(
        "metadata.options.pp_withmpi", valid_type=bool, required=False, help="Whether pp.x starts under MPI's launcher."
    )


def _pp_input(run: str, spin: int, spins: int) -> str:
    """Return the input with which pp.x writes the total local potential of one spin into the folder `run`."""
    values = {
        "prefix": "aiida",
        "outdir": run,
        "plot_num": 1,
        "spin_component": 0 if spins == 1 else spin + 1,
        "filplot": f"{run}/{potential_name(spin)}",
    }
    return namelist_text("INPUTPP", values)


def _with_potentials(job: CalcInfo, folder: JobFolder, pp: Any, inputs: Any) -> CalcInfo:
    """Return the job with a folder for each run, in which pp.x first writes the potential of each spin."""
    commands = []
    job.remote_symlink_list = []
    spins = inputs.spins.value
    for run, remote in inputs.folders.items():
        folder.get_subfolder(run, create=True)
        job.remote_symlink_list.append(remote_file(pp.computer, remote, SAVE, f"{run}/{SAVE_FOLDER}"))
        for spin in range(spins):
            name = f"{run}/pp_{spin}.in"
            with folder.open(name, "w") as handle:
                handle.write(_pp_input(run, spin, spins))
            command = program_command(pp, name, PP_OUTPUT)
            command.withmpi = inputs.metadata.options.get("pp_withmpi")
            commands.append(command)
    job.codes_info = commands + list(job.codes_info or [])
    job.retrieve_list = [*(job.retrieve_list or []), PP_OUTPUT]
    return job


class BandModelCalculation(ExecutableCalculation):
    """Build a band model from runs of pw.x, and do one task with it. Energies are in eV on pw.x's own scale.

    With `pp_code` it runs beside pw.x, and writes the potentials first. Without, it reads the folder `fetched`.
    """

    PARSER = "nonadiabatic.band_model"
    OUTPUT = "model.npz"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the task, the two sources of the potentials, and what the model gives."""
        super().define(spec)
        _define_potentials(spec)
        spec.input("task", valid_type=orm.Dict, help="The blocks of the model, and what is asked of it.")
        spec.input("pp_code", valid_type=orm.AbstractCode, required=False, help="pp.x.")
        spec.input("fetched", valid_type=orm.RemoteData, required=False, help="What a `PotentialCalculation` fetched.")
        spec.output("record", valid_type=orm.Dict, help="What the model has shown.")
        spec.output("arrays", valid_type=orm.ArrayData, required=False, help="Its energies and couplings on meshes.")

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that runs the executable, and then removes the potentials that it read."""
        given = self.inputs
        job = self.job(folder, {"model": given.task.get_dict()}, [])
        job.retrieve_temporary_list = [self.options.output_filename]
        job.retrieve_list = [self.options.error_filename]
        job.provenance_exclude_list = [self.options.input_filename]
        if "pp_code" in given:
            job = _with_potentials(job, folder, given.pp_code, given)
            job.append_text = f"rm -rf run_* {shlex.quote(self.options.input_filename)}"
            return job
        fetched = shlex.quote(given.fetched.get_remote_path())
        output = shlex.quote(self.options.output_filename)
        job.prepend_text = f"ln -s {fetched}/run_* ."
        job.append_text = f"if [ -s {output} ]; then rm -rf {fetched}; fi"
        return job


class PotentialCalculation(CalcJob):
    """Run pp.x, and fetch the files that a band model needs to another computer. They never enter the repository."""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the runs of pw.x, the files to fetch, and where they go."""
        super().define(spec)
        _define_potentials(spec)
        spec.input("metadata.options.parser_name", valid_type=str, default="nonadiabatic.potential")
        spec.input("metadata.options.output_filename", valid_type=str, default=PP_OUTPUT)
        spec.input("files", valid_type=orm.List, help="Patterns for the files, relative to the job's folder.")
        spec.input("destination", valid_type=orm.Str, help="The UUID of a computer that is this machine.")
        spec.output("fetched", valid_type=orm.RemoteData, help="The folder on this machine that holds the files.")
        spec.exit_code(300, "ERROR_FILES_MISSING", message="{detail}")

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that writes the potentials, and retrieves the files with their folders."""
        given = self.inputs
        job = _with_potentials(CalcInfo(), folder, given.code, given)
        job.retrieve_temporary_list = [(pattern, ".", pattern.count("/") + 1) for pattern in given.files]
        return job
