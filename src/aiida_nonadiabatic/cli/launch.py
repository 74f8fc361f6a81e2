"""`run` and `submit`."""

from pathlib import Path
from typing import Any

import click

from ..post.garbage import rarely_collected
from ..report.file_names import files_of_a_crystal
from .folders import make_folder
from .options import FOLDER, RunCommand, run_options
from .output import finish, load_the_drawing, warn


@click.command(cls=RunCommand)
@click.argument("file")
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
@run_options
def run(file: str, out: Path, **options: Any) -> None:
    """Run a structure in the foreground, and write its results and report.

    FILE is a structure file, a phonopy YAML file, or the pk or UUID of a StructureData.
    """
    with rarely_collected():
        from .requests import Request, checked_overrides

        request = Request.of(file, options, checked_overrides(options))

        from ..workflows.inputs.plans import cost_of, plan_of
        from .foreground import run_in_foreground

        plan = plan_of(request.builder)
        make_folder(out, files_of_a_crystal(plan.frozen_modes))
        warn(request.builder.notes or ())
        cost = cost_of(request.builder, plan)
        converge = request.builder.converge
    purpose = "Before that, --converge" if converge["enabled"] else "If the verdict stays open, refining it"
    budget = f"{cost.describe_zone_boundary()} {purpose} may spend {converge['core_hours']:g} core-hours."
    click.echo(f"At these settings and with nothing to reuse, expect {cost.describe()}.{budget}", err=True)
    # The estimate leaves out the steps of --converge, so it says nothing of the time that such a run has left.
    known_cost = None if converge["enabled"] else cost
    node = run_in_foreground(request.with_provenance(), known_cost, meanwhile=load_the_drawing)
    finish(node, out)


@click.command(cls=RunCommand)
@click.argument("files", nargs=-1)
@click.option("--from-group", metavar="LABEL", help="Also take the structures of this AiiDA group.")
@click.option("--group", metavar="LABEL", help="Put the runs in this group, which is made if it is missing.")
@click.option(
    "--max-active",
    type=click.IntRange(min=1),
    metavar="N",
    help="Structures at a time. Default: 1, or if remote as many as have 40 jobs in flight.",
)
@run_options
def submit(
    files: tuple[str, ...], from_group: str | None, group: str | None, max_active: int | None, **options: Any
) -> None:
    """Hand structures to the daemon, and print one pk for each. FILES may name folders.

    One that is already done or queued with the same inputs is not run again. A bad one is listed and left out.
    """
    from .screening import submit_all

    submit_all(files, from_group, group, max_active, options)
