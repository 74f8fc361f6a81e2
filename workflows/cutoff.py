"""Finding the cutoff for pseudopotentials that recommend none."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ..calculations.cutoff import judge_cutoff, shake_structure
from ..calculations.nodes import settings_validator
from ..espresso.cutoffs import COMPARED, ladder_from
from ..models.settings import CutoffSettings
from .common import reuse
from .common.pw import PwWorkChain
from .common.reuse import Needs
from .inputs.pseudos import least_dual
from .inputs.pw_parameters import COARSE_SMEARING, for_supercell
from .jobs.failures import cause
from .protocols import merge

# The two cells and their relative costs. The displaced one has no symmetry.
_CELLS = {"rest": 1, "shaken": 3}


def define_cutoff(spec: Any, required: bool = False) -> None:
    """Declare the input `cutoff`."""
    spec.input(
        "cutoff",
        valid_type=orm.Dict,
        required=required,
        validator=settings_validator(CutoffSettings),
        help="The `pw.cutoff_test` settings, with which a test raises the cutoff of `pw.parameters` as far as needed.",
    )


class CutoffWorkChain(PwWorkChain):
    """Raise the cutoff until two higher ones give the same restoring forces and the same levels near E_F.

    Cutoffs are in Ry. The forces come from one cell in which every atom is displaced, on a coarse mesh.
    """

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the steps, the output and the exit code."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The primitive cell, or a molecule in its box.")
        define_cutoff(spec, required=True)
        spec.outline(cls.find_versions(), cls.setup, while_(cls.is_open)(cls.plan, cls.run_planned(), cls.judge))
        spec.output(
            "summary",
            valid_type=orm.Dict,
            help="The cutoffs that were found, and how much the results change at higher ones.",
        )
        spec.exit_code(401, "ERROR_SCF_FAILED", message="An scf run of the cutoff test failed. {cause}")

    @property
    def is_molecule(self) -> bool:
        """Whether the structure is a molecule in its box."""
        return bool(self.inputs.pw.parameters["SYSTEM"].get("assume_isolated") == "mt")

    def shared_inputs(self) -> dict[str, Any]:
        """Return the inputs of every run. Those of a molecule use Γ alone."""
        shared = super().shared_inputs()
        if self.is_molecule:
            shared["pw"]["settings"] = orm.Dict({"GAMMA_ONLY": True})
        return shared

    def setup(self) -> None:
        """Make the cell at rest and the displaced one, and list the cutoffs to try."""
        system = self.inputs.pw.parameters["SYSTEM"]
        dual = least_dual(self.inputs.pw.pseudos)
        self.ctx.cells = shake_structure(self.inputs.structure, orm.Bool(self.is_molecule))
        self.ctx.rungs = [
            {"ecutwfc": rung, "ecutrho": max(dual * rung, system.get("ecutrho", 0))}
            for rung in ladder_from(system["ecutwfc"])
        ]
        self.ctx.lowest = 0
        self.ctx.children = {}

    def is_open(self) -> bool:
        """Tell whether a cutoff has yet to be taken."""
        return "summary" not in self.outputs

    def _compared(self) -> range:
        return range(self.ctx.lowest, self.ctx.lowest + COMPARED)

    def plan(self) -> None:
        """Plan the runs that the next comparison lacks."""
        new = [number for number in self._compared() if f"rest_{number}" not in self.ctx.children]
        listed = ", ".join(f"{self.ctx.rungs[number]['ecutwfc']:g}" for number in new)
        self.report(f"Cutoff: trying {listed} Ry")
        costs = {}
        for cell, cost in _CELLS.items():
            for number in new:
                costs[f"{cell}_{number}"] = (1 + number) * cost
        self.plan_children(costs)

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the scf run of one cell at one cutoff."""
        cell, number = label.split("_")
        cells = len(self.ctx.cells[cell].sites) // len(self.inputs.structure.sites)
        changes: dict[str, Any] = {"CONTROL": {"tprnfor": True}, "SYSTEM": dict(self.ctx.rungs[int(number)])}
        changes["SYSTEM"] |= {"assume_isolated": "none"} if self.is_molecule else COARSE_SMEARING
        if cell == "rest":
            changes["CONTROL"]["tstress"] = bool(self.inputs.cutoff.get("pressure_gpa"))
            changes["ELECTRONS"] = {"diago_full_acc": True}
        changes = merge(for_supercell(self.inputs.pw.parameters, cells), changes)
        return self.submit_pw(label, "scf", self.ctx.cells[cell], self.ctx.cells["kpoints"], changes)

    def judge(self) -> ExitCode | None:
        """Output the summary or go up by one cutoff. Return an exit code if the runs failed."""
        runs = [{cell: self.ctx.children[f"{cell}_{number}"] for cell in _CELLS} for number in self._compared()]
        is_last = self.ctx.lowest + COMPARED == len(self.ctx.rungs)
        failed = [run for each in runs for run in each.values() if not run.is_finished_ok]
        if failed:
            # Far too low a cutoff can keep the scf cycle from converging, but a higher one must work.
            if is_last or not all(run.is_finished_ok for run in runs[-1].values()):
                return self.exit_codes.ERROR_SCF_FAILED.format(cause=cause(failed[-1]))
            self.ctx.lowest += 1
            return None
        nodes: dict[str, orm.Data] = {}
        for number, each in enumerate(runs):
            rest = each["rest"].outputs
            nodes[f"scf_{number}"] = rest.output_parameters
            nodes[f"bands_{number}"] = rest.output_band
            for cell, run in each.items():
                nodes[f"{cell}_{number}"] = run.outputs.output_trajectory
        tried = orm.Dict({"tried": [self.ctx.rungs[number] for number in self._compared()]})
        summary = judge_cutoff(self.inputs.cutoff, tried, **nodes)
        self.ctx.lowest += 1
        if summary["converged"] or is_last:
            self.out("summary", summary)
        return None


