"""The figure of a series: the verdict, the margin, the deciding level, λ and the phonon energies along it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...scan.precedence import PRECEDENCE
from .. import names
from ..colours import COLOURS, REST, WINDOW
from ..series import Row, Series
from . import paper

_ROW_INCH = 2.1
_MOST_COLUMNS = 3
_MARKERS = "osD^vP"
# Modes with the same verdict lie this far apart, in units of the distance between two verdicts.
_VERDICT_STEP = 0.09
_LINEAR_MARGIN = 10
_NONADIABATIC: Any = {"linestyle": "--", "markerfacecolor": "white"}
# The label of each further panel, and the key of its value.
_PANELS = {
    "margin": "Margin",
    "crossing_ratio": "Crosses at (rms amplitudes)",
    "level_ev": f"Deciding level − {paper.E_F} (eV)",
    "lambda": "λ",
    "frequency_mev": "Phonon energy (meV)",
}
_ERRORS = {
    "margin": "margin_error",
    "crossing_ratio": "crossing_ratio_error",
    "level_ev": "level_error_ev",
    "frequency_mev": "frequency_error_mev",
    "nonadiabatic_frequency_mev": "nonadiabatic_frequency_error_mev",
}


@dataclass(frozen=True)
class _Curve:
    label: str
    rows: list[Row]
    values: list[float]
    style: dict[str, Any]


def _risk(rows: list[Row]) -> tuple[float, float]:
    gravest = min(PRECEDENCE.index(row["verdict"]) for row in rows)
    return gravest, min(math.inf if row["margin"] is None else row["margin"] for row in rows)


def _curves(series: Series) -> Iterator[_Curve]:
    """Yield the modes that are most at risk, as many as there are colours."""
    ranked = sorted(series.curves.values(), key=_risk)
    for rows, colour, marker in zip(ranked, COLOURS, _MARKERS, strict=False):
        mode = rows[0]["mode"]
        label = names.for_figure([*names.mode(mode), *names.label(rows[0]["curve"].removeprefix(mode))])
        yield _Curve(label, rows, [row[series.quantity.key] for row in rows], {"color": colour, "marker": marker})


def _bar(row: Row, key: str) -> tuple[float, float]:
    """Return how far the error bar reaches below and above the value."""
    value = row[key]
    if value is None:
        return 0, 0
    if key == "lambda":
        if row["lambda_low"] is None:
            return 0, 0
        return max(value - row["lambda_low"], 0), max(row["lambda_high"] - value, 0)
    error = row[_ERRORS[key]] or 0
    cannot_be_negative = key in ("margin", "crossing_ratio")
    return min(error, value) if cannot_be_negative else error, error


def _draw(ax: Axes, curve: _Curve, key: str, **style: Any) -> None:
    heights = [math.nan if row[key] is None else row[key] for row in curve.rows]
    below, above = zip(*(_bar(row, key) for row in curve.rows), strict=True)
    ax.errorbar(curve.values, heights, [below, above], capsize=1.5, elinewidth=0.6, **curve.style, **style)


def _draw_verdicts(ax: Axes, curves: list[_Curve]) -> None:
    """A verdict that the errors leave open gets an open symbol."""
    present = {row["verdict"] for curve in curves for row in curve.rows}
    verdicts = [verdict for verdict in PRECEDENCE if verdict in present]
    for index, curve in enumerate(curves):
        offset = _VERDICT_STEP * (index - (len(curves) - 1) / 2)
        heights = [verdicts.index(row["verdict"]) + offset for row in curve.rows]
        ax.plot(curve.values, heights, label=curve.label, **curve.style)
        for value, height, row in zip(curve.values, heights, curve.rows, strict=True):
            if not row["converged_in_k"]:
                ax.plot(value, height, markerfacecolor="white", **curve.style)
    ax.set_yticks(range(len(verdicts)), verdicts)
    ax.set_ylim(-0.5, max(len(verdicts), 1) - 0.5)


def _draw_panel(ax: Axes, curves: list[_Curve], key: str) -> None:
    for curve in curves:
        _draw(ax, curve, key)
        if key == "frequency_mev":
            _draw(ax, curve, "nonadiabatic_frequency_mev", **_NONADIABATIC)
    if key in ("margin", "crossing_ratio"):
        ax.axhspan(0, 1, color=WINDOW, alpha=0.45, linewidth=0)
    if key == "margin" and ax.get_ylim()[1] > _LINEAR_MARGIN:  # the window must stay visible beside safe modes
        ax.set_yscale("symlog", linthresh=1)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(-0.1, 1.5 * ax.dataLim.ymax)
    if key == "level_ev":
        ax.axhline(0, color=REST, linewidth=0.5)
    ax.set_ylabel(_PANELS[key])


def series_figure(series: Series) -> Figure:
    """Return the figure. Grey marks the steps within which the verdict on the crystal changes."""
    curves = list(_curves(series))
    rows = [row for curve in curves for row in curve.rows]
    keys = [key for key in _PANELS if any(row[key] is not None for row in rows)]
    count = 1 + len(keys)
    lines = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / lines)
    with paper.style():
        figure = Figure(figsize=(paper.TWO_COLUMNS_INCH, lines * _ROW_INCH + 0.4), layout="constrained")
        panels = [figure.add_subplot(lines, columns, 1)]
        _draw_verdicts(panels[0], curves)
        for key in keys:
            panels.append(figure.add_subplot(lines, columns, len(panels) + 1, sharex=panels[0]))
            _draw_panel(panels[-1], curves, key)
        for index, ax in enumerate(panels):
            ax.set_title(f"({chr(ord('a') + index)})", loc="left")
            ax.set_xlabel(series.quantity.heading)
            for low, high in series.crystal_changes():
                ax.axvspan(low, high, color=REST, alpha=0.08, linewidth=0)
        handles, _ = panels[0].get_legend_handles_labels()
        handles.append(Line2D([], [], color=REST, label="ħω, adiabatic"))
        if any(row["nonadiabatic_frequency_mev"] is not None for row in rows):
            handles.append(Line2D([], [], color=REST, label="ħΩ, nonadiabatic", **_NONADIABATIC))
        figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), len(COLOURS)))
    return figure
