"""`series`, and the table and the figure with which `run --vary` ends."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from .folders import SERIES_FILES, SERIES_TABLE, new_series
from .options import FOLDER
from .repeats import StrictCommand

if TYPE_CHECKING:
    from ..report.series import Series


def write_series(found: "Series", out: Path) -> None:
    """Write the table and the figure of a series, and print their paths."""
    from ..report.drawing import paper
    from ..report.drawing.series import series_figure

    pictures = [name for name in SERIES_FILES if name != SERIES_TABLE and found.curves]
    pks = " ".join(str(point.pk) for point in found.points)
    rescue = f"The results are stored: write them elsewhere with `aiida-nonadiabatic series {pks} --out DIR`"
    try:
        with new_series(out) as draft, paper.style():
            (draft / SERIES_TABLE).write_text(found.as_csv(), encoding="utf-8")
            figure = series_figure(found)
            for name in pictures:
                paper.write_picture(figure, draft / name)
    except InputError as error:
        raise InputError(f"{error}. {rescue}") from None
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror or error}. {rescue}") from None
    click.echo(f"Series: {', '.join(str(out / name) for name in (SERIES_TABLE, *pictures))}")


@click.command(cls=StrictCommand)
@click.argument("pks", nargs=-1)
@click.option("--group", metavar="LABEL", help="Take the runs in this group.")
@click.option("--formula", metavar="FORMULA", help="Keep the runs of this compound.")
@click.option("--out", type=FOLDER, metavar="DIR", help="Also write series.csv and the figure here.")
def series(pks: tuple[str, ...], group: str | None, formula: str | None, out: Path | None) -> None:
    """Compare stored runs that differ in charge, pressure, strain or temperature, in one table and one figure."""
    from ..database.profile import use_profile
    from ..database.runs import load_run
    from ..database.series import runs_in_group, series_of
    from ..models.process_types import MAIN

    if not pks and group is None:
        raise InputError("name the runs of the series by their pks, or with --group")
    use_profile()
    runs = [load_run(pk, (MAIN,)) for pk in pks]
    if group is not None:
        runs += runs_in_group(group)
    found = series_of(runs, formula)
    click.echo(found.as_text())
    if out is not None:
        write_series(found, out)
