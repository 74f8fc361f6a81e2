"""The CalcJob of dvscf_q2r.x, which takes ph.x's change of the potential from a q mesh to real space."""

import posixpath

from aiida import orm
from aiida.common import CalcInfo, CodeInfo
from aiida.engine import CalcJob, CalcJobProcessSpec

from .executable import JobFolder
from .nodes import in_order

DYNAMICAL_MATRIX = "DYN_MAT/dynamical-matrix-"
POTENTIAL = "w_pot"

_INPUT = f"""&input
  prefix = 'aiida', outdir = './out/', fildyn = '{DYNAMICAL_MATRIX}', fildvscf = 'dvscf', wpot_dir = './{POTENTIAL}/'
  do_long_range = .{{polar}}., do_charge_neutral = .{{polar}}.
/
"""


def potential_path(folder: orm.RemoteData) -> str:
    """Return where the folder of a `DvscfCalculation` holds the potential, as ph.x's `wpot_dir` takes it."""
    return posixpath.join(folder.get_remote_path(), POTENTIAL, "")


class DvscfCalculation(CalcJob):
    """Take ph.x's change of the potential from the q mesh to real space, with dvscf_q2r.x.

    Its folder holds the potential and a copy of the scf run, so that bands runs can start from it.
    """

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("scf_folder", valid_type=orm.RemoteData, help="The scf run that ph.x started from.")
        spec.input_namespace(
            "ph_folders",
            valid_type=orm.RemoteData,
            dynamic=True,
            help="The folder of ph.x at each q, as `q_1`, `q_2` and so on, run with `fildvscf`.",
        )
        spec.input(
            "polar", valid_type=orm.Bool, help="Whether to take out the dipole field before the Fourier transform."
        )
        spec.input("metadata.options.parser_name", valid_type=str, default="nonadiabatic.dvscf")
        spec.input("metadata.options.input_filename", valid_type=str, default="aiida.in")
        spec.input("metadata.options.output_filename", valid_type=str, default="aiida.out")
        spec.exit_code(300, "ERROR_UNFINISHED", message="dvscf_q2r.x did not finish: {detail}")

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        with folder.open(self.options.input_filename, "w") as handle:
            handle.write(_INPUT.format(polar=str(self.inputs.polar.value).lower()))
        for name in ("out/_ph0/aiida.phsave", posixpath.dirname(DYNAMICAL_MATRIX)):
            folder.get_subfolder(name, create=True)

        def remote_file(remote: orm.RemoteData, path: str) -> tuple[str, str, str]:
            return self.inputs.code.computer.uuid, posixpath.join(remote.get_remote_path(), path), path

        runs = in_order(self.inputs.ph_folders, "q")
        at_gamma = [f"{DYNAMICAL_MATRIX}0"]
        at_gamma += ["out/_ph0/aiida.phsave/tensors.xml"] if self.inputs.polar else []
        links = [remote_file(runs[0], path) for path in at_gamma]
        # With MPI the name ends in the number of the process, and without it in nothing.
        links.append((*remote_file(runs[0], "out/_ph0/aiida.dvscf*")[:2], "out/_ph0"))
        links += [remote_file(run, f"out/_ph0/aiida.phsave/patterns.{i}.xml") for i, run in enumerate(runs, 1)]
        links += [remote_file(run, f"out/_ph0/aiida.q_{i}") for i, run in enumerate(runs[1:], 2)]

        command = CodeInfo()
        command.code_uuid = self.inputs.code.uuid
        command.stdout_name = self.options.output_filename
        command.cmdline_params = ["-in", self.options.input_filename]
        job = CalcInfo()
        job.codes_info = [command]
        job.retrieve_list = [self.options.output_filename]
        job.remote_symlink_list, job.remote_copy_list = links, [remote_file(self.inputs.scf_folder, "out/aiida.save")]
        # Only links, which every run that starts from this folder would copy in full.
        job.append_text = "rm -r out/_ph0"
        return job
