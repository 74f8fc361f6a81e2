"""The CalcJob of turbo_lanczos.x, and the step from its chains to the spectrum."""

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec, calcfunction

from ..espresso.turbo import CHAINS
from ..molecules.box.absorbing import absorption_results
from ..molecules.box.assemble import force_warnings
from ..molecules.box.frontier import Frontier
from ..molecules.settings import AbsorptionSettings, BoxSettings
from ..molecules.spectra.polarisability import Polarisability
from .executable import JobFolder
from .molecule_steps import levels_ev
from .namelists import SAVE, NamelistCalculation
from .nodes import to_crystal, to_dict

_ALL_DIRECTIONS = 4


class LanczosCalculation(NamelistCalculation):
    """Find the response of a closed shell to light with turbo_lanczos.x, as one Lanczos chain for each direction."""

    PARSER = "nonadiabatic.turbo_lanczos"
    NAMELIST = "lr_input"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        """Declare the settings of the chains, and the output that holds them."""
        super().define(spec)
        spec.input("iterations", valid_type=orm.Int, help="Number of steps of each Lanczos chain.")
        spec.input("screened", valid_type=orm.Bool, help="Whether to include the potential that the electrons induce.")
        spec.input(
            "real_space",
            valid_type=orm.Bool,
            help="Whether to take the dipole in real space, and not from its commutator with H.",
        )
        spec.output(
            "chains",
            valid_type=orm.ArrayData,
            help="The coefficients of the Lanczos chains: `beta_ry` and `zeta_bohr2`.",
        )

    def prepare_for_submission(self, folder: JobFolder) -> CalcInfo:
        """Return the job that computes the three chains, and then removes its wavefunctions."""
        control = {
            "itermax": self.inputs.iterations.value,
            "ipol": _ALL_DIRECTIONS,
            "no_hxc": not self.inputs.screened,
            "d0psi_rs": self.inputs.real_space.value,
        }
        job = self.job(folder, {}, lr_control=control)
        job.remote_symlink_list = [self.remote_file(self.inputs.bands_folder, SAVE)]
        job.retrieve_temporary_list = [f"out/{name}" for name in CHAINS]
        job.append_text = "rm -f out/aiida.wfc* out/aiida.d0psi* out/aiida.restart*"
        return job


@calcfunction
def find_absorption(
    structure: orm.StructureData,
    box: orm.Dict,
    parameters: orm.Dict,
    summary: orm.Dict,
    bands: orm.BandsData,
    origin: orm.Dict,
    **chains: orm.ArrayData,
) -> orm.Dict:
    """Return the contents of `results.json`, in eV and Å, from the `screened` and the `bare` Lanczos chains."""
    responses = {name: Polarisability(**dict(node.get_iterarrays())) for name, node in chains.items()}
    settings = AbsorptionSettings.parse(parameters.get_dict())
    frontier = Frontier(**summary["frontier"])
    results = absorption_results(to_crystal(structure), settings, frontier, levels_ev(bands), responses)
    results.warnings += force_warnings(summary["largest_force_ev_per_angstrom"], BoxSettings.parse(box.get_dict()))
    results.add_origin(origin.get_dict())
    return to_dict(results)
