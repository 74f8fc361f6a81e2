"""What has become of the submitted structures."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import LinkType

from ..models.conditions import KEYS
from ..models.process_types import MAIN, SCREENING
from ..workflows import daemon
from ..workflows.common import reuse
from ..workflows.jobs.failures import root_of, why_it_failed
from ..workflows.screening import stranded_runs
from .conditions import EXTRAS, Range, bounds, is_within, stored_conditions
from .leases import close_abandoned_runs
from .modes import find_group

STATES = ("queued", "running", "paused", "failed", "refused", "done")
_NO_DAEMON = "The daemon is not running: `verdi daemon start` carries it on"
_STRANDED = "No screening holds it yet: if its `submit` was killed, repeat that"


def _processes(process_type: str, group: str | None, project: list[str]) -> list[list[Any]]:
    query = orm.QueryBuilder()
    query.append(orm.WorkChainNode, tag="run", filters={"process_type": process_type}, project=project)
    if group is not None:
        query.append(orm.Group, with_node="run", filters={"id": find_group(group).pk})
    return query.order_by({"run": "id"}).all()


def _paused() -> dict[int, str]:
    """Return why a job is paused, by the pk of its run. AiiDA pauses a job whose computer stays out of reach."""
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={"attributes.paused": True, **reuse.ACTIVE})
    return {
        root_of(job).pk or 0: f"{job.process_label}<{job.pk}> waits for `verdi process play`: {job.process_status}"
        for job in query.all(flat=True)
    }


def _stalled() -> dict[int, str]:
    """Return the last error of a job that AiiDA keeps trying to upload, submit or fetch, by the pk of its run."""
    query = orm.QueryBuilder().append(orm.CalcJobNode, filters=reuse.ACTIVE, project="*", tag="job")
    query.append(orm.Log, with_node="job", filters={"levelname": "ERROR"}, project=["time", "message"], tag="log")
    return {
        root_of(job).pk or 0: f"{job.process_label}<{job.pk}> is held up by {message.strip().splitlines()[-1]}"
        for job, time, message in query.order_by({"log": "time"}).all()
        if time >= job.mtime or job.paused
    }


def _latest_stage(run: orm.ProcessNode) -> str:
    stages = run.base.links.get_outgoing(link_type=(LinkType.CALL_WORK, LinkType.CALL_CALC)).all()
    if not stages:
        return ""
    latest = max(stages, key=lambda link: link.node.pk or 0)
    return latest.link_label.replace("_", " ")


def _refused_rows(group: str | None, newest_named: dict[str, int]) -> list[dict[str, Any]]:
    """Return a row for each refused file that no later run of the same name has replaced."""
    refused = {}
    for (screening,) in _processes(SCREENING, group, ["*"]):
        for label, why in screening.inputs.refused.get_list():
            if newest_named.get(label, 0) < screening.pk:
                refused[label] = why
    unknown = dict.fromkeys(("pk", *KEYS))
    return [unknown | {"label": label, "state": "refused", "detail": why} for label, why in refused.items()]


def status_rows(group: str | None = None, ranges: Mapping[str, Range] | None = None) -> list[dict[str, Any]]:
    """Return the state and the conditions of each run within the `ranges` of these, and each refused file.

    A later run with the same inputs or name replaces a failure.
    """
    ranges = ranges or {}
    for key, limits in ranges.items():
        bounds(key, limits)  # refuses an empty range
    close_abandoned_runs()
    stranded = stranded_runs()
    is_daemon_up = daemon.is_running()
    project = ["id", "label", f"extras.{reuse.KEY}", "attributes.process_state", "attributes.exit_status", *EXTRAS]
    runs = _processes(MAIN, group, project)
    paused = _paused()
    stalled = _stalled()
    newest = {key or pk: pk for pk, _, key, *_ in runs}
    newest_named = {label: pk for pk, label, *_ in runs}
    rows = []
    for pk, label, key, state, exit_status, *extras in runs:
        detail = ""
        if exit_status == 0:
            state = "done"
        elif state in (None, "created"):
            state = "queued"
            detail = _STRANDED if pk in stranded else ""
        elif state in ("running", "waiting"):
            run: Any = orm.load_node(pk)
            lacks_the_daemon = run.base.extras.get(daemon.IN_DAEMON, False) and not is_daemon_up
            state = "paused" if pk in paused or lacks_the_daemon else "running"
            troubles = [_NO_DAEMON if lacks_the_daemon else None, paused.get(pk), stalled.get(pk)]
            detail = ". ".join(filter(None, troubles)) or _latest_stage(run)
        elif newest[key or pk] == pk:
            run = orm.load_node(pk)
            state = "failed"
            detail = why_it_failed(run)
        else:
            continue
        rows.append({"pk": pk, "label": label, "state": state, "detail": detail, **stored_conditions(pk, extras)})
    rows += _refused_rows(group, newest_named)
    rows = [row for row in rows if is_within(row, ranges)]
    return sorted(rows, key=lambda row: STATES.index(row["state"]))
