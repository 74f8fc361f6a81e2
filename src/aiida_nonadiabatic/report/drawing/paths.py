"""Bands and phonon branches along a path, drawn as smooth lines through the computed points."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import Akima1DInterpolator, make_interp_spline

from ...physics.constants import Floats
from ...results.fluctuation import BandPath
from .. import names
from .paper import GUIDE

_STEPS, _RINGING = 6, 0.005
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
                    lower, higher = values[index, low], values[index, high]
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


def _interpolated(at: Floats, values: Floats, fine: Floats) -> Floats:
    """A spline is the more exact, but rings at a kink. A branch on which it parts from Akima's curve has one."""
    spline = make_interp_spline(at, values, k=5 if len(at) > 7 else min(3, len(at) - 1))(fine)
    if len(at) < 4:
        return np.asarray(spline)
    akima = Akima1DInterpolator(at, values)(fine)
    return np.where(np.abs(spline - akima).max(axis=0) < _RINGING * np.ptp(values, axis=0), spline, akima)


def smooth(path: BandPath, branches: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """Return distances and sorted levels (k, branch) on a finer path, with a row of NaN after each straight piece."""
    distance, values = np.array(path.distance_per_angstrom), np.sort(np.transpose(branches), axis=1)
    rows = [np.empty((0, 1 + values.shape[1]))]
    for part in _segments(path):
        at = distance[part]
        fine = np.interp(np.arange(_STEPS * (len(at) - 1) + 1) / _STEPS, np.arange(len(at)), at)
        levels = _interpolated(at, _joined(values[part]), fine)
        rows += [np.column_stack([fine, np.sort(levels, axis=1)]), np.full((1, 1 + values.shape[1]), np.nan)]
    joined = np.concatenate(rows)
    return joined[:, 0], joined[:, 1:]


def ticks(path: BandPath) -> dict[float, str]:
    found: dict[float, str] = {}
    for index, name in path.labels:
        at = path.distance_per_angstrom[index]
        found[at] = f"{found[at]}|{name}" if found.get(at, name) != name else name
    return found


def draw_along(
    ax: Axes, path: BandPath, branches: list[list[float]], label: str, straight: bool = False, **style: Any
) -> None:
    """With `straight` the points are joined as they are, which suits values that are noisy or not sorted."""
    distance = np.array(path.distance_per_angstrom)
    jumps = np.flatnonzero(np.diff(distance) == 0) + 1
    computed = np.insert(distance, jumps, np.nan), np.insert(np.transpose(branches), jumps, np.nan, axis=0)
    ax.plot(*(computed if straight else smooth(path, branches)), gid=GUIDE, **style)[0].set_label(label)
    # These draw nothing, and carry the computed values to the file of data.
    for number, line in enumerate(ax.plot(*computed, linestyle="none", color="none"), 1):
        line.set_label(f"_{label}, branch {number}")
    named = ticks(path)
    ax.set_xticks(list(named), [names.for_figure(names.label(name)) for name in named.values()])
    ax.grid(axis="x", linewidth=0.5)
    ax.set(xlim=(0, distance[-1]), xlabel="Distance along the path (1/Å)")
    ax.xaxis.label.set_visible(False)
