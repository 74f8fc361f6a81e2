"""The LO energies of a polar crystal, from the response of its undoped host to an electric field."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_

from ..calculations.nodes import mesh_node
from ..calculations.polar import add_dipoles
from .common.ph import PhWorkChain
from .common.reuse import Needs
from .ground_state import OUTPUTS
from .inputs.pw_parameters import same_as, with_filled_bands
from .jobs.failures import cause

FROM_GROUND_STATE = ("structure", "kpoints", "path", "scf_parameters")
# Born charges need a far looser threshold than the couplings do.
_FIELD_ALONE = {"epsil": True, "trans": False, "tr2_ph": 1e-12}


class PolarWorkChain(PhWorkChain):
    """Compute ε∞ and the Born charges with ph.x, and give each polar mode its LO energy in meV.

    Without a code for ph.x, or if a job fails, each gets a bound on that energy instead.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        for name in FROM_GROUND_STATE:
            valid_type, text = OUTPUTS[name]
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.input("phonons.modes", valid_type=orm.Dict, help="The modes that a `PhononWorkChain` found.")
        spec.input("phonons.force_constants", valid_type=orm.ArrayData, help="Their force constants.")
        spec.input("electrons", valid_type=orm.Int, help="The number of electrons that fills the bands below the gap.")
        spec.outline(
            if_(cls.has_ph_x)(cls.find_versions(), cls.run_host, if_(cls.goes_well)(cls.run_field)),
            cls.results,
        )
        spec.output("modes", valid_type=orm.Dict, help="The modes with their LO energies.")
        spec.output("dielectric", valid_type=orm.Dict, required=False, help="ε∞ and the Born charges.")
        spec.exit_code(501, "ERROR_NO_RESPONSE", message="The LO energies are missing. {cause}")

    def has_ph_x(self) -> bool:
        """Tell whether a code for ph.x is given."""
        return "ph" in self.inputs.get("codes", {})

    def goes_well(self) -> bool:
        """Tell whether the last job has ended well."""
        return bool(self.ctx.last.is_finished_ok)

    def run_host(self) -> None:
        """Start the scf run of the undoped crystal, with fixed occupations."""
        self.report("Polar modes: Born charges of the undoped crystal")
        rest = self.inputs.ground_state
        system = self.inputs.pw.parameters["SYSTEM"]
        scf = rest.scf_parameters
        electrons = self.inputs.electrons.value
        changes = same_as(scf)
        changes["SYSTEM"] |= with_filled_bands(scf, electrons)
        charge_e = system.get("tot_charge")
        if charge_e:
            changes["SYSTEM"]["tot_charge"] = round(charge_e + scf["number_of_electrons"] - electrons)
        # These corrections leave the electrons alone, and ph.x refuses most of them.
        if "vdw_corr" in system:
            changes["SYSTEM"]["vdw_corr"] = "none"
        self.to_context(
            last=self.submit_pw("host", "scf", rest.structure, rest.kpoints, changes, needs=Needs.WAVEFUNCTIONS)
        )

    def run_field(self) -> None:
        """Start ph.x for the response to an electric field alone."""
        gamma = mesh_node((1, 1, 1))
        folder = self.ctx.last.outputs.remote_folder
        self.to_context(last=self.submit_ph("field", gamma, _FIELD_ALONE, folder, needs=Needs.NOTHING))

    def results(self) -> ExitCode | None:
        """Output the modes with their LO energies, or with bounds on them. Return an exit code if a job failed."""
        rest = self.inputs.ground_state
        phonons = self.inputs.phonons
        given = {}
        if self.has_ph_x() and self.goes_well():
            response = self.ctx.last.outputs.output_parameters
            given = {"response": response, "force_constants": phonons.force_constants, "path": rest.path}
        self.out_many(add_dipoles(rest.structure, phonons.modes, **given))
        if self.has_ph_x() and not given:
            return self.exit_codes.ERROR_NO_RESPONSE.format(cause=cause(self.ctx.last))
        return None
