"""The CalcJobs of projwfc.x and epw.x."""

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec

from ..espresso.epw import COUPLINGS, DATA, HAMILTONIAN, WANNIER90_LOG
from .dvscf import DYNAMICAL_MATRIX
from .executable import JobFolder
from .namelists import SAVE, NamelistCalculation, RemoteFile
from .nodes import numbered

MATRICES = "matrices"

_REMOVE_SCRATCH = "rm -f out/aiida.wfc* out/aiida.epb* out/aiida.epmatwe* aiida.epmatwe* aiida.amn"


class ProjectabilityCalculation(NamelistCalculation):
    """Find with projwfc.x how much of each state lies on the orbitals of the pseudopotentials."""

    PARSER = "nonadiabatic.projwfc"
    NAMELIST = "projwfc"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the output `projectabilities`."""
        super().define(spec)
        spec.output(
            "projectabilities",
            valid_type=orm.ArrayData,
            help="How much of each state lies on the atomic orbitals: `orbitals`, `energies_ev` and `weights`.",
        )

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that projects the states, and leaves nothing but what it prints."""
        job = self.job(folder, {"lsym": False, "filpdos": "out/pdos", "deltae": 1.0})
        # A copy, because projwfc.x writes into it.
        job.remote_copy_list = [self.remote_file(self.inputs.bands_folder, SAVE)]
        job.append_text = "rm -r out"
        return job


class EpwCalculation(NamelistCalculation):
    """Build Wannier functions with epw.x or, given those and the files of ph.x, the couplings between them.

    The couplings stay on the computer, in the subfolder `matrices`.
    """

    PARSER = "nonadiabatic.epw"
    NAMELIST = "inputepw"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the namelist, the folders that the couplings need, and the output `functions`."""
        super().define(spec)
        spec.input("parameters", valid_type=orm.Dict, help="The input namelist of epw.x, without the names of files.")
        spec.input("pools", valid_type=orm.Int, help="The number of processes: epw.x needs a pool for each.")
        spec.input(
            "functions_folder",
            valid_type=orm.RemoteData,
            required=False,
            help="The folder of the epw.x job that built the Wannier functions.",
        )
        spec.input_namespace(
            "ph_folders",
            valid_type=orm.RemoteData,
            dynamic=True,
            required=False,
            help="The folder of ph.x at each q, as `q_1`, `q_2` and so on, run with `fildvscf`.",
        )
        spec.output(
            "functions",
            valid_type=orm.ArrayData,
            required=False,
            help="The Wannier functions: `vectors`, `hamiltonian_ev`, `centres_angstrom` and `spreads_angstrom2`.",
        )

    def _phonon_links(self) -> tuple[list[RemoteFile], list[str]]:
        """Return the links that epw.x needs in `save`, and the shell lines that make those of the potentials."""
        runs = numbered(self.inputs.ph_folders, "q")
        links = [self.remote_file(runs[1], f"{DYNAMICAL_MATRIX}0", "save/aiida.dyn0")]
        lines = []
        for number, run in runs.items():
            patterns = f"aiida.phsave/patterns.{number}.xml"
            potential_folder = f"out/_ph0/aiida.q_{number}" if number > 1 else "out/_ph0"
            links += [
                self.remote_file(run, f"{DYNAMICAL_MATRIX}{number}", f"save/aiida.dyn_q{number}"),
                self.remote_file(run, f"out/_ph0/{patterns}", f"save/{patterns}"),
                self.remote_file(run, potential_folder, f"save/q_{number}"),
            ]
            # With MPI the name ends in the number of the process, and without it in nothing.
            lines.append(f'(cd save && ln -s "$(ls q_{number}/aiida.dvscf* | head -n 1)" aiida.dvscf_q{number})')
        return links, lines

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job for the Wannier functions or, if their folder is given, for the couplings."""
        values = {**self.inputs.parameters, "dvscf_dir": "./save/"}
        job = self.job(folder, values, "-npool", str(self.inputs.pools.value))
        job.remote_symlink_list = [self.remote_file(self.inputs.bands_folder, SAVE)]
        if "functions_folder" not in self.inputs:
            job.retrieve_list += [WANNIER90_LOG]  # type: ignore[operator]
            job.retrieve_temporary_list = [HAMILTONIAN]
            job.append_text = _REMOVE_SCRATCH
            return job
        functions = self.inputs.functions_folder
        folder.get_subfolder("save/aiida.phsave", create=True)
        links, lines = self._phonon_links()
        # EPW 6 reads the overlaps for its velocities, whatever `vme` says.
        overlaps = [self.remote_file(functions, name) for name in ("aiida.bvec", "aiida.mmn")]
        job.remote_symlink_list += links + overlaps
        job.remote_copy_list = [self.remote_file(functions, "aiida.ukk")]
        job.prepend_text = "\n".join(lines)
        keep_couplings = f"mv {DATA} $(ls {COUPLINGS} out/{COUPLINGS} 2> /dev/null) {MATRICES}"
        job.append_text = "\n".join([_REMOVE_SCRATCH, f"mkdir {MATRICES}", keep_couplings])
        return job
