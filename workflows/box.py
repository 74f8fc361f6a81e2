"""What the work chains for a molecule share: its box, its filling and its relaxation."""

import math
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ..bands.tolerances import SPARE_BANDS
from ..calculations import molecule_steps as steps
from ..calculations.nodes import mesh_node
from ..molecules.box.frontier import Frontier
from ..molecules.settings import BoxSettings
from ..physics.constants import BOHR_ANGSTROM, RYDBERG_EV
from .common.pw import define_family
from .common.reuse import Needs
from .cutoff import CutoffFindingWorkChain
from .inputs.checks import valence_electrons
from .jobs.failures import cause
from .protocols import merge

_MAX_RELAXATIONS = 3
_MAX_SCF_RUNS = 9
_MORE_BANDS = 5
LEVELS = {"CONTROL": {"tprnfor": True}, "ELECTRONS": {"diago_full_acc": True}}


class BoxWorkChain(CutoffFindingWorkChain):
    """A work chain that starts by putting a molecule into a box, and relaxing it there."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, outputs and exit codes that the work chains for a molecule share."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The molecule, in any orientation.")
        spec.input("parameters", valid_type=orm.Dict, help="The `molecule` settings.")
        spec.input("notes", valid_type=orm.List, required=False, help="Warnings to pass on to the results.")
        define_family(spec)
        spec.output("structure", valid_type=orm.StructureData, help="The relaxed molecule in its box.")
        spec.output("results", valid_type=orm.Dict, help="The contents of `results.json`.")
        spec.exit_code(401, "ERROR_SCF_FAILED", message="The scf run of the molecule failed. {cause}")
        spec.exit_code(402, "ERROR_RELAX_FAILED", message="The relaxation of the molecule failed. {cause}")
        spec.exit_code(
            404,
            "ERROR_NO_FRONTIER",
            message="The HOMO and LUMO do not settle: change molecule.degeneracy_tolerance_mev, or the charge.",
        )

    @classmethod
    def settle(cls) -> list[Any]:
        """Return the first steps of an outline, after which `ctx` holds `structure`, `scf` and `frontier`."""
        relax = if_(cls.should_relax)(cls.run_relax, cls.inspect_relax)
        return [
            cls.find_versions(),
            cls.setup,
            cls.find_cutoff(),
            while_(cls.should_run_scf)(cls.run_scf, cls.inspect_scf, relax),
        ]

    @property
    def settings(self) -> BoxSettings:
        """Return the `molecule` settings."""
        return BoxSettings.parse(self.inputs.parameters.get_dict())

    def shared_inputs(self) -> dict[str, Any]:
        """Return the inputs of every pw.x run, with real wavefunctions, which halve the cost."""
        shared = super().shared_inputs()
        shared["pw"]["settings"] = orm.Dict({"GAMMA_ONLY": True})
        return shared

    def _submit(
        self,
        label: str,
        structure: orm.StructureData,
        changes: dict[str, Any],
        levels: bool,
        relax: bool = False,
        needs: Needs = Needs.NOTHING,
    ) -> orm.ProcessNode:
        """Return a run of pw.x with the filling that the last scf run found. Forces alone need no empty `levels`."""
        system = {"nbnd": self.ctx.bands}
        card = []
        if self.ctx.frontier:
            frontier = Frontier(**self.ctx.frontier)
            if not levels:
                # Unless the occupations are `fixed`, PwBaseWorkChain wants the last band empty.
                system["nbnd"] = frontier.middle if frontier.closed else frontier.middle + 1
            system["occupations"] = "fixed" if frontier.closed else "from_input"
            system["degauss"] = 0.0
            if not frontier.closed:
                occupations = frontier.occupations(system["nbnd"])
                card = ["OCCUPATIONS", *(f"{occupation:.12f}" for occupation in occupations)]
        changes = merge(changes, {"SYSTEM": system})
        calculation = "relax" if relax else "scf"
        return self.submit_pw(label, calculation, structure, self.ctx.gamma, changes, needs=needs, card=card)

    def setup(self) -> None:
        """Put the molecule into its box, and choose the first number of bands."""
        self.ctx.structure = steps.put_in_box(self.inputs.structure, self.inputs.parameters)
        self.ctx.gamma = mesh_node((1, 1, 1)).store()
        filled = math.ceil(valence_electrons(self.inputs.pw, self.ctx.structure) / 2)
        self.ctx.bands = max(self.inputs.pw.parameters["SYSTEM"].get("nbnd", 0), filled + _MORE_BANDS + SPARE_BANDS)
        self.ctx.frontier = None
        self.ctx.settled = False
        self.ctx.relax_next = False
        self.ctx.scf_runs = 0
        self.ctx.relaxations = 0

    def cell_for_cutoff(self) -> orm.StructureData:
        """Return the molecule in its box, on which the cutoff is tested."""
        return self.ctx.structure

    def should_run_scf(self) -> bool:
        """Tell whether the geometry or the filling has yet to settle."""
        return not self.ctx.settled

    def run_scf(self) -> None:
        """Start an scf run, with forces and accurate empty levels."""
        self.report(f"Molecule: scf in a box of {self.ctx.structure.cell_lengths[0]:g} Å with {self.ctx.bands} bands")
        self.ctx.scf_runs += 1
        self.to_context(scf=self._submit("scf", self.ctx.structure, LEVELS, levels=True))

    def _filling_holds(self) -> bool:
        """Tell whether the last scf run found the HOMO that it was given. A smeared one must show a wide gap."""
        given = self.ctx.frontier
        if not given:
            return bool(self.ctx.summary["wide_gap"])
        found = self.ctx.summary["frontier"]
        if not found:
            return False
        return all(found[key] == given[key] for key in ("first", "middle"))

    def inspect_scf(self) -> ExitCode | None:
        """Find the HOMO and LUMO, and decide what runs next. Return an exit code if pw.x fails or they never settle."""
        ctx = self.ctx
        if not ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(ctx.scf))
        scf = ctx.scf.outputs
        ctx.summary = steps.assess_molecule(
            ctx.structure, self.inputs.parameters, scf.output_parameters, scf.output_band, scf.output_trajectory
        )
        found = ctx.summary["frontier"]
        has_large_forces = ctx.summary["largest_force_ev_per_angstrom"] > self.settings.force_threshold_ev_per_angstrom
        may_relax = self.settings.relax != "none" and ctx.relaxations < _MAX_RELAXATIONS
        ctx.relax_next = bool(found and has_large_forces and may_relax)
        ctx.settled = self._filling_holds() and not ctx.relax_next
        if found:
            ctx.frontier = found
        else:  # the bands end before the LUMO does
            ctx.bands += _MORE_BANDS
        if not ctx.settled and ctx.scf_runs >= _MAX_SCF_RUNS:
            return self.exit_codes.ERROR_NO_FRONTIER
        return None

    def should_relax(self) -> bool:
        """Tell whether the last scf run has called for a relaxation."""
        return bool(self.ctx.relax_next)

    def run_relax(self) -> None:
        """Start the relaxation of the atoms."""
        self.report("Molecule: relaxing")
        self.ctx.relaxations += 1
        # pw.x tests each component; half the threshold keeps the vector below it.
        threshold_ry_per_bohr = self.settings.force_threshold_ev_per_angstrom / 2 * BOHR_ANGSTROM / RYDBERG_EV
        changes = {"CONTROL": {"forc_conv_thr": threshold_ry_per_bohr, "nstep": 200}}
        self.to_context(relax=self._submit("relax", self.ctx.structure, changes, levels=False, relax=True))

    def inspect_relax(self) -> ExitCode | None:
        """Symmetrise the relaxed molecule, or return an exit code if the relaxation failed."""
        if not self.ctx.relax.is_finished_ok:
            return self.exit_codes.ERROR_RELAX_FAILED.format(cause=cause(self.ctx.relax))
        relaxed = self.ctx.relax.outputs.output_structure
        self.ctx.structure = steps.symmetrize_relaxed(relaxed, self.ctx.structure, self.inputs.parameters)
        return None

    def _failed(self) -> list[orm.ProcessNode]:
        return [child for child in self.ctx.children.values() if not child.is_finished_ok]

    def _origin(self, *more_notes: str) -> orm.Dict:
        """Return what only the database knows about this run, for its results."""
        structure = self.inputs.structure
        nodes = {"run": self.node, "input structure": structure, "scf": self.ctx.scf}
        if structure.creator is not None and "file" in structure.creator.inputs:
            nodes["input file"] = structure.creator.inputs.file
        uuids = {name: node.uuid for name, node in nodes.items()}
        system = self.pw_parameters()["SYSTEM"]
        settings = {
            "pseudopotentials": self.pseudo_filenames(),
            **{key: value for key, value in system.items() if key not in ("occupations", "smearing", "degauss")},
            **self.reported_settings(),
            **self.settings.model_dump(exclude_none=True),
        }
        notes = [
            *self.inputs.get("notes", []),
            *self.build("pw").warnings,
            *self.ctx.get("cutoff", {}).get("warnings", []),
            *map(cause, self._failed()),
            *more_notes,
        ]
        return orm.Dict({"uuid": self.node.uuid, "nodes": uuids, "settings": settings, "notes": notes})
