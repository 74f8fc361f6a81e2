"""The CalcJob of dvscf_q2r.x, which takes ph.x's change of the potential from a q mesh to real space."""

import posixpath

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec

from .executable import JobFolder
from .namelists import SAVE, ProgramCalculation, RemoteFile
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


class DvscfCalculation(ProgramCalculation):
    """Take ph.x's change of the potential from the q mesh to real space, with dvscf_q2r.x.

    Its folder holds the potential and a copy of the scf run, so that bands runs can start from it.
    """

    PARSER = "nonadiabatic.dvscf"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the runs of pw.x and ph.x that the program reads."""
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
        spec.exit_code(300, "ERROR_UNFINISHED", message="dvscf_q2r.x did not finish: {detail}")

    def _phonon_links(self) -> list[RemoteFile]:
        """Return the links that lay the files of each q out as one run of ph.x on the whole mesh would have."""
        runs = in_order(self.inputs.ph_folders, "q")
        at_gamma = runs[0]
        links = [self.remote_file(at_gamma, f"{DYNAMICAL_MATRIX}0")]
        if self.inputs.polar:
            links.append(self.remote_file(at_gamma, "out/_ph0/aiida.phsave/tensors.xml"))
        # With MPI the name ends in the number of the process, and without it in nothing.
        links.append(self.remote_file(at_gamma, "out/_ph0/aiida.dvscf*", "out/_ph0"))
        for number, run in enumerate(runs, 1):
            links.append(self.remote_file(run, f"out/_ph0/aiida.phsave/patterns.{number}.xml"))
        for number, run in enumerate(runs[1:], 2):
            links.append(self.remote_file(run, f"out/_ph0/aiida.q_{number}"))
        return links

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that runs on links to the files of ph.x, and on a copy of the scf run."""
        job = self.job_with_input(folder, _INPUT.format(polar=str(self.inputs.polar.value).lower()))
        for name in ("out/_ph0/aiida.phsave", posixpath.dirname(DYNAMICAL_MATRIX)):
            folder.get_subfolder(name, create=True)
        job.remote_symlink_list = self._phonon_links()
        job.remote_copy_list = [self.remote_file(self.inputs.scf_folder, SAVE)]
        # Only links, which every run that starts from this folder would copy in full.
        job.append_text = "rm -r out/_ph0"
        return job