class CutoffFindingWorkChain(PwWorkChain):
    """A work chain that starts from a structure, and so may have to find the cutoff first."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs and the exit code of the test for the cutoff."""
        super().define(spec)
        define_cutoff(spec)
        spec.input(
            "found_cutoff",
            valid_type=orm.Dict,
            required=False,
            help="What an earlier test found, in place of `cutoff`.",
        )
        spec.exit_code(411, "ERROR_CUTOFF_FAILED", message="The test for the cutoff failed. {cause}")

    @classmethod
    def find_cutoff(cls) -> Any:
        """Return the outline block, after which `ctx.cutoff` holds the summary of the test if there was one."""
        return if_(cls.needs_a_cutoff)(cls.run_cutoff_test, cls.inspect_cutoff_test)

    def cell_for_cutoff(self) -> orm.StructureData:
        """Return the cell in which the cutoff is tested."""
        raise NotImplementedError

    def cutoff_summary(self) -> orm.Dict | None:
        """Return what the test has found, here or earlier."""
        return self.ctx.get("cutoff", self.inputs.get("found_cutoff"))

    def found_cutoffs(self) -> dict[str, float]:
        """Return the cutoffs that the test has found, as keywords of pw.x."""
        summary = self.cutoff_summary()
        return dict(summary["cutoffs_ry"]) if summary else {}

    def pw_parameters(self) -> dict[str, Any]:
        """Return the parameters of pw.x, with the cutoffs that were found."""
        return merge(super().pw_parameters(), {"SYSTEM": self.found_cutoffs()})

    def needs_a_cutoff(self) -> bool:
        """Tell whether to test. A cutoff that was written into the builder afterwards is the user's own."""
        cutoff_ry = self.inputs.pw.parameters["SYSTEM"]["ecutwfc"]
        return "cutoff" in self.inputs and self.inputs.cutoff.get("start_ry") in (None, cutoff_ry)

    def run_cutoff_test(self) -> None:
        """Start the test, or take a finished one with the same inputs."""
        inputs = {"structure": self.cell_for_cutoff(), "cutoff": self.inputs.cutoff}
        pw = self.inputs.pw
        # The test sets its own smearing.
        parameters = merge(pw.parameters.get_dict(), {"SYSTEM": COARSE_SMEARING})
        pseudos = {kind: pseudo.md5 for kind, pseudo in pw.pseudos.items()}
        settings = [self.inputs[name].get_dict() for name in ("cutoff", "hubbard") if name in self.inputs]
        key = reuse.digest(pw.code, parameters, pseudos, inputs["structure"], *settings)
        inputs |= PwWorkChain.shared_inputs(self)
        self.to_context(cutoff_test=self.submit_once(CutoffWorkChain, "cutoff", key, Needs.NOTHING, **inputs))

    def inspect_cutoff_test(self) -> ExitCode | None:
        """Keep the summary of the test, or return an exit code if it failed."""
        test = self.ctx.cutoff_test
        if not test.is_finished_ok:
            return self.exit_codes.ERROR_CUTOFF_FAILED.format(cause=cause(test))
        self.ctx.cutoff = test.outputs.summary
        self.report(f"Cutoff: taking {self.ctx.cutoff['cutoffs_ry']['ecutwfc']:g} Ry")
        return None
