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

# Drawn points for each computed one.
_STEPS = 6
# A spline rings if it parts from Akima's curve by this share of the branch's width.
_RINGING = 0.005
# Points that are mirrored beyond an end where the slope is zero.
_MIRRORED = 4
# Two branches are joined through a crossing only if that is this much smoother, so that a gap stays a gap.
_SMOOTHER = 0.25


def _extrapolated(values: Floats, index: int) -> Floats:
    """Return where each branch would be at a point, from the two or three points before it."""
    trend = 2 * values[index - 1] - values[index - 2]
    if index > 2:
        trend += values[index - 1] - 2 * values[index - 2] + values[index - 3]
    return trend


def _swap_at_crossings(values: Floats, index: int) -> None:
    """From a point on, swap two neighbouring branches in place if each then follows its trend much better."""
    trend = _extrapolated(values, index)
    for _ in range(3):  # one branch may cross several others within a step
        for low, high in pairwise(np.argsort(values[index], kind="stable")):
            lower = values[index, low]
            higher = values[index, high]
            kept = abs(lower - trend[low]) + abs(higher - trend[high])
            swapped = abs(higher - trend[low]) + abs(lower - trend[high])
            if swapped < _SMOOTHER * kept:
                values[index:, [low, high]] = values[index:, [high, low]]


def _joined(values: Floats) -> Floats:
    """Return the levels (k, branch) on evenly spaced points, ordered so that a branch goes through a crossing."""
    values = values.copy()
    for _ in range(2):  # the way back settles the first steps, which had no trend to follow
        for index in range(2, len(values)):
            _swap_at_crossings(values, index)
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


def _interpolated(at: Floats, values: Floats, fine: Floats, zero_slopes: Sequence[bool]) -> Floats:
    """Return the branches on the fine points, with a slope of zero at the start and the end if `zero_slopes` says so.

    A spline is the more exact, but rings at a kink. A branch on which it parts from Akima's curve has one.
    """
    computed = len(at)
    mirrored = min(_MIRRORED, computed - 1)
    beyond = tuple(mirrored if is_zero else 0 for is_zero in zero_slopes)
    at = np.pad(at, beyond, "reflect", reflect_type="odd")
    values = np.pad(values, (beyond, (0, 0)), "reflect")
    degree = 5 if computed > 7 else min(3, len(at) - 1)
    spline = make_interp_spline(at, values, k=degree)(fine)
    if computed < 4:
        return np.asarray(spline)
    akima = Akima1DInterpolator(at, values)(fine)
    is_smooth = np.abs(spline - akima).max(axis=0) < _RINGING * np.ptp(values, axis=0)
    return np.where(is_smooth, spline, akima)


def _starts_in_no_cone(values: Floats) -> Any:
    """Return for each branch whether it is no half of a cone, whose two halves start together and part."""
    start = values[0]
    step = values[1] - values[0]
    parting = np.minimum(step[:, None], -step) > np.abs(start[:, None] - start)
    return ~(parting | parting.T).any(axis=0)


def _smooth_segment(at: Floats, values: Floats, ends_are_mirrors: list[bool]) -> Floats:
    """Return rows of the distance and the sorted levels, on finer points of one straight piece."""
    joined = _joined(values)
    fine_index = np.arange(_STEPS * (len(at) - 1) + 1) / _STEPS
    fine = np.interp(fine_index, np.arange(len(at)), at)
    # Where k is −k a branch has no slope, unless it is part of a cone. The axes are (branch, end).
    zero_slopes = np.array([_starts_in_no_cone(joined), _starts_in_no_cone(joined[::-1])]).T
    zero_slopes &= ends_are_mirrors
    levels = []
    for ends in np.unique(zero_slopes, axis=0):
        has_these_ends = (zero_slopes == ends).all(axis=1)
        levels.append(_interpolated(at, joined[:, has_these_ends], fine, ends))
    return np.column_stack([fine, np.sort(np.hstack(levels), axis=1)])


def smooth(path: BandPath, branches: Sequence[Sequence[float]], phonons: bool = False) -> tuple[Floats, Floats]:
    """Return distances and sorted levels (k, branch) on a finer path, with a row of NaN after each straight piece."""
    distance = np.array(path.distance_per_angstrom)
    values = np.sort(np.transpose(branches), axis=1)
    mirrors = set(path.time_reversal_points)
    if phonons:  # an acoustic branch is a cone without its lower half
        mirrors -= {index for index, name in path.labels if name == "Γ"}
    columns = 1 + values.shape[1]
    rows = [np.empty((0, columns))]
    for part in _segments(path):
        ends_are_mirrors = [part.start in mirrors, part.stop - 1 in mirrors]
        rows.append(_smooth_segment(distance[part], values[part], ends_are_mirrors))
        rows.append(np.full((1, columns), np.nan))
    table = np.concatenate(rows)
    return table[:, 0], table[:, 1:]


def ticks(path: BandPath) -> dict[float, str]:
    """Return the name of each corner by its distance along the path. A jump has both names, as in U|K."""
    found: dict[float, str] = {}
    for index, name in path.labels:
        at = path.distance_per_angstrom[index]
        if at in found and found[at] != name:
            found[at] += f"|{name}"
        else:
            found[at] = name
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
    """Draw branches along a path as smooth lines, and name its corners.

    With `straight` the points are joined as they are, which suits values that are noisy or not sorted.
    """
    distance = np.array(path.distance_per_angstrom)
    jumps = np.flatnonzero(np.diff(distance) == 0) + 1
    # NaN breaks the line where the path jumps.
    broken_distance = np.insert(distance, jumps, np.nan)
    broken_values = np.insert(np.transpose(branches), jumps, np.nan, axis=0)
    computed = (broken_distance, broken_values)
    shown = computed if straight else smooth(path, branches, phonons)
    lines = ax.plot(*shown, gid=GUIDE, **style)
    lines[0].set_label(label)
    # These draw nothing, and carry the computed values to the file of data.
    for number, line in enumerate(ax.plot(*computed, linestyle="none", color="none"), 1):
        line.set_label(f"_{label}, branch {number}")
    _name_the_ticks(ax, path)
    ax.grid(axis="x", linewidth=0.5)
    ax.set(xlim=(0, distance[-1]), xlabel="Distance along the path (1/Å)")
    ax.xaxis.label.set_visible(False)
