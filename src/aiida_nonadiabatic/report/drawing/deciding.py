"""The level that decides a mode's verdict, as its figures mark it, and the energies that they must show."""

import math
from dataclasses import dataclass

import numpy as np

from ...models.results import Results
from ...models.results.crystal import Mode
from .. import names, words

# A figure shows this share of its range beyond the level.
_PADDING_SHARE = 0.15


def window_ev(mode: Mode) -> float:
    """Return ħω, or the LO energy of a polar mode. An unstable mode has no window, and gets 0."""
    if mode.frequency_mev <= 0:
        return 0.0
    return max(mode.frequency_mev, mode.longitudinal_mev or 0) / 1000


def _furthest_ev(mode: Mode, index: int) -> float:
    """Return the energy to which a critical point gets within the rms amplitude, on its way to E_F or past it."""
    at_rest_ev = mode.critical_points[index].energy_ev
    energies_ev = [at_rest_ev]
    for direction in mode.directions:
        for curve in direction.curves:
            reach_angstrom = min(abs(curve.displacement_angstrom[-1]), direction.rms_angstrom or 0)
            if curve.point == index and reach_angstrom:
                energies_ev += words.interpolated_ev(mode, curve, np.linspace(0, reach_angstrom, 21)).tolist()
    return min(energies_ev, key=lambda each: each * math.copysign(1, at_rest_ev))


@dataclass(frozen=True)
class DecidingLevel:
    """`point` is an index in the mode's critical points. A level that a displacement creates has none, and no rest."""

    name: str
    label: str | None
    point: int | None
    at_rest_ev: float | None
    displaced_ev: float

    @classmethod
    def of(cls, mode: Mode) -> "DecidingLevel | None":
        """Return the level, or None for an unstable mode and for one that has no critical point."""
        if mode.verdict == "unstable":
            return None
        created = words.leading_created(mode)
        if created and words.has_a_created_lead(mode):
            return cls(words.vector_text(created.k), None, None, None, created.energy_ev)
        point = words.leading_point(mode)
        if point is None:
            return None
        index = mode.critical_points.index(point)
        name = names.for_figure(names.label(words.kpoint_name(point)))
        return cls(name, point.label, index, point.energy_ev, _furthest_ev(mode, index))

    def range_ev(self, results: Results, mode: Mode, windows: float) -> tuple[float, float]:
        """Return the least range of energies that holds the level, so many windows, and both edges of a gap."""
        reach_ev = windows * window_ev(mode)
        energies_ev = [-reach_ev, reach_ev, self.displaced_ev, self.at_rest_ev or 0]
        if results.band_gap_ev:
            energies_ev += [-each for each in energies_ev]
        padding_ev = _PADDING_SHARE * (max(energies_ev) - min(energies_ev))
        return min(energies_ev) - padding_ev, max(energies_ev) + padding_ev
