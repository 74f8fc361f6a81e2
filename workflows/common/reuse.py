"""Finding a finished job with the same input.

AiiDA's cache would do this only where the user has switched it on, would take an scf run whose folder is gone, and
would miss after a change of mass, which pw.x reads but does not use.

So an extra of each run holds a digest of its input. A reused run keeps its own ancestors, and the provenance then leads
to the earlier run's structure file too.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from aiida import orm

from ...calculations.nodes import as_stored, stored_arrays
from ...version import __version__
from ..builds import Maker
from ..jobs.damage import is_sound
from ..jobs.failures import root_of
from ..jobs.folders import is_known_to_be_lost
from .hashing import digest_of

KEY = "nonadiabatic_input_key"
# What a run has kept of its files. Without this extra it has kept all.
KEEPS = "nonadiabatic_keeps"
ACTIVE = {"attributes.process_state": {"in": ["created", "running", "waiting"]}}

_USERS = "nonadiabatic_used_by"
# These inputs of a run change no number.
_NO_PHYSICS = (
    "metadata",
    "parallelization",
    "stages",
    "max_jobs",
    "reuse",
    "clean",
    "notes",
    "pseudo_family",
    "reduction_code",
    "builds",
)


class Needs(IntEnum):
    """What later jobs read from the folder of a run."""

    NOTHING = 0
    DENSITY = 1
    WAVEFUNCTIONS = 2


def _text(values: Any) -> str:
    rounded = np.round(values, 8) + 0.0  # the sum turns -0.0 into 0.0
    return str(rounded.tolist())


def _key_of_folder(folder: orm.RemoteData) -> str:
    """Return the digest of the job that filled a folder or of its work chain, or else the folder's UUID."""
    job = folder.creator
    if job is None:
        return folder.uuid
    chain = job.caller or job
    return job.base.extras.get(KEY, None) or chain.base.extras.get(KEY, None) or folder.uuid


def _essence(part: Any) -> Any:
    """Return what decides the numbers. A folder stands for the input of the job that filled it."""
    if isinstance(part, orm.StructureData):
        return [_text(part.cell), [[site.kind_name, _text(site.position)] for site in part.sites]]
    if isinstance(part, orm.KpointsData):
        points = part.get_kpoints() if part.get_arraynames() else part.get_kpoints_mesh()
        return [_text(points), str(part.base.attributes.get("labels", None))]
    if isinstance(part, orm.ArrayData):
        return {name: values.tobytes() for name, values in stored_arrays(part)}
    if isinstance(part, orm.RemoteData):
        return _key_of_folder(part)
    return part.uuid if isinstance(part, orm.Node) else part


def digest(*parts: Any) -> str:
    """Return the key under which a job with these inputs is found again."""
    return digest_of([_essence(part) for part in parts])


def contents(inputs: Any) -> Any:
    """Return what inputs hold, apart from those that change no number."""
    if isinstance(inputs, orm.Dict):
        return as_stored(inputs)
    if isinstance(inputs, orm.BaseType):
        return [inputs.value]
    if isinstance(inputs, orm.SinglefileData):
        return inputs.base.repository.hash()
    if isinstance(inputs, orm.StructureData):
        return [_essence(inputs), _text([kind.mass for kind in inputs.kinds]), str(inputs.get_site_kindnames())]
    if isinstance(inputs, Mapping):
        found = {name: contents(value) for name, value in inputs.items() if name not in _NO_PHYSICS}
        return {name: value for name, value in found.items() if value}
    return _essence(inputs)


def run_key(inputs: Mapping[str, Any]) -> str:
    """Return the digest of a whole run. It holds the version, which may correct a number."""
    post = {"parameters": inputs["post"].get("parameters", {})}
    return digest(__version__, contents({**inputs, "post": post}))


def mark_in_use(earlier: orm.ProcessNode, user: orm.ProcessNode) -> None:
    """Keep the run that made a folder from cleaning it while this one is active."""
    job = earlier.outputs.remote_folder.creator
    maker = job.caller or job
    users = {*maker.base.extras.get(_USERS, []), root_of(user).uuid}
    maker.base.extras.set(_USERS, sorted(users))


def is_in_use(run: orm.ProcessNode) -> bool:
    """Tell whether another run, which is still active, has reused the folder of this work chain."""
    users = [uuid for uuid in run.base.extras.get(_USERS, []) if uuid != root_of(run).uuid]
    if not users:
        return False
    active = orm.QueryBuilder().append(orm.ProcessNode, filters={"uuid": {"in": users}, **ACTIVE})
    return active.count() > 0


def _has_kept(run: orm.ProcessNode, needs: Needs) -> bool:
    """Tell whether, as far as the profile knows, the folder of a run still holds what is needed."""
    if needs == Needs.NOTHING:
        return True
    if needs == Needs.WAVEFUNCTIONS and run.base.extras.get(KEEPS, needs) != needs:
        return False
    return not is_known_to_be_lost(run.outputs.remote_folder)


def finished_run(
    key: str, needs: Needs, maker: Maker | None = None, within: orm.ProcessNode | None = None
) -> orm.ProcessNode | None:
    """Return the newest sound process with this key, of the whole profile or of those `within` one run.

    This asks the profile alone, so the files that it `needs` may have been purged since.
    """
    filters = {"attributes.exit_status": 0, f"extras.{KEY}": key}
    runs = orm.QueryBuilder().append(orm.ProcessNode, filters=filters).all(flat=True)
    for run in sorted(runs, key=lambda run: -run.pk):
        if maker is not None and not maker.made(run):
            continue
        if within is not None and root_of(run).pk != within.pk:
            continue
        if _has_kept(run, needs) and is_sound(run):
            return run
    return None
