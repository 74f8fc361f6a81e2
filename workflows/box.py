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
        """The start of the outline. After them, `ctx` holds the `structure`, its `scf` run and its `frontier`."""
        relax = if_(cls.should_relax)(cls.run_relax, cls.inspect_relax)
        return [
            cls.find_versions(),
            cls.setup,
            cls.find_cutoff(),
            while_(cls.should_run_scf)(cls.run_scf, cls.inspect_scf, relax),
        ]

    @property
    def settings(self) -> BoxSettings:
        return BoxSettings.parse(self.inputs.parameters.get_dict())

    def shared_inputs(self) -> dict[str, Any]:
        """Add real wavefunctions, which halve the cost."""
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
        """Run pw.x with the filling that the last scf run found. Forces alone need no empty `levels`."""
        frontier = self.ctx.frontier and Frontier(**self.ctx.frontier)
        # Unless the occupations are `fixed`, PwBaseWorkChain wants the last band empty.
        bands = self.ctx.bands if levels else frontier.middle + (not frontier.closed)
        changes = merge(changes, {"SYSTEM": {"nbnd": bands}})
        card = []
        if frontier:
            filling = {"occupations": "fixed" if frontier.closed else "from_input", "degauss": 0.0}
            changes = merge(changes, {"SYSTEM": filling})
        if frontier and not frontier.closed:
            card = ["OCCUPATIONS", *(f"{each:.12f}" for each in frontier.occupations(bands))]
        calculation = "relax" if relax else "scf"
        return self.submit_pw(label, calculation, structure, self.ctx.gamma, changes, needs=needs, card=card)

    def setup(self) -> None:
        self.ctx.structure = steps.put_in_box(self.inputs.structure, self.inputs.parameters)
        self.ctx.gamma = mesh_node((1, 1, 1)).store()
        filled = math.ceil(valence_electrons(self.inputs.pw, self.ctx.structure) / 2)
        self.ctx.bands = max(self.inputs.pw.parameters["SYSTEM"].get("nbnd", 0), filled + _MORE_BANDS + SPARE_BANDS)
        self.ctx.frontier = None
        self.ctx.settled = False
        self.ctx.relax_next = False
        self.ctx.scf_runs = self.ctx.relaxations = 0

    def cell_for_cutoff(self) -> orm.StructureData:
        return self.ctx.structure

    def should_run_scf(self) -> bool:
        return not self.ctx.settled

    def run_scf(self) -> None:
        self.report(f"Molecule: scf in a box of {self.ctx.structure.cell_lengths[0]:g} Å with {self.ctx.bands} bands")
        self.ctx.scf_runs += 1
        self.to_context(scf=self._submit("scf", self.ctx.structure, LEVELS, levels=True))

    def inspect_scf(self) -> ExitCode | None:
        ctx = self.ctx
        if not ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(ctx.scf))
        outputs = [ctx.scf.outputs[f"output_{name}"] for name in ("parameters", "band", "trajectory")]
        ctx.summary = steps.assess_molecule(ctx.structure, self.inputs.parameters, *outputs)
        found = ctx.summary["frontier"]
        forced = ctx.summary["largest_force_ev_per_angstrom"] > self.settings.force_threshold_ev_per_angstrom
        ctx.relax_next = bool(found and forced and self.settings.relax != "none" and ctx.relaxations < _MAX_RELAXATIONS)
        same_filling = found and ctx.frontier and all(found[key] == ctx.frontier[key] for key in ("first", "middle"))
        ctx.settled = bool((same_filling or (ctx.summary["wide_gap"] and not ctx.frontier)) and not ctx.relax_next)
        ctx.frontier = found or ctx.frontier
        ctx.bands += 0 if found else _MORE_BANDS
        return self.exit_codes.ERROR_NO_FRONTIER if not ctx.settled and ctx.scf_runs >= _MAX_SCF_RUNS else None

    def should_relax(self) -> bool:
        return bool(self.ctx.relax_next)

    def run_relax(self) -> None:
        self.report("Molecule: relaxing")
        self.ctx.relaxations += 1
        # pw.x tests each component; half the threshold keeps the vector below it.
        threshold = self.settings.force_threshold_ev_per_angstrom / 2 * BOHR_ANGSTROM / RYDBERG_EV
        changes = {"CONTROL": {"forc_conv_thr": threshold, "nstep": 200}}
        self.to_context(relax=self._submit("relax", self.ctx.structure, changes, levels=False, relax=True))

    def inspect_relax(self) -> ExitCode | None:
        if not self.ctx.relax.is_finished_ok:
            return self.exit_codes.ERROR_RELAX_FAILED.format(cause=cause(self.ctx.relax))
        relaxed = self.ctx.relax.outputs.output_structure
        self.ctx.structure = steps.symmetrize_relaxed(relaxed, self.ctx.structure, self.inputs.parameters)
        return None

    def _failed(self) -> list[orm.ProcessNode]:
        return [child for child in self.ctx.children.values() if not child.is_finished_ok]

    def _origin(self, *notes: str) -> orm.Dict:
        structure = self.inputs.structure
        pw = self.inputs.pw
        nodes = {"run": self.node, "input structure": structure, "scf": self.ctx.scf}
        if structure.creator is not None and "file" in structure.creator.inputs:
            nodes["input file"] = structure.creator.inputs.file
        settings = {
            "pseudopotentials": ", ".join(sorted({pseudo.filename for pseudo in pw.pseudos.values()})),
            **{
                key: value
                for key, value in self.pw_parameters()["SYSTEM"].items()
                if key not in ("occupations", "smearing", "degauss")
            },
            **self.reported_settings(),
            **self.settings.model_dump(exclude_none=True),
        }
        return orm.Dict(
            {
                "uuid": self.node.uuid,
                "nodes": {name: node.uuid for name, node in nodes.items()},
                "settings": settings,
                "notes": [
                    *self.inputs.get("notes", []),
                    *self.build("pw").warnings,
                    *self.ctx.get("cutoff", {}).get("warnings", []),
                    *map(cause, self._failed()),
                    *notes,
                ],
            }
        )
