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


def _rough(displacements: Floats, energies_ev: Floats) -> PPoly:
    slopes = np.diff(energies_ev) / np.diff(displacements)
    bend = (slopes[-1] - slopes[-2]) / (displacements[-1] - displacements[-3]) if len(slopes) > 1 else 0.0
    last_slope = slopes[-1] + bend * (displacements[-1] - displacements[-2])
    terms = [[*(0 * slopes), bend], [*slopes, last_slope], energies_ev]
    return PPoly(terms, [*displacements, _FAR * displacements[-1]], extrapolate=False)


class Curve:
    """One branch on one side of rest, from displacements that grow in magnitude. It starts at the first of them.

    The interpolation is monotone between the points, so it invents no crossing. Past the last one the branch runs on
    in a straight line, unless it `ends` there because its critical point has vanished. For a branch that is `flat` at
    rest, both are done over the square of the displacement. A `rough` curve shows how much rests on these choices: it
    joins the points by straight lines, and runs on along the parabola through the last three.
    """

    def __init__(
        self, displacements: Floats, energies_ev: Floats, ends: bool = False, flat: bool = False, rough: bool = False
    ) -> None:
        self._power = 2 if flat and not rough else 1
        knots = displacements**self._power
        self._spline = _rough(knots, energies_ev) if rough else _monotone(tuple(knots), tuple(energies_ev))
        self._turning = displacements
        self._end = float(displacements[-1]) if ends else math.inf

    def __call__(self, displacements: Floats) -> Floats:
        return self._spline(np.clip(displacements**self._power, self._spline.x[0], self._spline.x[-1]))

    def _reaches(self, energy_ev: float) -> list[float]:
        roots = (max(float(x), 0) ** (1 / self._power) for x in self._spline.solve(energy_ev) if not math.isnan(x))
        return [root for root in roots if root <= self._end]

    def crossing(self) -> float:
        """Return the smallest displacement at which x is zero, or infinity."""
        return min(self._reaches(0.0), default=math.inf)

    def inside(self, window_ev: float) -> list[Interval]:
        """Return the stretches on which |x| is below the window, in order."""
        edges = sorted({float(self._turning[0]), *self._reaches(window_ev), *self._reaches(-window_ev), self._end})
        return [
            (low, high)
            for low, high in itertools.pairwise(edges)
            if abs(self(np.array(low + min(high - low, self._turning[-1]) / 2))) < window_ev
        ]

    def entry(self, window_ev: float) -> float:
        """Return the smallest displacement at which |x| is below the window, or infinity."""
        return min((low for low, _ in self.inside(window_ev)), default=math.inf)

    def closest_ev(self, amplitude: float) -> float:
        """Return the smallest |x| up to an amplitude."""
        if self.crossing() <= amplitude:
            return 0.0
        if self._turning[0] > amplitude * (1 + 1e-9):
            return math.inf
        return float(np.abs(self(np.minimum([*self._turning, amplitude], min(amplitude, self._end)))).min())


@dataclass(frozen=True)
class Sighting:
    """A point that is known at one displacement alone, because it appears on the way there."""

    displacement: float
    energy_ev: float

    def crossing(self) -> float:
        return math.inf

    def inside(self, window_ev: float) -> list[Interval]:
        return []

    def entry(self, window_ev: float) -> float:
        return self.displacement if abs(self.energy_ev) < window_ev else math.inf

    def closest_ev(self, amplitude: float) -> float:
        return abs(self.energy_ev) if self.displacement <= amplitude * (1 + 1e-9) else math.inf


def radial_probability(intervals: Iterable[Interval], rms: float, partners: int) -> float:
    """Return the chance that the length of a harmonic displacement lies in any of the stretches.

    Each of its partners has the same rms amplitude.
    """
    return float(sum(np.diff(chdtr(partners, (np.array(each) / rms) ** 2))[0] for each in union(intervals)))
