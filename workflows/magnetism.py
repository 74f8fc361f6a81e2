"""Finding the magnetic order of a crystal that comes with no moments."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ..calculations.ground_state import symmetrize_structure
from ..calculations.magnetism import choose_order, has_a_moment, propose_orders
from ..calculations.nodes import in_order
from ..models.settings import HubbardSettings
from .cutoff import CutoffFindingWorkChain
from .frozen import ScfWorkChain
from .inputs.pw_parameters import for_order
from .jobs.failures import cause

_CONV_THR_PER_ATOM_RY = 1e-6
# A wider smearing reaches across the gap that an order opens, and hides a part of its gain.
_WIDEST_SMEARING_RY = 0.01
# Moments slosh between the sites under pw.x's default mixing.
_MIXING = {"mixing_beta": 0.4}


def inputs_for_order(shared: Mapping[str, Any], plan: orm.Dict, has_spin: bool = True) -> dict[str, Any]:
    """Return the inputs `pw` and `hubbard` for the cell of an order, in which a kind may have split in two."""
    pw = shared["pw"]
    parents = plan["parents"]
    parameters = for_order(pw["parameters"], plan["cells"], parents)
    if has_spin:
        parameters["SYSTEM"] |= {"nspin": 2, "starting_magnetization": plan["starting_magnetization"]}
    pseudos = {name: pw["pseudos"][parent] for name, parent in parents.items()}
    found = {"pw": {**pw, "parameters": orm.Dict(parameters), "pseudos": pseudos}}
    if "hubbard" not in shared:
        return found
    terms = HubbardSettings.parse(shared["hubbard"].get_dict()).terms
    u_ev = {}
    for kind, orbital, value_ev in terms:
        for name, parent in parents.items():
            if parent == kind:
                u_ev[f"{name}-{orbital}"] = value_ev
    return found | {"hubbard": orm.Dict(shared["hubbard"].get_dict() | {"u_ev": u_ev})}


class MagnetismWorkChain(CutoffFindingWorkChain):
    """Try a ferromagnet and the antiferromagnets of the cell and of its doubled cells, on coarse settings.

    Each that keeps a moment is compared with the same cell without spin. Energies are in eV per formula unit.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the steps, the outputs and the exit code."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, in any cell and orientation.")
        spec.input("parameters", valid_type=orm.Dict, help="The `ground_state` settings.")
        spec.outline(
            cls.find_versions(),
            cls.setup,
            cls.find_cutoff(),
            cls.plan_orders,
            cls.run_planned(),
            cls.plan_runs_without_spin,
            cls.run_planned(),
            cls.choose,
        )
        spec.output("summary", valid_type=orm.Dict, help="The energy of each order, and which is lowest.")
        spec.output("structure", valid_type=orm.StructureData, required=False, help="The cell of the lowest order.")
        spec.output("plan", valid_type=orm.Dict, required=False, help="What the settings become in that cell.")
        spec.output("cutoff", valid_type=orm.Dict, required=False, help="What the test for the cutoff found.")
        spec.exit_code(401, "ERROR_SCF_FAILED", message="No magnetic order could be computed. {cause}")

    def setup(self) -> None:
        """Find the primitive cell."""
        cell: Any = symmetrize_structure(self.inputs.structure, self.inputs.parameters)
        self.ctx.structure = cell["structure"]

    def cell_for_cutoff(self) -> orm.StructureData:
        """Return the primitive cell."""
        return self.ctx.structure

    def plan_orders(self) -> None:
        """Plan one scf run for each magnetic order."""
        valence = orm.Dict({kind: pseudo.z_valence for kind, pseudo in self.inputs.pw.pseudos.items()})
        self.ctx.orders = dict(propose_orders(self.ctx.structure, self.inputs.parameters, valence))
        plans = in_order(self.ctx.orders, "plan")
        self.report(f"Spin: trying {len(plans)} magnetic order(s)")
        self.plan_children({f"spin_{number}": 2 * plan["cells"] ** 2 for number, plan in enumerate(plans)})

    def _finished(self) -> dict[str, orm.Dict]:
        return {label: run.outputs.scf_parameters for label, run in self.ctx.children.items() if run.is_finished_ok}

    def plan_runs_without_spin(self) -> None:
        """Plan a run without spin for each order that has kept a moment."""
        magnetic = [label for label, scf in self._finished().items() if has_a_moment(scf)]
        self.plan_children({label.replace("spin", "plain"): self.ctx.costs[label] / 2 for label in magnetic})

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the scf run of one order, with spin or without."""
        kind, number = label.split("_")
        structure = self.ctx.orders[f"structure_{number}"]
        kpoints = self.ctx.orders[f"kpoints_{number}"]
        plan = self.ctx.orders[f"plan_{number}"]
        inputs = inputs_for_order(self.shared_inputs(), plan, has_spin=kind == "spin")
        electrons = _MIXING | inputs["pw"]["parameters"].get("ELECTRONS", {})
        electrons["conv_thr"] = _CONV_THR_PER_ATOM_RY * len(structure.sites)
        degauss_ry = min(self.inputs.pw.parameters["SYSTEM"]["degauss"], _WIDEST_SMEARING_RY)
        changes = {"ELECTRONS": electrons, "SYSTEM": self.found_cutoffs() | {"degauss": degauss_ry}}
        return self.submit_stage(
            ScfWorkChain, label, structure=structure, kpoints=kpoints, changes=orm.Dict(changes), **inputs
        )

    def choose(self) -> ExitCode | None:
        """Output the lowest order, or return an exit code if none could be computed."""
        plans = {name: node for name, node in self.ctx.orders.items() if name.startswith("plan")}
        summary, _ = choose_order.run_get_node(**plans, **self._finished())
        if not summary:
            failed = next(run for run in self.ctx.children.values() if not run.is_finished_ok)
            return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(failed))
        self.out("summary", summary)
        number = summary["chosen"]
        if number is not None:
            self.out_many({name: self.ctx.orders[f"{name}_{number}"] for name in ("structure", "plan")})
        if "cutoff" in self.ctx:
            self.out("cutoff", self.ctx.cutoff)
        return None
