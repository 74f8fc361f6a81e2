"""The plot of `query`: how near each mode comes to E_F, against its energy."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from ...errors import InputError
from ...models.conditions import Quantity, differing
from .. import names
from ..colours import COLOURS, REST, WINDOW
from .paper import write_picture

Row = Mapping[str, Any]

_MARKERS = {"crosses": "o", "antiadiabatic": "s", "adiabatic": "^", "insulating": "D", "undecided": "X"}
_NAMED_POINTS = 8
_MARGIN_TICKS = (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
# The least distance between two names, as a share of the panel's height.
_LINE_SHARE = 0.07


def _name(row: Row, quantities: list[Quantity]) -> str:
    pieces = [*names.formula(row["formula"]), (" ", ""), *names.mode(row["mode"])]
    for quantity in quantities:
        if row[quantity.key] is not None:
            prefix = "" if quantity.unit else f"{quantity.name} "
            pieces.append((f", {prefix}{quantity.amount(row[quantity.key])}", ""))
    return names.for_figure(pieces)


def _draw_points(ax: Axes, rows: list[Row], key: str) -> None:
    for (verdict, marker), colour in zip(_MARKERS.items(), COLOURS, strict=False):
        points = [(row["frequency_mev"], row[key]) for row in rows if row["verdict"] == verdict]
        if points:
            ax.plot(*zip(*points, strict=True), marker, color=colour, alpha=0.7, label=verdict, clip_on=False)


def _draw_names(ax: Axes, rows: list[Row], key: str, quantities: list[Quantity]) -> None:
    """The names stand beside the panel, each with a line to its point, so that those of close points stay apart."""
    named = sorted(rows[:_NAMED_POINTS], key=lambda row: row[key])
    to_shares = ax.transData + ax.transAxes.inverted()
    height = -_LINE_SHARE
    for index, row in enumerate(named):
        position = row["frequency_mev"], row[key]
        highest = 1 - _LINE_SHARE * (len(named) - index)
        height = min(max(to_shares.transform(position)[1], height + _LINE_SHARE), highest)
        line = {"arrowstyle": "-", "color": REST, "alpha": 0.3, "linewidth": 0.5, "relpos": (0, 0.5)}
        name = _name(row, quantities)
        ax.annotate(name, position, (1.02, height), textcoords="axes fraction", arrowprops=line, fontsize=8)


def _scale_margins(ax: Axes) -> None:
    ax.axhspan(0, 1, color=WINDOW, alpha=0.45, linewidth=0, label="within ħω")
    ax.set_yscale("symlog", linthresh=1)
    ax.yaxis.set_major_locator(FixedLocator(_MARGIN_TICKS))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set(ylabel="Least distance from $E_\\mathrm{F}$, over ħω", ylim=(0, None))


def margins_figure(rows: Sequence[Row]) -> Figure:
    """Return a figure of ranked modes. Those that cross all have the margin 0, so a panel shows where they cross."""
    quantities = differing(rows)
    panels: dict[str, list[Row]] = {"margin": [], "crossing_ratio": []}
    for row in rows:
        if row["margin"] == 0 and row["crossing_ratio"] is not None:
            panels["crossing_ratio"].append(row)
        elif row["margin"] is not None:
            panels["margin"].append(row)
    keys = [key for key, members in panels.items() if members] or ["margin"]
    figure = Figure(figsize=(7, 2 + 2.2 * len(keys)), layout="constrained")
    axes = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
    for ax, key in zip(axes, keys, strict=True):
        _draw_points(ax, panels[key], key)
        if key == "margin":
            _scale_margins(ax)
        else:
            ax.set(ylabel="Crosses at (rms amplitudes)", ylim=(0, 1.05))
        _draw_names(ax, panels[key], key, quantities)
    axes[-1].set_xlabel("ħω (meV)")
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=5, frameon=False)
    return figure


def plot_margins(rows: Sequence[Row], path: Path) -> None:
    """Write the figure, in the format that the ending of the path names."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path.name}: the name of the plot must end in .png, .pdf or .svg")
    try:
        write_picture(margins_figure(rows), path)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
