"""What `run` does with one structure, or with the points of a series."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
from aiida import orm

from ..database.series import point_of
from ..errors import InputError
from ..report.file_names import files_of_a_crystal
from ..report.series import Series
from ..workflows.common import reuse
from ..workflows.inputs.plans import cost_of, plan_of
from ..workflows.protocols.cost import Cost
from ..workflows.screening import earlier_run
from .folders import SERIES_FILES, make_folder
from .foreground import run_in_foreground
from .output import finish, load_the_drawing, warn, write
from .requests import Request
from .series import write_series
from .vary import Vary


def _add_to_group(label: str | None, run: orm.ProcessNode) -> None:
    if label is not None:
        orm.Group.collection.get_or_create(label)[0].add_nodes(run)


@dataclass(frozen=True)
class _PlannedRun:
    """A request whose report can be written, with its cost."""

    request: Request
    out: Path
    cost: Cost
    meshes: str

    @classmethod
    def of(cls, request: Request, out: Path, label: str | None) -> "_PlannedRun":
        plan = plan_of(request.builder)
        make_folder(out, files_of_a_crystal(plan.frozen_modes))
        if label is not None:
            request.builder.metadata.label = label
        return cls(request, out, cost_of(request.builder, plan), f"{plan.kpoints} {plan.dense_kpoints}")

    def describe_budget(self) -> str:
        converge = self.request.builder.converge
        purpose = "Before that, --converge" if converge["enabled"] else "If the verdict stays open, refining it"
        return f"{self.cost.describe_zone_boundary()} {purpose} may spend {converge['core_hours']:g} core-hours."

    def start(self, group: str | None) -> orm.ProcessNode:
        """Return the run once it has ended."""
        # The estimate leaves out the steps of --converge, so it says nothing of the time that such a run has left.
        known_cost = None if self.request.builder.converge["enabled"] else self.cost
        builder = self.request.with_provenance()
        return run_in_foreground(builder, known_cost, load_the_drawing, on_start=partial(_add_to_group, group))

    def finished_before(self) -> orm.ProcessNode | None:
        """Return a run with the same inputs that has ended well, if it may be reused."""
        builder = self.request.builder
        return earlier_run(reuse.run_key(builder), must_be_done=True) if builder.reuse else None


def run_one(request: Request, out: Path, group: str | None, label: str | None) -> None:
    """Run a structure, print its results, and write its report."""
    planned = _PlannedRun.of(request, out, label)
    warn(request.builder.notes or ())
    expected = f"expect {planned.cost.describe()}.{planned.describe_budget()}"
    click.echo(f"At these settings and with nothing to reuse, {expected}", err=True)
    finish(planned.start(group), out)


def _announce(points: list[_PlannedRun]) -> None:
    notes: list[Any] = [note for point in points for note in point.request.builder.notes or ()]
    if len({point.meshes for point in points}) > 1:
        notes.append("The k meshes change along the series. --kpoints and --dense-kpoints hold them fixed.")
    warn(dict.fromkeys(notes))
    core_hours = float(f"{sum(point.cost.core_hours for point in points):.2g}")
    jobs = sum(point.cost.jobs for point in points)
    click.echo(
        f"With nothing to reuse, expect about {core_hours:g} core-hours in {jobs} jobs for the {len(points)} points. "
        f"At each point:{points[0].describe_budget()}",
        err=True,
    )


def run_series(vary: Vary, requests: dict[float, Request], out: Path, group: str | None, label: str | None) -> None:
    """Run the points in turn and report on each, and then on all. A failed point is named at the end."""
    make_folder(out, SERIES_FILES)
    planned = {}
    for value, request in requests.items():
        planned[value] = _PlannedRun.of(request, out / vary.name_of(value).replace("=", "_"), label)
    _announce(list(planned.values()))
    points = []
    faults = []
    for number, (value, each) in enumerate(planned.items(), 1):
        name = vary.name_of(value)
        run = each.finished_before()
        state = "" if run is None else f", is already done as pk {run.pk}"
        click.echo(f"Point {number} of {len(planned)}, {name}{state}", err=True)
        if run is None:
            run = each.start(group)
        else:
            _add_to_group(group, run)
        point = point_of(run, value)
        points.append(point)
        if run.is_killed:
            faults.append(f"the series was stopped at {name}")
            break
        if point.fault:
            warn([f"{name}: {point.fault}"])
            faults.append(f"{name} failed")
        try:
            if point.results is not None:
                write(run, point.results, each.out, to_stderr=True)
        except InputError as error:
            warn([f"{name}: {error}"])
            faults.append(f"the report of {name} was not written")
    series = Series(vary.quantity, points)
    click.echo(series.as_text())
    write_series(series, out)
    if faults:
        raise InputError(f"{'; '.join(faults)}. Repeat the command to go on: finished points and jobs are kept")
