"""Stored runs as the points of a series."""

from collections.abc import Sequence
from typing import Any

from aiida import orm

from ..calculations.index import composition
from ..calculations.nodes import to_crystal
from ..errors import InputError
from ..models.conditions import Conditions, Quantity, differing
from ..models.process_types import MAIN
from ..models.results import Results
from ..report.series import Point, Series
from ..workflows.common import reuse
from ..workflows.inputs.pseudos import DEBIAN_FAMILY
from ..workflows.jobs.failures import why_it_failed
from .conditions import conditions_of_run
from .modes import find_group, formula_label
from .runs import results_of

_NAME_THE_RUNS = "give the pks of the runs that belong together"


def point_of(run: orm.ProcessNode, value: float) -> Point:
    """Return a run as a point, with the reason if it lacks some or all of its results."""
    assert run.pk is not None
    fault = ""
    if not run.is_terminated:
        fault = f"run {run.pk} has not finished."
    elif not run.is_finished_ok:
        fault = f"run {run.pk} failed. {why_it_failed(run)}"
    if "results" not in run.outputs:
        return Point(value, run.pk, run.uuid, None, fault)
    results = results_of(run)
    assert isinstance(results, Results)
    return Point(
        value,
        run.pk,
        run.uuid,
        results,
        fault,
        has_example_pseudos=results.settings.get("pseudo_family") == DEBIAN_FAMILY,
        has_new_axes="ground_state" in run.outputs and "cell_changes" in run.outputs.ground_state,
    )


def runs_in_group(label: str) -> list[orm.ProcessNode]:
    """Return the whole runs that a group holds."""
    query = orm.QueryBuilder().append(orm.Group, filters={"id": find_group(label).pk}, tag="group")
    return query.append(orm.WorkChainNode, with_group="group", filters={"process_type": MAIN}).all(flat=True)


def _formula(run: orm.ProcessNode) -> str:
    return to_crystal(run.inputs.structure).formula


def _of_one_compound(runs: Sequence[orm.ProcessNode], formula: str | None) -> list[orm.ProcessNode]:
    if formula is not None:
        wanted = formula_label(formula)
        runs = [run for run in runs if formula_label(_formula(run)) == wanted]
    compounds = {composition(name): name for name in map(_formula, runs)}
    if len(compounds) > 1:
        raise InputError(f"the runs are of {', '.join(sorted(compounds.values()))}: choose one with --formula")
    return list(runs)


def _varied(conditions: list[Conditions]) -> Quantity:
    quantities = differing(conditions)
    if not quantities:
        raise InputError("these runs are no series: they do not differ in charge, pressure, strain or temperature")
    if len(quantities) > 1:
        raise InputError(f"the runs differ in {' and '.join(each.name for each in quantities)}: {_NAME_THE_RUNS}")
    return quantities[0]


def _best(runs: list[orm.ProcessNode], where: str) -> orm.ProcessNode:
    """Return the run that stands for one value: the newest of those that got furthest."""
    done = [run for run in runs if run.is_finished_ok]
    inputs = {run.base.extras.get(reuse.KEY, run.uuid) for run in done}
    if len(inputs) > 1:
        pks = ", ".join(str(run.pk) for run in done)
        raise InputError(f"the runs {pks} all have {where}, and other inputs differ: {_NAME_THE_RUNS}")
    return max(runs, key=lambda run: (run.is_finished_ok, "results" in run.outputs, run.ctime))


def series_of(runs: Sequence[orm.ProcessNode], formula: str | None = None) -> Series:
    """Return the series that these runs form. Raises `InputError` unless they differ in exactly one condition."""
    runs = _of_one_compound(runs, formula)
    if not runs:
        raise InputError("there is no run to make a series of")
    conditions = [conditions_of_run(run) for run in runs]
    quantity = _varied(conditions)
    by_value: dict[Any, list[orm.ProcessNode]] = {}
    for run, each in zip(runs, conditions, strict=True):
        if each[quantity.key] is None:
            raise InputError(f"run {run.pk} kept its cell, and others were relaxed to a pressure: {_NAME_THE_RUNS}")
        by_value.setdefault(each[quantity.key], []).append(run)
    points = []
    for value, alike in sorted(by_value.items()):
        points.append(point_of(_best(alike, f"a {quantity.name} of {quantity.amount(value)}"), value))
    return Series(quantity, points)
