"""One figure of the report: its panels, its caption and its files."""

import base64
import math
import multiprocessing
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .drawing import paper

_ROW_INCH = 2.6


@dataclass(frozen=True)
class Plate:
    """Each panel is a function that draws on `ax`. A `narrow` plate fills one column of a journal, and others two."""

    stem: str
    caption: str
    panels: Sequence[Callable[..., Any]]
    narrow: bool = False
    columns: int | None = None
    row_inch: float = _ROW_INCH
    # Whether the panels have the same scale and legend, which only the outer ones then show.
    alike: bool = False

    def figure(self) -> Figure:
        """Return a new figure with all panels drawn, and lettered if there are several."""
        count = len(self.panels)
        columns = self.columns or count
        rows = math.ceil(count / columns)
        with paper.style():
            width_inch = paper.ONE_COLUMN_INCH if self.narrow else paper.TWO_COLUMNS_INCH
            figure = Figure(figsize=(width_inch, rows * self.row_inch), layout="constrained")
            for index, draw in enumerate(self.panels):
                shared = figure.axes[0] if self.alike and index > 0 else None
                ax = figure.add_subplot(rows, columns, index + 1, sharey=shared)
                draw(ax=ax)
                if count > 1:  # a title of its own would run into the letter
                    ax.set_title(f"({chr(ord('a') + index)}) {ax.get_title()}".strip(), loc="left")
                    ax.set_title("")
                legend = ax.get_legend()
                if self.alike and legend:
                    if index < count - 1:
                        legend.remove()
                    elif count % columns:  # it stands in the empty cell, and needs no room of its own
                        legend.set_in_layout(False)
        return figure

    def write(self, folder: Path) -> dict[str, Any]:
        """Write PNG, PDF and CSV, and return what the page shows."""
        folder.mkdir(parents=True, exist_ok=True)
        figure = self.figure()
        path = folder / f"{self.stem}.png"
        with paper.style():
            paper.save(figure, path)
        # It is laid out now, which takes as long as the drawing. Outside the style, None means no engine.
        figure.set_layout_engine(None)
        with paper.style():
            paper.write_picture(figure, path.with_suffix(".pdf"))
        png = base64.b64encode(path.read_bytes()).decode()
        width_px, height_px = figure.canvas.get_width_height()
        return {
            "stem": self.stem,
            "caption": self.caption,
            "narrow": self.narrow,
            "png": png,
            "width_px": width_px,
            "height_px": height_px,
        }


# What a forked process has inherited to draw. Sending a plate to it would copy all of the results each time.
_inherited: list[Plate] = []


def _write_inherited(folder: Path, index: int) -> dict[str, Any]:
    return _inherited[index].write(folder)


def _write_all(plates: Sequence[Plate], folder: Path, processes: int) -> list[dict[str, Any]]:
    processes = min(processes, len(plates))
    if processes < 2 or sys.platform != "linux":
        return [plate.write(folder) for plate in plates]
    forking = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, forking, initializer=_inherited.extend, initargs=(plates,)) as pool:
        return list(pool.map(partial(_write_inherited, folder), range(len(plates))))


def write_plates(groups: Mapping[Any, Iterable[Plate]], folder: Path, processes: int) -> dict[Any, list[Any]]:
    """Write them in so many processes, where forking is safe, and return what the page shows of each group."""
    listed = {name: list(group) for name, group in groups.items()}
    plates = [plate for group in listed.values() for plate in group]
    written = iter(_write_all(plates, folder, processes))
    return {name: [next(written) for _ in group] for name, group in listed.items()}
