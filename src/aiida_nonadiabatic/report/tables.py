"""Rows from the database as a table, as CSV and as a plot."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .colours import COLOURS, REST, WINDOW

Rows = Sequence[Mapping[str, Any]]

_MARKERS = {"crosses": "o", "antiadiabatic": "s", "adiabatic": "^", "insulating": "D", "undecided": "X"}
_NAMED_POINTS = 8
_MARGIN_TICKS = (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)


def _table_cell(value: Any) -> str:
    if value is None:
        return "-"
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    return "".join(each if each.isprintable() else " " for each in text)


def as_table(rows: Rows, columns: Mapping[str, str]) -> str:
    """Return aligned text, with the columns given as key and heading. No cell is cut, so the lines suit grep."""
    lines = [list(columns.values())]
    for row in rows:
        lines.append([_table_cell(row[key]) for key in columns])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _csv_cell(value: Any) -> Any:
    """Return the value, with a quote before a text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")):
        return f"'{value}"
    return value


def as_csv(rows: Rows, columns: Sequence[str]) -> str:
    """Return the text of a CSV file with these columns, whose names are its first line."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow([_csv_cell(row[key]) for key in columns])
    return text.getvalue()


def plot_margins(rows: Rows, path: Path) -> None:
    """Draw the margin of ranked modes against their frequency, and name the first few."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FixedLocator

    from . import names
    from .drawing.paper import write_picture

    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path.name}: the name of the plot must end in .png, .pdf or .svg")
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    rows = [row for row in rows if row["margin"] is not None]
    axes = figure.subplots()
    axes.axhspan(0, 1, color=WINDOW, alpha=0.45, linewidth=0, label="within ħω")
    for (verdict, marker), colour in zip(_MARKERS.items(), COLOURS, strict=False):
        points = [(row["frequency_mev"], row["margin"]) for row in rows if row["verdict"] == verdict]
        if points:
            axes.plot(*zip(*points, strict=True), marker, color=colour, alpha=0.7, label=verdict, clip_on=False)
    for row in rows[:_NAMED_POINTS]:
        position = row["frequency_mev"], row["margin"]
        name = names.for_figure([*names.formula(row["formula"]), (" ", ""), *names.mode(row["mode"])])
        axes.annotate(name, position, (4, 5), textcoords="offset points", color=REST, fontsize=8)
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_locator(FixedLocator(_MARGIN_TICKS))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.margins(x=0.12)  # room for the names
    axes.set(
        xlabel="ħω (meV)", ylabel="Least distance of a critical point from $E_\\mathrm{F}$, over ħω", ylim=(0, None)
    )
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    try:
        write_picture(figure, path)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
