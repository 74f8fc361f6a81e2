"""Finding a finished pw.x run with the same input.

AiiDA's cache would do this only where the user has switched it on, would take an scf run whose folder is gone, and
would miss after a change of mass, which pw.x reads but does not use.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.common.hashing import make_hash

KEY = "nonadiabatic_input_key"


def _text(values: Any) -> str:
    return str((np.round(values, 8) + 0.0).tolist())


def input_key(pw: Mapping[str, Any], kpoints: orm.KpointsData) -> str:
    """Return a digest of all that decides a run's numbers."""
    structure = pw["structure"]
    parent = pw["parent_folder"].creator.caller if "parent_folder" in pw and pw["parent_folder"].creator else None
    return make_hash(
        [
            pw["code"].uuid,
            pw["parameters"].get_dict(),
            {kind: pseudo.md5 for kind, pseudo in pw["pseudos"].items()},
            _text(structure.cell),
            [[site.kind_name, _text(site.position)] for site in structure.sites],
            _text(kpoints.get_kpoints() if kpoints.get_arraynames() else kpoints.get_kpoints_mesh()),
            str(kpoints.base.attributes.get("labels", None)),
            parent.base.extras.get(KEY, parent.uuid) if parent else getattr(pw.get("parent_folder"), "uuid", ""),
        ]
    )


def _has_folder(run: orm.WorkChainNode) -> bool:
    try:
        return bool(run.outputs.remote_folder.listdir("out"))
    except Exception:  # deleted, cleaned or out of reach: each transport has its own errors
        return False


def finished_run(key: str, needs_folder: bool) -> orm.WorkChainNode | None:
    filters = {
        "process_type": "aiida.workflows:quantumespresso.pw.base",
        "attributes.exit_status": 0,
        f"extras.{KEY}": key,
    }
    runs = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters).all(flat=True)
    return next((run for run in sorted(runs, key=lambda run: -run.pk) if not needs_folder or _has_folder(run)), None)


def forget(run: orm.ProcessNode) -> None:
    """Keep a run that ended well, but is of no use, from being taken again."""
    run.base.extras.set(KEY, None)
