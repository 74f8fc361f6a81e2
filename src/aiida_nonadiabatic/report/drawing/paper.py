"""What makes a figure fit for a paper: its size, its fonts, and a file of its data."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError
from ...models.replacing import replacing
from .. import names
from ..colours import COLOURS
from ..tables import as_csv

# 86 and 178 mm.
ONE_COLUMN_INCH = 3.386
TWO_COLUMNS_INCH = 7.008
E_F = r"E$_\mathrm{F}$"
# The id of a line that only guides the eye, and so is left out of the data.
GUIDE = "guide"

_DOTS_PER_INCH = 200
_LEGEND_ROW_SHARE = 0.07
_STYLE: Any = {
    "figure.figsize": (ONE_COLUMN_INCH, 2.7),
    "figure.constrained_layout.use": True,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # else each drawing measures all labels to place the title
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
}
# Journals refuse the Type 3 fonts that matplotlib writes by default.
_FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_COLUMNS = ("panel", "series", "x", "y", "x_axis", "y_axis")


def style() -> AbstractContextManager[None]:
    """Return a context in which new figures have the report's look: one column wide, with type of 8 points."""
    return matplotlib.rc_context(_STYLE | _FONTS)


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure of pyplot."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # which shows the figure in a notebook; the report does without it

    return pyplot.subplots(layout="constrained")[1]


def legend(ax: Axes, beside: bool = False) -> None:
    """Add a legend if anything has a label, inside the axes or `beside` them."""
    keywords: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, **keywords)


def legend_on_top(ax: Axes, columns: int = 1) -> None:
    """Clear the top of a linear axis for the legend, where peaks and vertical lines leave no corner free."""
    entries, _ = ax.get_legend_handles_labels()
    rows = math.ceil(len(entries) / columns)
    below = 1 - _LEGEND_ROW_SHARE * (rows + 1)
    low, high = ax.get_ylim()
    ax.set_ylim(low, low + (high - low) / below)
    for line in ax.lines:
        if line.get_transform() is ax.get_xaxis_transform(which="grid"):
            line.set_ydata([0, below])
    ax.legend(frameon=False, loc="upper right", ncols=columns)


def _rows(figure: Figure) -> Iterator[dict[str, Any]]:
    """Yield a row of the CSV file for each point of data in the figure."""
    for index, ax in enumerate(figure.axes):
        panel = {
            "panel": chr(ord("a") + index),
            "x_axis": names.as_plain(ax.get_xlabel()),
            "y_axis": names.as_plain(ax.get_ylabel()),
        }
        for line in ax.lines:
            is_data = line.get_gid() != GUIDE and line.get_transform() is ax.transData
            if not is_data:
                continue
            series = names.as_plain(str(line.get_label()).removeprefix("_"))
            for x, y in np.asarray(line.get_xydata()):
                if np.isfinite(x) and np.isfinite(y):
                    yield panel | {"series": series, "x": float(f"{x:.8g}"), "y": float(f"{y:.8g}")}


def save(drawn: Axes | Figure, path: "str | os.PathLike[str]") -> None:
    """Write a figure with embedded TrueType fonts, and its data beside it in a CSV file of the same name.

    :param drawn: the figure, or one of its axes.
    :param path: the file, whose ending chooses the format, such as `.pdf`, `.svg` or `.png`.
    :raises InputError: if a CSV file of that name holds anything but the data of a figure.
    """
    figure = drawn if isinstance(drawn, Figure) else drawn.get_figure(root=True)
    assert figure is not None
    table = Path(path).with_suffix(".csv")
    if table.is_file() and not table.read_bytes().startswith(",".join(_COLUMNS).encode()):
        raise InputError(f"{table} holds other data than a figure's, and would be replaced: choose another name")
    write_picture(figure, Path(path))
    with replacing(table) as draft:
        draft.write_text(as_csv(list(_rows(figure)), _COLUMNS), encoding="utf-8")


def write_picture(figure: Figure, path: Path) -> None:
    """Write a figure with TrueType fonts, in the format that the ending of the path names."""
    if not path.suffix:  # matplotlib would add the ending itself
        path = path.with_suffix(f".{matplotlib.rcParams['savefig.format']}")
    with matplotlib.rc_context(_FONTS), replacing(path) as draft:
        figure.savefig(draft, dpi=_DOTS_PER_INCH)
