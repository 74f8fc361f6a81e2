"""What `submit` does with many structures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import click
from aiida import engine, orm

from ..database.modes import find_group
from ..database.profile import use_profile, warnings_aside
from ..errors import InputError
from ..workflows import daemon
from ..workflows.builds import checksum_of
from ..workflows.common import reuse
from ..workflows.inputs.codes import POST_PLUGIN, PW_PLUGIN, choose_code
from ..workflows.jobs.resources import MOST_SUBMITTED_JOBS
from ..workflows.localhost import is_local
from ..workflows.screening import (
    SLOTS_PER_SCREENING,
    ScreeningWorkChain,
    daemon_slots_of,
    earlier_run,
    max_jobs_of,
    store_run,
    stranded_runs,
)
from .output import warn
from .requests import Request, checked_overrides
from .vary import Vary


def _arguments(files: tuple[str, ...], from_group: str | None) -> Iterator[tuple[str, str]]:
    """Yield what names each structure, and the label that its run would have."""
    for name in files:
        if Path(name).is_dir():
            for path in sorted(Path(name).iterdir()):
                if path.is_file() and not path.name.startswith(".") and not path.name.endswith("FORCE_SETS"):
                    yield str(path), path.name
        else:
            yield name, Path(name).name
    if from_group is not None:
        query = orm.QueryBuilder().append(orm.Group, filters={"id": find_group(from_group).pk}, tag="group")
        query.append(orm.Node, with_group="group", project=["uuid", "label", "id"], tag="node")
        for uuid, label, pk in query.order_by({"node": "id"}).all():
            yield uuid, label or f"structure {pk}"


@dataclass
class _Campaign:
    """The runs of one `submit`."""

    slots: int
    new: list[orm.ProcessNode] = field(default_factory=list)
    earlier: list[orm.ProcessNode] = field(default_factory=list)
    refused: list[list[str]] = field(default_factory=list)
    # Each look at a remote file opens a connection.
    checksum: Callable[[str], str | None] = field(default_factory=lambda: cache(checksum_of))
    warned: set[str] = field(default_factory=set)
    stranded: set[int] = field(default_factory=stranded_runs)
    jobs_of_a_run: int = 1

    def add_series(self, vary: Vary, requests: dict[float, Request]) -> Iterator[orm.ProcessNode]:
        """Yield the run of each point. A later `submit` with more points of this series waits for these too."""
        crystal = requests[vary.values[0]].source.crystal
        key = reuse.digest(vary.quantity.name, crystal.formula, crystal.cell_angstrom, crystal.positions)
        for value, request in requests.items():
            yield self.add(request, f"{request.source.name} at {vary.name_of(value)}", key)

    def add(self, request: Request, name: str, series: str | None = None) -> orm.ProcessNode:
        """Return the run for a request: an earlier one with the same inputs, or else a newly stored one."""
        builder = request.builder
        self.jobs_of_a_run = max(self.jobs_of_a_run, max_jobs_of(builder))
        run = earlier_run(reuse.run_key(builder), self.checksum) if builder.reuse else None
        if run:
            if run.pk in self.stranded:
                self.stranded.remove(run.pk)
                self.new.append(run)
                return run
            state = "done" if run.is_terminated else "submitted"
            click.echo(f"{name}: already {state} with the same inputs, as {run.pk}", err=True)
            self.earlier.append(run)
            return run
        slots = daemon_slots_of(builder)
        if slots + SLOTS_PER_SCREENING > self.slots:
            raise InputError(
                f"{request.source.name}: it can fill {slots} slots of the daemon, which has {self.slots}: "
                "lower --max-jobs, or add a worker with `verdi daemon incr`"
            )
        # A warning about the settings, which all structures share, is given once.
        own = request.source.notes
        notes = list(builder.notes or ())
        warnings = {note: f"{request.source.name}: {note}" for note in notes if note in own or note not in self.warned}
        warn(text for text in warnings.values() if series is None or text not in self.warned)
        self.warned.update(notes, warnings.values())
        self.new.append(store_run(request.with_provenance(), series))
        return self.new[-1]

    def start(self, group: str | None, max_active: int) -> None:
        """Submit the screening that starts the new runs, and put all runs into the group."""
        nodes = [*self.new, *self.earlier]
        if nodes and (self.new or self.refused):
            inputs: dict[str, Any] = {
                "runs": orm.List([run.uuid for run in self.new]),
                "refused": orm.List(self.refused),
            }
            nodes.append(engine.submit(ScreeningWorkChain, max_active=max_active, slots=self.slots, **inputs))
        if nodes and group:
            orm.Group.collection.get_or_create(group)[0].add_nodes(nodes)


def submit_all(
    files: tuple[str, ...], from_group: str | None, group: str | None, max_active: int | None, options: dict[str, Any]
) -> None:
    """Hand each structure to the daemon and print its pk. Raise `InputError` at the end if some were refused."""
    overrides = checked_overrides(options)
    vary: Vary | None = options["vary"]
    points = vary.points(options) if vary else {}
    use_profile()
    arguments = list(_arguments(files, from_group))
    if not arguments:
        raise InputError("there is nothing to submit: give files, a folder that holds some, or --from-group")
    # Faults that every structure would share are said once.
    local = is_local(choose_code(options["pw_code"], PW_PLUGIN).computer)
    choose_code(options["post_code"], POST_PLUGIN)
    campaign = _Campaign(daemon.daemon_slots())
    with warnings_aside():
        daemon.connect()
    try:
        for argument, label in arguments:
            try:
                if vary is None:
                    request = Request.of(argument, options, overrides)
                    click.echo(campaign.add(request, request.source.name).pk)
                else:
                    for run in campaign.add_series(vary, Request.of_series(argument, vary, points)):
                        click.echo(run.pk)
            except InputError as error:
                if len(arguments) == 1:
                    raise
                click.echo(f"Refused: {error}", err=True)
                campaign.refused.append([label, str(error)])
    finally:  # after Ctrl-C too, or the stored runs would wait for ever
        default_active = 1 if local else max(1, MOST_SUBMITTED_JOBS // campaign.jobs_of_a_run)
        campaign.start(group, max_active or default_active)
    if vary and (campaign.new or campaign.earlier):
        click.echo("`aiida-nonadiabatic series` gives the table and the figure, by --group or by these pks.", err=True)
    labels = [label for label, _ in campaign.refused]
    if labels:
        raise InputError(f"{len(labels)} of {len(arguments)} were refused: {', '.join(labels)}")
