"""A level's distance from E_F against displacement: x(Q) = ε(k_c, Q) − E_F(Q) (Baňacký 2008, equations 44, 77)."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator, PPoly
from scipy.special import chdtr

from ..physics.constants import Floats
from ..physics.intervals import Interval, union

# A curve runs on to this many times its last point, far beyond any vibration.
_FAR = 1000


@functools.lru_cache(maxsize=4096)
def _monotone(knots: tuple[float, ...], energies_ev: tuple[float, ...]) -> PPoly:
    inner = PchipInterpolator(knots, energies_ev)
    terms = np.column_stack([inner.c, [0, 0, inner(knots[-1], 1), energies_ev[-1]]])
    return PPoly(terms, [*knots, _FAR * knots[-1]], extrapolate=False)


def _piecewise_linear(displacements: Floats, energies_ev: Floats) -> PPoly:
    slopes = np.diff(energies_ev) / np.diff(displacements)
    curvature = 0.0
    if len(slopes) > 1:
        curvature = (slopes[-1] - slopes[-2]) / (displacements[-1] - displacements[-3])
    last_slope = slopes[-1] + curvature * (displacements[-1] - displacements[-2])
    terms = [[*(0 * slopes), curvature], [*slopes, last_slope], energies_ev]
    return PPoly(terms, [*displacements, _FAR * displacements[-1]], extrapolate=False)


class Curve:
    """One branch on one side of rest, from displacements that grow in magnitude. It starts at the first of them.

    The interpolation is monotone between the points, so it invents no crossing. Past the last one the branch runs on
    in a straight line, unless it `ends` there because its critical point has vanished. For a branch with `zero_slope`
    at rest, both are done over the square of the displacement. A `piecewise_linear` curve shows how much rests on these
    choices: it joins the points by straight lines, and runs on along the parabola through the last three.
    """

    def __init__(
        self,
        displacements: Floats,
        energies_ev: Floats,
        ends: bool = False,
        zero_slope: bool = False,
        piecewise_linear: bool = False,
    ) -> None:
        self._power = 2 if zero_slope and not piecewise_linear else 1
        knots = displacements**self._power
        if piecewise_linear:
            self._spline = _piecewise_linear(knots, energies_ev)
        else:
            self._spline = _monotone(tuple(knots), tuple(energies_ev))
        self._displacements = displacements
        self._end = float(displacements[-1]) if ends else math.inf

    def __call__(self, displacements: Floats) -> Floats:
        return self._spline(np.clip(displacements**self._power, self._spline.x[0], self._spline.x[-1]))

    def _reaches(self, energy_ev: float) -> list[float]:
        """Return the displacements at which x has this energy."""
        knots = [float(root) for root in self._spline.solve(energy_ev) if not math.isnan(root)]
        roots = [max(knot, 0) ** (1 / self._power) for knot in knots]
        return [root for root in roots if root <= self._end]

    def crossing(self) -> float:
        """Return the smallest displacement at which x is zero, or infinity."""
        return min(self._reaches(0.0), default=math.inf)

    def inside(self, window_ev: float) -> list[Interval]:
        """Return the stretches on which |x| is below the window, in order."""
        edges = sorted(
            {float(self._displacements[0]), *self._reaches(window_ev), *self._reaches(-window_ev), self._end}
        )
        stretches = []
        for low, high in itertools.pairwise(edges):
            # The last stretch may have no end, and so no middle.
            within = low + min(high - low, self._displacements[-1]) / 2
            if abs(self(np.array(within))) < window_ev:
                stretches.append((low, high))
        return stretches

    def entry(self, window_ev: float) -> float:
        """Return the smallest displacement at which |x| is below the window, or infinity."""
        return min((low for low, _ in self.inside(window_ev)), default=math.inf)

    def closest_ev(self, amplitude: float) -> float:
        """Return the smallest |x| up to an amplitude."""
        if self.crossing() <= amplitude:
            return 0.0
        if self._displacements[0] > amplitude * (1 + 1e-9):
            return math.inf
        # The curve is monotone between its points, so the least value is at one of them or at the end.
        candidates = np.minimum([*self._displacements, amplitude], min(amplitude, self._end))
        return float(np.abs(self(candidates)).min())


@dataclass(frozen=True)
class SinglePoint:
    """A level that is known at one displacement alone. It has the methods of a `Curve`."""

    displacement: float
    energy_ev: float

    def crossing(self) -> float:
        """Return infinity, as one energy cannot show a crossing."""
        return math.inf

    def inside(self, window_ev: float) -> list[Interval]:
        """Return no stretch, as one displacement has no length."""
        return []

    def entry(self, window_ev: float) -> float:
        """Return the displacement if |x| is below the window there, or else infinity."""
        return self.displacement if abs(self.energy_ev) < window_ev else math.inf

    def closest_ev(self, amplitude: float) -> float:
        """Return |x| if the displacement is within the amplitude, or else infinity."""
        return abs(self.energy_ev) if self.displacement <= amplitude * (1 + 1e-9) else math.inf


def radial_probability(intervals: Iterable[Interval], rms: float, partners: int) -> float:
    """Return the chance that the length of a harmonic displacement lies in any of the stretches.

    Each of its partners has the same rms amplitude.
    """
    cumulative = [chdtr(partners, (np.array(ends) / rms) ** 2) for ends in union(intervals)]
    return float(sum(high - low for low, high in cumulative))
