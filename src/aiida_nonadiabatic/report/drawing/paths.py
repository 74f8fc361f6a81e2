"""Bands and phonon branches along a path, drawn as smooth lines through the computed points."""

from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import Akima1DInterpolator, make_interp_spline

from ...models.results.fluctuation import BandPath
from ...physics.constants import Floats
from .. import names
from .paper import GUIDE

_STEPS = 6
_RINGING = 0.005
_MIRRORED = 4
# Two branches are joined through a crossing only if that is this much smoother, so that a gap stays a gap.
_SMOOTHER = 0.25


def _joined(values: Floats) -> Floats:
    """Reorder the levels (k, branch) on evenly spaced points, so that a branch goes straight through a crossing."""
    values = values.copy()
    for _ in range(2):  # the way back settles the first steps, which had no trend to follow
        for index in range(2, len(values)):
            trend = 2 * values[index - 1] - values[index - 2]
            if index > 2:
                trend += values[index - 1] - 2 * values[index - 2] + values[index - 3]
            for _ in range(3):
                for low, high in pairwise(np.argsort(values[index], kind="stable")):
                    lower = values[index, low]
                    higher = values[index, high]
                    kept = abs(lower - trend[low]) + abs(higher - trend[high])
                    swapped = abs(higher - trend[low]) + abs(lower - trend[high])
                    if swapped < _SMOOTHER * kept:
                        values[index:, [low, high]] = values[index:, [high, low]]
        values = values[::-1]
    # Where two branches nearly meet on a point, only the neighbours on both sides tell which level is whose.
    for index in range(2, len(values) - 2):
        between = np.array([-1, 4, 0, 4, -1]) @ values[index - 2 : index + 3]
        values[index, np.argsort(between, kind="stable")] = np.sort(values[index])
    return values


def _segments(path: BandPath) -> Iterator[slice]:
    """Yield the straight pieces, as the bands have a kink at each corner."""
    corners = sorted({0, len(path.distance_per_angstrom) - 1, *(index for index, _ in path.labels)})
    for start, end in pairwise(corners):
        if (np.diff(path.distance_per_angstrom[start : end + 1]) > 0).all():
            yield slice(start, end + 1)


def _interpolated(at: Floats, values: Floats, fine: Floats, flat_ends: Sequence[bool]) -> Floats:
    """A spline is the more exact, but rings at a kink. A branch on which it parts from Akima's curve has one."""
    computed = len(at)
    beyond = tuple(min(_MIRRORED, computed - 1) * flat for flat in flat_ends)
    at = np.pad(at, beyond, "reflect", reflect_type="odd")
    values = np.pad(values, (beyond, (0, 0)), "reflect")
    spline = make_interp_spline(at, values, k=5 if computed > 7 else min(3, len(at) - 1))(fine)
    if computed < 4:
        return np.asarray(spline)
    akima = Akima1DInterpolator(at, values)(fine)
    return np.where(np.abs(spline - akima).max(axis=0) < _RINGING * np.ptp(values, axis=0), spline, akima)


def _start_flat(values: Floats) -> Any:
    """Where k is −k each branch is flat, but for the two halves of a cone, which start together and part."""
    start = values[0]
    step = values[1] - values[0]
    parting = np.minimum(step[:, None], -step) > np.abs(start[:, None] - start)
    return ~(parting | parting.T).any(axis=0)


def smooth(path: BandPath, branches: Sequence[Sequence[float]], phonons: bool = False) -> tuple[Floats, Floats]:
    """Return distances and sorted levels (k, branch) on a finer path, with a row of NaN after each straight piece."""
    distance = np.array(path.distance_per_angstrom)
    values = np.sort(np.transpose(branches), axis=1)
    # An acoustic branch is a cone without its lower half.
    mirrors = set(path.time_reversal_points) - {index for index, name in path.labels if phonons and name == "Γ"}
    rows = [np.empty((0, 1 + values.shape[1]))]
    for part in _segments(path):
        at = distance[part]
        joined = _joined(values[part])
        fine = np.interp(np.arange(_STEPS * (len(at) - 1) + 1) / _STEPS, np.arange(len(at)), at)
        flat = np.array([_start_flat(joined), _start_flat(joined[::-1])]).T
        flat &= [part.start in mirrors, part.stop - 1 in mirrors]
        alike = ((joined[:, (flat == ends).all(axis=1)], ends) for ends in np.unique(flat, axis=0))
        levels = np.hstack([_interpolated(at, each, fine, ends) for each, ends in alike])
        rows += [np.column_stack([fine, np.sort(levels, axis=1)]), np.full((1, 1 + values.shape[1]), np.nan)]
    table = np.concatenate(rows)
    return table[:, 0], table[:, 1:]


def ticks(path: BandPath) -> dict[float, str]:
    found: dict[float, str] = {}
    for index, name in path.labels:
        at = path.distance_per_angstrom[index]
        found[at] = f"{found[at]}|{name}" if found.get(at, name) != name else name
    return found


def _name_the_ticks(ax: Axes, path: BandPath) -> None:
    """A name that would run into those before it goes down a line, as on the short pieces of a long cell."""
    named = ticks(path)
    texts = [names.for_figure(names.label(name)) for name in named.values()]
    ax.set_xticks(list(named), texts)
    # The figure is not laid out yet, and a legend beside it may still take some of its width.
    per_pixel = path.distance_per_angstrom[-1] / (0.9 * ax.bbox.width)
    taken: dict[int, float] = {}
    for index, (at, tick) in enumerate(zip(named, ax.get_xticklabels(), strict=True)):
        half = per_pixel * tick.get_window_extent().padded(2).width / 2
        row = next(row for row in count() if taken.get(row, -np.inf) < at - half)
        taken[row] = at + half
        texts[index] = "\n" * row + texts[index]
    ax.set_xticks(list(named), texts)


def draw_along(
    ax: Axes,
    path: BandPath,
    branches: list[list[float]],
    label: str,
    straight: bool = False,
    phonons: bool = False,
    **style: Any,
) -> None:
    """With `straight` the points are joined as they are, which suits values that are noisy or not sorted."""
    distance = np.array(path.distance_per_angstrom)
    jumps = np.flatnonzero(np.diff(distance) == 0) + 1
    computed = np.insert(distance, jumps, np.nan), np.insert(np.transpose(branches), jumps, np.nan, axis=0)
    ax.plot(*(computed if straight else smooth(path, branches, phonons)), gid=GUIDE, **style)[0].set_label(label)
    # These draw nothing, and carry the computed values to the file of data.
    for number, line in enumerate(ax.plot(*computed, linestyle="none", color="none"), 1):
        line.set_label(f"_{label}, branch {number}")
    _name_the_ticks(ax, path)
    ax.grid(axis="x", linewidth=0.5)
    ax.set(xlim=(0, distance[-1]), xlabel="Distance along the path (1/Å)")
    ax.xaxis.label.set_visible(False)
