"""The absorption spectrum of a molecule or cluster in a box."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ..calculations.absorption import find_absorption
from ..calculations.nodes import settings_validator
from ..molecules.box.frontier import Frontier
from ..molecules.settings import AbsorptionSettings
from .box import BoxWorkChain
from .builder_type import ProcessBuilder
from .common import reuse
from .common.reuse import Needs
from .inputs.absorption import PROGRAM, check_inputs, fill_builder
from .inputs.checks import validator
from .inputs.molecule import molecule_protocol
from .jobs.failures import cause
from .jobs.resources import parallel_options
from .protocols import Overrides
from .restarts.helpers import LanczosBaseWorkChain

_WEAK_DIPOLE = (
    "With an odd number of filled orbitals, turbo_lanczos.x before 7.5 must take the dipole from a commutator. In 6.7 "
    "and 7.2 that makes the strengths, the cross-section and the polarisability too small, by up to 17 % in our tests. "
    "The energies of the lines are not affected. Quantum ESPRESSO 7.5 does not have this fault."
)


class AbsorptionWorkChain(BoxWorkChain):
    """Relax a closed-shell molecule in a box, and find its absorption spectrum in the TDLDA with turbo_lanczos.x.

    Energies are in eV, cross-sections in Å² and polarisabilities in Å³.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline and the exit codes."""
        super().define(spec)
        spec.input(
            "absorption",
            valid_type=orm.Dict,
            validator=settings_validator(AbsorptionSettings),
            help="The `absorption` settings.",
        )
        spec.input(
            f"codes.{PROGRAM}",
            valid_type=orm.AbstractCode,
            help="The code for turbo_lanczos.x, on the computer of pw.x.",
        )
        spec.inputs.validator = validator(check_inputs)
        spec.outline(*cls.settle(), cls.run_states, cls.plan_chains, cls.run_planned(), cls.results)
        spec.exit_code(
            403, "ERROR_OPEN_SHELL", message="The HOMO is partly filled, and absorption needs a closed shell."
        )
        spec.exit_code(405, "ERROR_RESPONSE_FAILED", message="The response to light failed. {cause}")
        spec.exit_code(501, "ERROR_INCOMPLETE", message="The bare spectrum is missing. {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        code: orm.AbstractCode | str | None,
        structure: orm.StructureData,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
    ) -> ProcessBuilder:
        """Return a builder that is ready to launch. The overrides have `molecule`, `absorption` and `pw`."""
        builder = cls.get_builder()
        builder.structure = structure
        fill_builder(builder, code, molecule_protocol(protocol, overrides, AbsorptionSettings), options)
        return builder

    def run_states(self) -> ExitCode | None:
        """Start an scf run of the filled states alone, or return an exit code for an open shell.

        turbo_lanczos.x takes no smearing, and would carry any empty state through every step.
        """
        self.out("structure", self.ctx.structure)
        if not Frontier(**self.ctx.frontier).closed:
            return self.exit_codes.ERROR_OPEN_SHELL
        self.to_context(states=self._submit("states", self.ctx.structure, {}, levels=False, needs=Needs.WAVEFUNCTIONS))
        return None

    def plan_chains(self) -> ExitCode | None:
        """Plan the screened and the bare Lanczos chains, or return an exit code if the scf run failed."""
        if not self.ctx.states.is_finished_ok:
            return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(self.ctx.states))
        settings = AbsorptionSettings.parse(self.inputs.absorption.get_dict())
        # The chain has to span the excitations up to the cutoff.
        usual = round(settings.iterations_per_ry * self.pw_parameters()["SYSTEM"]["ecutwfc"])
        self.ctx.iterations = settings.iterations or usual
        self.ctx.children = {}
        self.report(f"Absorption: {self.ctx.iterations} Lanczos steps for each direction, screened and bare")
        self.plan_children({"screened": 2.0, "bare": 1.0})
        return None

    def _in_real_space(self) -> bool:
        """Tell whether turbo_lanczos.x can take the dipole in real space, and so needs no commutator."""
        has_even_bands = self.ctx.frontier["middle"] % 2 == 0
        return has_even_bands or self.build(PROGRAM).has("real-space dipole of an odd number of bands")

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the `screened` or the `bare` run of turbo_lanczos.x."""
        code = self.inputs.codes[PROGRAM]
        folder = self.ctx.states.outputs.remote_folder
        job = {
            "code": code,
            "bands_folder": folder,
            "iterations": orm.Int(self.ctx.iterations),
            "screened": orm.Bool(label == "screened"),
            "real_space": orm.Bool(self._in_real_space()),
            "metadata": {"options": parallel_options(code, self.inputs.pw.metadata.options)},
        }
        key = reuse.digest(code, label, self.ctx.iterations, folder)
        return self.submit_once(LanczosBaseWorkChain, label, key, Needs.NOTHING, PROGRAM, job=job)

    def results(self) -> ExitCode | None:
        """Output the spectrum. Return an exit code if there is none, or if it lacks the bare one."""
        runs = self.ctx.children
        ctx = self.ctx
        if not runs["screened"].is_finished_ok:
            return self.exit_codes.ERROR_RESPONSE_FAILED.format(cause=cause(runs["screened"]))
        chains = {name: run.outputs.chains for name, run in runs.items() if run.is_finished_ok}
        notes = [] if self._in_real_space() else [_WEAK_DIPOLE]
        results = find_absorption(
            ctx.structure,
            self.inputs.parameters,
            self.inputs.absorption,
            ctx.summary,
            ctx.scf.outputs.output_band,
            self._origin(*notes),
            **chains,
        )
        self.out("results", results)
        if "bare" not in chains:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(runs["bare"]))
        return None
