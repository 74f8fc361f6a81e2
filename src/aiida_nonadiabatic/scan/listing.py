"""The critical points and the frozen directions of a mode, as the results list them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, cast

import numpy as np

from ..bands.tolerances import LISTED_EV
from ..models.results.fluctuation import CreatedPoint, CriticalPoint, FrozenDirection, Kind, LevelCurve
from .margin import ModeAnalysis
from .record import HalfScan


def _rounded(values: list | np.ndarray, digits: int) -> list:
    """Return the values rounded, with no negative zero."""
    return list((np.round(values, digits) + 0.0).tolist())


@dataclass(frozen=True)
class Listing:
    """The entries of one mode. A `point` is an index in the levels at rest."""

    analysis: ModeAnalysis

    def _closest_approaches_ev(self) -> dict[int, float]:
        """Return how near each point comes to E_F in the whole scan, which is negative if it crosses.

        A kink is among them only if the mode splits it.
        """
        closest_ev = dict[int, float]()
        for _, side in self.analysis.mode.each_side():
            for branch in side.branches:
                if self.analysis.kind_of(branch) == "kink":
                    continue
                energies_ev = side.relative_ev(branch)
                distances_ev = energies_ev * np.sign(energies_ev[0])
                closest_ev[branch.point] = min(closest_ev.get(branch.point, np.inf), distances_ev.min())
        return closest_ev

    @cached_property
    def _points(self) -> list[int]:
        """The levels within the search window and the others that come near E_F, nearest first."""
        rest = self.analysis.rest
        closest_ev = self._closest_approaches_ev()
        at_rest_ev = {point: abs(rest.relative_ev(rest.levels[point])) for point in closest_ev}
        points = sorted(closest_ev, key=lambda point: (round(at_rest_ev[point], 4), point))
        if not rest.audited:  # nothing shows that the window holds the levels that matter
            return points
        near_ev = LISTED_EV + rest.gap_ev / 2
        return [point for point in points if at_rest_ev[point] < rest.search_window_ev or closest_ev[point] < near_ev]

    def _spin_name(self, spin: int) -> Literal["up", "down"] | None:
        if len(self.analysis.rest.fermi_ev) == 1:
            return None
        return "down" if spin else "up"

    def _kind(self, point: int) -> Kind:
        """Return the kind of a level. One that splits into critical points takes that of the nearest to E_F."""
        parts = []
        for _, side in self.analysis.mode.each_side():
            for branch in self.analysis.critical_branches(side, point):
                if branch.members and branch.kind not in (None, "conical"):
                    parts.append((np.abs(side.relative_ev(branch)).min(), branch.kind))
        kind = min(parts)[1] if parts else self.analysis.rest.levels[point].kind
        return "conical" if kind == "kink" else cast(Kind, kind)

    def _deformation_potential_ev_per_angstrom(self, point: int) -> float:
        def steepest_slope(side: HalfScan) -> float:
            branches = [branch for branch in side.branches if branch.point == point and branch.members]
            return max((abs(branch.slope_ev_per_angstrom) for branch in branches), default=0)

        # Each side gives the same slope but for its own third-order error, so their mean is the better value.
        slopes = [np.mean([steepest_slope(side) for side in sides]) for sides in self.analysis.mode.sides]
        return float(max(slopes))

    def _critical_point(self, point: int) -> CriticalPoint:
        rest = self.analysis.rest
        level = rest.levels[point]
        named_k = {name: rest.sampling.path[index] for index, name in rest.sampling.path_labels}
        return CriticalPoint(
            k=_rounded(named_k.get(level.label or "", level.star[0]), 6),
            label=level.label,
            spin=self._spin_name(level.spin),
            bands=[band + 1 for band in level.bands],
            kind=self._kind(point),
            energy_ev=rest.relative_ev(level),
            deformation_potential_ev_per_angstrom=self._deformation_potential_ev_per_angstrom(point),
            **dict(self.analysis.margin(point)),
        )

    def critical_points(self) -> list[CriticalPoint]:
        """Return the levels near E_F at rest, each with its margin, nearest first."""
        return [self._critical_point(point) for point in self._points]

    def created_points(self) -> list[CreatedPoint]:
        """Return the critical points that only a displacement brings, nearest to E_F first."""
        points = []
        for direction, side in self.analysis.mode.each_side():
            points += [
                CreatedPoint(
                    k=_rounded(point.k, 6),
                    spin=self._spin_name(point.spin),
                    kind=point.kind,
                    direction=direction,
                    displacement_angstrom=side.sign * point.displacement_angstrom,
                    energy_ev=point.energy_ev,
                    origin_ev=point.origin_ev if point.from_rest else None,
                )
                for point in side.created
            ]
        return sorted(points, key=lambda point: abs(point.energy_ev))

    def _level_curves(self, side: HalfScan) -> list[LevelCurve]:
        curves = []
        for branch in side.branches:
            if branch.point not in self._points or self.analysis.kind_of(branch) == "kink":
                continue
            displacements_angstrom, energies_ev, errors_ev = np.array(side.path(branch)).T
            if len(displacements_angstrom) > 1:
                curve = LevelCurve(
                    point=self._points.index(branch.point),
                    k=_rounded(branch.k, 6),
                    displacement_angstrom=(side.sign * displacements_angstrom + 0.0).tolist(),
                    energy_ev=_rounded(energies_ev, 5),
                    error_ev=_rounded(errors_ev + self.analysis.mode.level_error_ev, 5),
                )
                curves.append(curve)
        return curves

    def _direction(self, index: int) -> FrozenDirection:
        direction = self.analysis.mode.multiplet.directions[index]
        well_mev = {}
        curves = []
        for side in self.analysis.mode.sides[index]:
            for at, energy_ev in zip(side.computed_angstrom, side.distortion_ev, strict=True):
                well_mev[side.sign * at + 0.0] = 1000 * energy_ev
            curves += self._level_curves(side)
        return FrozenDirection(
            spacegroup=direction.spacegroup,
            pattern=_rounded(direction.pattern, 8),
            reversible=direction.reversal is not None,
            rms_angstrom=self.analysis.rms_angstrom(index),
            cells=direction.cells,
            displacement_angstrom=sorted(well_mev),
            distortion_mev=[well_mev[at] for at in sorted(well_mev)],
            curves=curves,
        )

    def directions(self) -> list[FrozenDirection]:
        """Return the energy well and the curves of the levels along each frozen direction."""
        return [self._direction(index) for index in range(len(self.analysis.mode.sides))]
