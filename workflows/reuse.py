"""Finding a finished job with the same input.

AiiDA's cache would do this only where the user has switched it on, would take an scf run whose folder is gone, and
would miss after a change of mass, which pw.x reads but does not use.
"""

from typing import Any

import numpy as np
from aiida import orm
from aiida.common.hashing import make_hash

from ..calculations.nodes import stored_arrays

KEY = "nonadiabatic_input_key"


def _text(values: Any) -> str:
    return str((np.round(values, 8) + 0.0).tolist())


def _essence(part: Any) -> Any:
    """Return what decides the numbers. A folder stands for the input of the job that filled it."""
    if isinstance(part, orm.StructureData):
        return [_text(part.cell), [[site.kind_name, _text(site.position)] for site in part.sites]]
    if isinstance(part, orm.KpointsData):
        points = part.get_kpoints() if part.get_arraynames() else part.get_kpoints_mesh()
        return [_text(points), str(part.base.attributes.get("labels", None))]
    if isinstance(part, orm.ArrayData):
        return {name: values.tobytes() for name, values in stored_arrays(part)}
    if isinstance(part, orm.RemoteData) and (job := part.creator):
        return job.base.extras.get(KEY, None) or (job.caller or job).base.extras.get(KEY, None) or part.uuid
    return part.uuid if isinstance(part, orm.Node) else part


def digest(*parts: Any) -> str:
    return make_hash([_essence(part) for part in parts])


def _has_folder(run: orm.ProcessNode) -> bool:
    try:
        return bool(run.outputs.remote_folder.listdir("out"))
    except Exception:  # deleted, cleaned or out of reach: each transport has its own errors
        return False


def finished_run(key: str, needs_folder: bool) -> orm.ProcessNode | None:
    filters = {"attributes.exit_status": 0, f"extras.{KEY}": key}
    runs = orm.QueryBuilder().append(orm.ProcessNode, filters=filters).all(flat=True)
    return next((run for run in sorted(runs, key=lambda run: -run.pk) if not needs_folder or _has_folder(run)), None)


def forget(run: orm.ProcessNode) -> None:
    """Keep a run that ended well, but is of no use, from being taken again."""
    run.base.extras.set(KEY, None)
