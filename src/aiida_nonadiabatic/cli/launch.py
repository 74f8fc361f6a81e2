"""`run` and `submit`."""

from pathlib import Path
from typing import Any

import click

from ..post.garbage import rarely_collected
from .options import FOLDER, RunCommand, group_option, parse_label, run_options
from .vary import Vary


@click.command(cls=RunCommand)
@click.argument("file")
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
@group_option
@click.option("--label", callback=parse_label, metavar="TEXT", help="The run's label. Default: the name of the file.")
@run_options
def run(file: str, out: Path, group: str | None, label: str | None, vary: Vary | None, **options: Any) -> None:
    """Run a structure in the foreground, and write its results and report.

    FILE is a structure file, a phonopy YAML file, or the pk or UUID of a StructureData or a finished run of pw.x.
    """
    with rarely_collected():
        from .requests import Request, checked_overrides

        if vary is None:
            request = Request.of(file, options, checked_overrides(options))
        else:
            requests = Request.of_series(file, vary, vary.points(options))

        from .running import run_one, run_series

    if vary is None:
        run_one(request, out, group, label)
    else:
        run_series(vary, requests, out, group, label)


@click.command(cls=RunCommand)
@click.argument("files", nargs=-1)
@click.option("--from-group", metavar="LABEL", help="Also take the structures of this AiiDA group.")
@group_option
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
    """Hand structures to the daemon, and print one pk for each run. FILES may name folders.

    One that is already done or queued with the same inputs is not run again. A bad one is listed and left out.
    """
    from .screening import submit_all

    submit_all(files, from_group, group, max_active, options)
