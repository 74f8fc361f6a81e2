"""The vibronic couplings of a molecule or cluster in a box."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, while_

from ..calculations import molecule_steps as steps
from ..calculations.molecule import MoleculeCalculation
from ..molecules.box.frontier import Frontier
from ..molecules.box.frozen import MOST_NEAR, needs_more_bands
from ..molecules.box.vibrations import Vibrations
from ..molecules.settings import AnalysisSettings
from .box import LEVELS, BoxWorkChain
from .builder_type import ProcessBuilder
from .common.reduction import define_reduction, set_reduction_inputs, submit_reduction
from .common.reuse import Needs
from .inputs.checks import validator
from .inputs.molecule import check_inputs, fill_builder, molecule_protocol
from .inputs.pseudos import augmented_files
from .jobs.failures import cause
from .protocols import Overrides
from .restarts.post import PostJobWorkChain

_AUGMENTED = (
    "With ultrasoft or PAW pseudopotentials the overlaps leave out the cores. That changes the coupling between two "
    "levels in proportion to their distance, and not the couplings within a level."
)


class MoleculeWorkChain(BoxWorkChain, PostJobWorkChain):
    """Relax a molecule in a box, find its vibrations, freeze them, and couple them to the HOMO and the LUMO.

    Positions are in Å, levels in eV from the vacuum, and phonon energies and couplings in meV.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit codes."""
        super().define(spec)
        spec.expose_inputs(MoleculeCalculation, namespace="post", include=("code", "parameters", "metadata"))
        define_reduction(spec)
        spec.inputs.validator = validator(check_inputs)
        spec.outline(
            *cls.settle(),
            cls.displace,
            cls.run_planned(),
            cls.inspect_forces,
            cls.freeze,
            cls.run_planned(),
            cls.run_overlaps,
            cls.find_couplings,
            while_(cls.needs_post_processing)(cls.run_analysis),
            cls.inspect_analysis,
        )
        spec.output("modes", valid_type=orm.Dict, help="The vibrations and the point group.")
        spec.output("force_constants", valid_type=orm.ArrayData, help="Second derivatives of the energy.")
        spec.output(
            "couplings",
            valid_type=orm.Dict,
            help="The coupling of each vibration to the HOMO and the LUMO, from which `vibronic` starts.",
        )
        spec.exit_code(403, "ERROR_FORCES_FAILED", message="A displaced molecule failed. {cause}")
        spec.exit_code(405, "ERROR_ANALYSIS_FAILED", message="The couplings are stored, but not analysed. {cause}")
        spec.exit_code(406, "ERROR_OVERLAPS_FAILED", message="The overlaps of the frozen states failed. {cause}")
        spec.exit_code(501, "ERROR_INCOMPLETE", message="A frozen mode failed, so some couplings are missing. {cause}")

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
        """Return a builder that is ready to launch. The overrides have the sections `molecule`, `analysis` and `pw`."""
        builder = cls.get_builder()
        builder.structure = structure
        fill_builder(builder, code, molecule_protocol(protocol, overrides, AnalysisSettings), options)
        set_reduction_inputs(builder)
        return builder

    def _plan(self, cells: dict[str, orm.Data], what: str) -> None:
        self.report(f"Molecule: {len(cells)} runs for the {what}")
        self.ctx.cells = dict(cells)
        self.ctx.children = {}
        self.plan_children(dict.fromkeys(cells, 1.0))

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the scf run of a displaced molecule, or of one with a frozen mode."""
        if "found" not in self.ctx:  # until the modes are found, the runs are for forces
            return self._submit(label, self.ctx.cells[label], {"CONTROL": {"tprnfor": True}}, levels=False)
        changes = {"ELECTRONS": LEVELS["ELECTRONS"]}
        return self._submit(label, self.ctx.cells[label], changes, levels=True, needs=Needs.WAVEFUNCTIONS)

    def displace(self) -> None:
        """Output the relaxed molecule, and plan the scf runs for its force constants."""
        self.out("structure", self.ctx.structure)
        self._plan(steps.displace_molecule(self.ctx.structure, self.inputs.parameters), "force constants")

    def inspect_forces(self) -> ExitCode | None:
        """Find the vibrations from the forces, or return an exit code if a run failed."""
        failed = self._failed()
        if failed:
            return self.exit_codes.ERROR_FORCES_FAILED.format(cause=cause(failed[0]))
        runs = {label: child.outputs.output_trajectory for label, child in self.ctx.children.items()}
        found = steps.find_molecular_modes(self.ctx.structure, self.inputs.parameters, **runs)
        self.out_many(found)
        self.ctx.found = {
            "structure": self.ctx.structure,
            "parameters": self.inputs.parameters,
            "summary": self.ctx.summary,
            "modes": found["modes"],
        }
        return None

    def freeze(self) -> None:
        """Plan the scf runs with each mode frozen in, with more bands if levels above the LUMO lie near."""
        ctx = self.ctx
        vibrations = Vibrations.model_validate(ctx.found["modes"].get_dict())
        if needs_more_bands(steps.levels_ev(ctx.scf.outputs.output_band), Frontier(**ctx.frontier), vibrations):
            ctx.bands += MOST_NEAR
        # The run at rest is repeated with the input of the frozen ones, as their curvature is a small difference.
        frozen = steps.freeze_modes(**ctx.found) or {}
        self._plan({"rest": ctx.structure, **frozen}, "frozen modes")

    def _finished(self) -> dict[str, Any]:
        return {label: run.outputs for label, run in self.ctx.children.items() if run.is_finished_ok}

    def run_overlaps(self) -> ExitCode | None:
        """Start the overlaps of the frozen states with those at rest, or return an exit code if that run failed."""
        runs = self._finished()
        if "rest" not in runs:
            return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(self.ctx.children["rest"]))
        labels = orm.List(sorted(set(runs) - {"rest"}))
        arrays = steps.plan_molecular_overlaps(**self.ctx.found, rest=runs["rest"].output_band, labels=labels)
        folders = {label: run.remote_folder for label, run in runs.items()}
        self.to_context(overlaps=submit_reduction(self, "overlaps", "molecule", arrays, folders))
        return None

    def find_couplings(self) -> ExitCode | None:
        """Output the couplings from the levels and the overlaps, or return an exit code if these failed."""
        if not self.ctx.overlaps.is_finished_ok:
            return self.exit_codes.ERROR_OVERLAPS_FAILED.format(cause=cause(self.ctx.overlaps))
        bands = {label: run.output_band for label, run in self._finished().items()}
        charge = orm.Int(round(self.inputs.pw.parameters["SYSTEM"].get("tot_charge", 0)))
        overlaps = self.ctx.overlaps.outputs.reduced
        self.ctx.couplings = steps.find_couplings(**self.ctx.found, charge=charge, overlaps=overlaps, **bands)
        self.out("couplings", self.ctx.couplings)
        return None

    def run_analysis(self) -> None:
        """Start one try of the job that finds the spectra and the pairing."""
        self.report("Molecule: spectra and pairing")
        inputs = self.post_inputs(MoleculeCalculation)
        has_neighbours = any(len(level["offsets_mev"]) > level["degeneracy"] for level in self.ctx.couplings["levels"])
        notes = []
        if has_neighbours and augmented_files(self.inputs.pw.pseudos):
            notes.append(_AUGMENTED)
        inputs.update(task=orm.Str("vibronic"), couplings=self.ctx.couplings, origin=self._origin(*notes))
        self.submit_post(MoleculeCalculation, inputs)

    def inspect_analysis(self) -> ExitCode | None:
        """Output the results. Return an exit code if there are none, or if they lack a frozen mode."""
        post = self.last_post()
        if not post.is_finished_ok:
            return self.exit_codes.ERROR_ANALYSIS_FAILED.format(cause=cause(post))
        self.out("results", post.outputs.results)
        failed = self._failed()
        if failed:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None
