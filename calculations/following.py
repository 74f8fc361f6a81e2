"""The recorded step that carries settings over to the cell in which a relaxation has ended."""

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..crystal.cell_change import CellChange
from ..crystal.following import describe, restated
from ..errors import InputError
from ..models.settings import GroundStateSettings
from .nodes import to_crystal


@calcfunction
def follow_cell(
    before: orm.StructureData, relaxed: orm.StructureData, **sections: orm.Dict
) -> dict[str, orm.Dict] | ExitCode:
    """Return the `sections` of the settings for the standard cell of the `relaxed` structure, and `notes` on them.

    Nothing is returned if the cell has kept its symmetry and its axes.
    """
    old = {name: node.get_dict() for name, node in sections.items()}
    try:
        change = CellChange.of(to_crystal(before), to_crystal(relaxed), GroundStateSettings.parse(old["ground_state"]))
        if change is None:
            return {}
        new = restated(change, old)
    except InputError as error:
        return ExitCode(300, str(error))
    notes = orm.Dict({"warnings": describe(change, old, new)})
    return {name: orm.Dict(section) for name, section in new.items()} | {"notes": notes}
