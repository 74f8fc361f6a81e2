"""A level's distance from E_F against displacement: x(Q) = ε(k_c, Q) − E_F(Q) (Baňacký 2008, equations 44, 77)."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator, PPoly
from scipy.special import chdtr

from .constants import Floats

Interval = tuple[float, float]


@functools.lru_cache(maxsize=4096)
def _monotone(displacements: tuple[float, ...], energies_ev: tuple[float, ...]) -> PchipInterpolator:
    return PchipInterpolator(displacements, energies_ev, extrapolate=False)


def _chords(displacements: Floats, energies_ev: Floats) -> PPoly:
    return PPoly([np.diff(energies_ev) / np.diff(displacements), energies_ev[:-1]], displacements, extrapolate=False)


class Curve:
    """One branch on one side of rest, from displacements 0, ... that grow in magnitude.

    The interpolation is monotone between computed points, so it invents no crossing. A branch that is `flat` at rest
    is interpolated over the square of the displacement, and with a single displacement it is a parabola throughout.
    Any other runs on in a straight line past its last point, unless it `ends` there because its critical point has
    vanished. With `chords` the points are joined by straight lines, which shows how much rests on the interpolation.
    """

    def __init__(
        self, displacements: Floats, energies_ev: Floats, ends: bool = False, flat: bool = False, chords: bool = False
    ) -> None:
        def spline(power: int) -> PPoly:
            if chords:
                return _chords(displacements, energies_ev)
            return _monotone(tuple(displacements**power), tuple(energies_ev))

        # The powers of the displacement over which the branch runs, between its points and beyond them.
        self._power = 2 if flat and not chords else 1
        self._outer_power = self._power if len(displacements) == 2 else 1
        self._spline = spline(self._power)
        self._last = float(displacements[-1])
        self._last_ev = float(energies_ev[-1])
        self._last_knot = float((outer := spline(self._outer_power)).x[-1])
        self._last_slope = float(outer(self._last_knot, 1))
        self._turning = displacements
        self._end = self._last if ends else math.inf

    def __call__(self, displacements: Floats) -> Floats:
        beyond = np.maximum(displacements**self._outer_power - self._last_knot, 0)
        return self._spline(np.minimum(displacements**self._power, self._spline.x[-1])) + self._last_slope * beyond

    def _reaches(self, energy_ev: float) -> list[float]:
        roots = [max(float(x), 0) ** (1 / self._power) for x in self._spline.solve(energy_ev) if not math.isnan(x)]
        if self._end > self._last and (energy_ev - self._last_ev) * self._last_slope > 0:
            knot = self._last_knot + (energy_ev - self._last_ev) / self._last_slope
            roots.append(knot ** (1 / self._outer_power))
        return roots

    def crossing(self) -> float:
        """Return the smallest displacement at which x is zero, or infinity."""
        return min(self._reaches(0.0), default=math.inf)

    def inside(self, window_ev: float) -> list[Interval]:
        """Return the stretches on which |x| is below the window, in order."""
        edges = sorted({0.0, *self._reaches(window_ev), *self._reaches(-window_ev), self._end})
        return [
            (low, high)
            for low, high in itertools.pairwise(edges)
            if abs(self(np.array(low + min(high - low, self._last) / 2))) < window_ev
        ]

    def entry(self, window_ev: float) -> float:
        """Return the smallest displacement at which |x| is below the window, or infinity."""
        return min((low for low, _ in self.inside(window_ev)), default=math.inf)

    def closest_ev(self, amplitude: float) -> float:
        """Return the smallest |x| up to an amplitude."""
        if self.crossing() <= amplitude:
            return 0.0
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


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Return disjoint stretches that cover the same as the given ones."""
    merged: list[Interval] = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1]:
            low, before = merged.pop()
            high = max(high, before)
        merged.append((low, high))
    return merged


def radial_probability(intervals: Iterable[Interval], rms: float, partners: int) -> float:
    """Return the chance that the length of a harmonic displacement lies in any of the stretches.

    Each of its partners has the same rms amplitude.
    """
    return float(sum(np.diff(chdtr(partners, (np.array(each) / rms) ** 2))[0] for each in union(intervals)))
