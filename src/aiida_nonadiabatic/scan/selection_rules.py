"""Which levels a mode cannot shift or split at first order."""

from collections.abc import Sequence

import numpy as np

from ..physics.little_group import LittleGroup
from ..structures.crystal import Crystal
from ..structures.modes import Multiplet
from ..structures.symmetry import Symmetry
from .equilibrium import Equilibrium
from .record import HalfScan

# Levels that are degenerate by chance obey no rule. They show by a splitting that is this nearly linear.
_LINEAR_SHARE = 0.8
_LEAST_SPLITTING_EV = 0.002


def _splits_linearly(sides: Sequence[HalfScan], point: int) -> bool:
    for side in sides:
        shifts_ev = [np.diff(b.energy_ev[:3]).cumsum() for b in side.branches if b.point == point and b.energy_ev[2:]]
        if shifts_ev:
            (first_ev, second_ev), (_, first, second, *_) = np.ptp(shifts_ev, axis=0), side.displacement_angstrom
            if first_ev > max(_LINEAR_SHARE * second_ev * first / second, _LEAST_SPLITTING_EV):
                return True
    return False


class SelectionRules:
    def __init__(self, crystal: Crystal, rest: Equilibrium) -> None:
        self._symmetry, self._points = Symmetry.of(crystal), rest.points
        zone, kpoints = self._symmetry.zone, {tuple(point.star[0]) for point in rest.points}
        self._groups = {k: LittleGroup.of(zone, np.array(k)) for k in kpoints}
        self._forbidden: dict[str, list[int]] = {}

    def _forbidden_at_gamma(self, multiplet: Multiplet) -> list[int]:
        vectors, operations = np.array(multiplet.eigenvectors).T, range(len(self._symmetry.rotations))
        characters = np.array([(vectors * self._symmetry.act(operation, vectors)).sum() for operation in operations])
        return [
            index
            for index, point in enumerate(self._points)
            if self._groups[tuple(point.star[0])].forbids_slope(len(point.bands), characters)
        ]

    def without_slope(self, multiplet: Multiplet, sides: Sequence[HalfScan] = ()) -> list[int]:
        """Return the indices of those points. The `sides` may show that a degenerate one splits after all."""
        if not multiplet.at_gamma:  # it connects k with k + q, so only states that it folds together split
            return [
                index for index, p in enumerate(self._points) if all(len(e) == len(p.bands) for e in p.folded_bands)
            ]
        if multiplet.name not in self._forbidden:
            self._forbidden[multiplet.name] = self._forbidden_at_gamma(multiplet)
        forbidden = self._forbidden[multiplet.name]
        return [index for index in forbidden if not (self._points[index].bands[1:] and _splits_linearly(sides, index))]
