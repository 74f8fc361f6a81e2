"""Keeping a work chain's settings true to the cell, which a relaxation may change."""

from aiida import orm

from ...calculations.following import follow_cell
from ...calculations.nodes import in_order
from .pw import PwWorkChain


class FollowingWorkChain(PwWorkChain):
    """A work chain that reads its settings through `section`, which gives them for the present cell."""

    def given_sections(self) -> dict[str, orm.Dict]:
        """Return the inputs that refer to the cell, by their names in the overrides. `pw` is added to them."""
        raise NotImplementedError

    def section(self, name: str) -> orm.Dict:
        """Return one section of the settings, for the cell after the last relaxation that was followed."""
        return self.sections()[name]

    def sections(self) -> dict[str, orm.Dict]:
        """Return every section of the settings for the present cell, by its name."""
        return {"pw": self.inputs.pw.parameters, **self.given_sections(), **self.ctx.get("restated", {})}

    def namelists(self) -> orm.Dict:
        """Return the pw.x input for the present cell."""
        return self.section("pw")

    def cell_notes(self) -> list[orm.Dict]:
        """Return the `warnings` of each change of the cell."""
        return list(self.ctx.get("cell_notes", []))

    def follow(self, before: orm.StructureData, relaxed: orm.StructureData) -> orm.ProcessNode:
        """Restate the settings if this relaxation has changed the cell, and return the step that did so."""
        found, step = follow_cell.run_get_node(before, relaxed, **self.sections())
        if found:
            self.ctx.cell_notes = [*self.cell_notes(), found["notes"]]
            self.ctx.restated = {name: node for name, node in found.items() if name != "notes"}
        return step

    def follow_ground_state(self, stage: orm.ProcessNode) -> orm.ProcessNode | None:
        """Follow each change of the cell in a `GroundStateWorkChain`. Return the step that failed, if one did."""
        changes = dict(stage.outputs.cell_changes) if "cell_changes" in stage.outputs else {}
        for before, relaxed in zip(in_order(changes, "before"), in_order(changes, "relaxed"), strict=True):
            step = self.follow(before, relaxed)
            if not step.is_finished_ok:
                return step
        return None
