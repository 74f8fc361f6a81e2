"""`query` and `status`: the commands that look at many runs."""

import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..models.conditions import QUANTITIES, exact, in_use
from .options import NEW_FILE, json_option
from .repeats import StrictCommand

_HEADINGS = {
    "mode": "Mode",
    "verdict": "Verdict",
    "frequency_mev": "ħω (meV)",
    "margin": "Margin",
    "window_entry_ratio": "Enters",
    "crossing_ratio": "Crosses",
    "lambda": "λ",
    "all_modes_ratio": "All modes",
    "doubts": "Doubts",
}
_LEGEND = (
    "Margin: least distance of a critical point from E_F within the rms amplitude, over ħω. "
    "Enters, Crosses: the displacements, over the rms amplitude, at which one comes within ħω of E_F and reaches it. "
    "All modes: the distance from E_F of the crystal's level most at risk, over its rms shift from all modes together."
)


def _range(flag: str, name: str, text: str) -> Any:
    return click.option(flag, name, type=float, nargs=2, metavar="MIN MAX", help=f"{text} `inf` leaves an end open.")


def echo_json(rows: list[dict[str, Any]]) -> None:
    """Print rows as JSON on standard output."""
    click.echo(json.dumps(rows, ensure_ascii=False, indent=1))


def _condition_ranges(command: Callable[..., None]) -> Callable[..., None]:
    for quantity in reversed(QUANTITIES.values()):
        text = f"In {quantity.unit}." if quantity.unit else "As a fraction."
        command = _range(f"--{quantity.name}", quantity.key, text)(command)
    return command


def _with_conditions(rows: list[dict[str, Any]], before: dict[str, str], after: dict[str, str]) -> str:
    """Return a table that has, between these columns, one for each condition that a row has set."""
    from ..report.tables import as_table

    headings = {quantity.key: quantity.heading for quantity in in_use(rows)}
    cells = [row | {key: exact(row[key]) for key in headings} for row in rows]
    return as_table(cells, before | headings | after)


@click.command(cls=StrictCommand)
@click.option("--formula", metavar="FORMULA", help="Such as MgB2, in any order and multiple.")
@click.option("--element", "elements", multiple=True, metavar="SYMBOL", help="May be repeated; all must be present.")
@click.option("--verdict", "verdicts", multiple=True, metavar="VERDICT", help="That of the mode; may be repeated.")
@click.option("--irrep", "irreps", multiple=True, metavar="LABEL", help="The mode's symmetry; may be repeated.")
@click.option("--group", metavar="LABEL", help="A group of runs, or of the structures that they started from.")
@_range("--frequency", "frequency_mev", "In meV.")
@_range("--margin", "margin", "Least distance from E_F over ħω.")
@_range("--lambda", "coupling", "λ of the mode.")
@_range("--all-modes", "all_modes", "The crystal's ratio for all modes together.")
@_condition_ranges
@click.option("--sort", type=click.Choice(["margin", "all-modes"]), default="margin", help="What to rank on.")
@click.option("--limit", type=click.IntRange(min=1), metavar="N", help="Keep the first N modes.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV alone on standard output.")
@json_option
@click.option("--plot", type=NEW_FILE, help="Also draw margin against frequency: .png, .pdf or .svg.")
def query(limit: int | None, as_csv: bool, as_json: bool, plot: Path | None, **filters: Any) -> None:
    """Find modes among the stored runs, the smallest margin first."""
    from ..database.modes import COLUMNS, query_modes
    from ..database.profile import use_profile
    from ..report import row_cells, tables

    if as_csv and as_json:
        raise InputError("choose one of --csv and --json")
    use_profile()
    given = {name: value for name, value in filters.items() if value is not None}
    rows = query_modes(**given)[:limit]
    if plot:
        from ..report.drawing.margins import plot_margins

        plot_margins(rows, plot)
    if as_json:
        echo_json(rows)
    elif as_csv:
        click.echo(tables.as_csv(rows, COLUMNS), nl=False)
    elif rows:
        cells = [row | row_cells.with_errors(row) for row in rows]
        click.echo(_with_conditions(cells, {"pk": "pk", "formula": "Formula"}, _HEADINGS))
        click.echo(f"\n{_LEGEND}")
    else:
        click.echo("No stored mode matches.")


@click.command(cls=StrictCommand)
@click.option("--group", metavar="LABEL", help="Only the runs in this group.")
@_condition_ranges
@json_option
def status(group: str | None, as_json: bool, **ranges: Any) -> None:
    """List what is queued, running, failed and done, with the cause of each failure."""
    from ..database.profile import use_profile
    from ..database.status import STATES, status_rows

    use_profile()
    rows = status_rows(group, {key: limits for key, limits in ranges.items() if limits is not None})
    if as_json:
        echo_json(rows)
    elif rows:
        headings = {"pk": "pk", "state": "State", "label": "Structure"}
        click.echo(_with_conditions(rows, headings, {"detail": "Stage or cause"}) + "\n")
        counts = Counter(row["state"] for row in rows)
        click.echo(", ".join(f"{counts[state]} {state}" for state in STATES if counts[state]))
    else:
        click.echo("There are no runs.")
