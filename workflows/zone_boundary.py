"""The check that a crystal is stable at the boundary of its zone."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ..calculations.zone_boundary import displace_at_boundary, find_boundary_phonons
from .common.pw import PwWorkChain
from .ground_state import OUTPUTS
from .inputs.pw_parameters import for_supercell, same_smearing_and_cutoffs
from .jobs.failures import cause
from .protocols import merge

FROM_GROUND_STATE = ("structure", "kpoints", "path", "scf_parameters")


class ZoneBoundaryWorkChain(PwWorkChain):
    """Find the harmonic phonons, in meV, at each wave vector on the zone boundary that fits two or three cells."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the output and the exit code."""
        super().define(spec)
        for name in FROM_GROUND_STATE:
            valid_type, text = OUTPUTS[name]
            spec.input(f"ground_state.{name}", valid_type=valid_type, help=text)
        spec.input("parameters", valid_type=orm.Dict, help="The `phonons` settings. Their supercell's q are left out.")
        spec.input("has_gap", valid_type=orm.Bool, help="Whether it is an insulator, for which a coarser mesh serves.")
        spec.outline(cls.find_versions(), cls.displace, cls.run_planned(), cls.results)
        spec.output("summary", valid_type=orm.Dict, help="The phonon energies at each wave vector.")
        spec.exit_code(501, "ERROR_INCOMPLETE", message="A wave vector of the zone boundary is missing. {cause}")

    def displace(self) -> None:
        """Plan an scf run for each displaced supercell of each wave vector."""
        given = self.inputs
        rest = self.inputs.ground_state
        self.ctx.cells = dict(displace_at_boundary(rest.structure, rest.kpoints, given.parameters, given.has_gap))
        costs = {label: len(cell.sites) for label, cell in self.ctx.cells.items() if label.startswith("cell")}
        self.report(f"Zone boundary: forces on {len(costs)} displaced cell(s)")
        self.plan_children(costs)

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the scf run of a displaced supercell, on the mesh for its wave vector."""
        rest = self.inputs.ground_state
        cell = self.ctx.cells[label]
        changes = for_supercell(self.inputs.pw.parameters, len(cell.sites) // len(rest.structure.sites))
        changes = merge(changes, same_smearing_and_cutoffs(rest.scf_parameters) | {"CONTROL": {"tprnfor": True}})
        wave_vector = label.split("_")[1]
        return self.submit_pw(label, "scf", cell, self.ctx.cells[f"kpoints_{wave_vector}"], changes)

    def results(self) -> ExitCode | None:
        """Output the phonons from the runs that ended well. Return an exit code if one did not."""
        rest = self.inputs.ground_state
        children = self.ctx.children
        runs = {label: run.outputs.output_trajectory for label, run in children.items() if run.is_finished_ok}
        points = self.ctx.cells["points"]
        self.out("summary", find_boundary_phonons(rest.structure, rest.path, self.inputs.parameters, points, **runs))
        failed = [run for run in children.values() if not run.is_finished_ok]
        if failed:
            return self.exit_codes.ERROR_INCOMPLETE.format(cause=cause(failed[0]))
        return None
