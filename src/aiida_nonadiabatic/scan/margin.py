"""How near the levels of a mode come to E_F within its amplitude, and the verdict that this alone gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..bands.levels import Shape
from ..models.results.fluctuation import Margin, Verdict
from ..physics.amplitudes import zero_point_coordinate
from ..physics.intervals import Interval
from .equilibrium import Equilibrium
from .fluctuation import Curve, SinglePoint, radial_probability
from .plan import rms_angstrom
from .record import Branch, HalfScan, ModeScan

_UNSTABLE = "The frequency is imaginary, so the mode has no harmonic amplitude."
# The vibration has hardly any weight beyond this many rms amplitudes.
_TAIL_RATIO = 4


class _Displacement(NamedTuple):
    """These sort by their `ratio` to the rms amplitude, which differs between the directions of a mode."""

    ratio: float
    angstrom: float


class _SideMargin(NamedTuple):
    """Where the levels of one side enter the window and cross E_F, how near each comes, and where the side ends."""

    entries: list[_Displacement]
    crossings: list[_Displacement]
    closest_ev: list[float]
    reach_ratio: float


@dataclass(frozen=True)
class ModeAnalysis:
    """A mode's scan, read at one temperature, with one frequency and one shift of E_F.

    Each level is lowered by `error_share` times the error of its interpolation, and the harmonic amplitude is taken
    `amplitude_factor` times. `Curve` explains `piecewise_linear`. A `point` is an index in `rest.levels`, and None
    stands for all levels, with those that a displacement creates.
    """

    rest: Equilibrium
    mode: ModeScan
    temperature_k: float
    frequency_mev: float
    fermi_shift_ev: float = 0.0
    error_share: float = 0.0
    piecewise_linear: bool = False
    amplitude_factor: float = 1.0

    @classmethod
    def of(cls, rest: Equilibrium, mode: ModeScan, temperature_k: float) -> "ModeAnalysis":
        """Return the analysis of the levels as they were computed, with the harmonic frequency and amplitude."""
        return cls(rest, mode, temperature_k, mode.multiplet.frequency_mev)

    def with_levels_lowered(self, error_share: float) -> "ModeAnalysis":
        """Return the analysis in which every level lies lower by a share of its whole error."""
        return replace(self, fermi_shift_ev=error_share * self.mode.level_error_ev, error_share=error_share)

    @property
    def window_ev(self) -> float:
        """ħω, or for a polar mode its LO energy."""
        multiplet = self.mode.multiplet
        return (self.frequency_mev + multiplet.window_mev - multiplet.frequency_mev) / 1000

    def rms_angstrom(self, direction: int) -> float | None:
        """Return the rms amplitude along a direction, or None if the frequency is imaginary."""
        if self.frequency_mev <= 0:
            return None
        pattern = self.mode.multiplet.directions[direction]
        coordinate = zero_point_coordinate(self.frequency_mev / 1000) * pattern.cells**0.5 * self.amplitude_factor
        return rms_angstrom(self.frequency_mev, coordinate / pattern.coordinate_per_angstrom, self.temperature_k)

    def kind_of(self, branch: Branch) -> Shape:
        """Return what a level is on this branch. A cone or a kink may have split."""
        return branch.kind or self.rest.levels[branch.point].kind

    def critical_branches(self, side: HalfScan, point: int | None = None) -> list[Branch]:
        """Return the branches that follow a critical point. A kink is none."""

        def is_critical(branch: Branch) -> bool:
            return self.kind_of(branch) != "kink" and not self.rest.levels[branch.point].why_not_followed

        return [branch for branch in side.branches if point in (None, branch.point) and is_critical(branch)]

    def _near_branches(self, side: HalfScan, point: int | None, rms_angstrom: float) -> list[Branch]:
        """Return the branch nearest to E_F, and those that could come as near or enter the window when extrapolated."""
        branches = self.critical_branches(side, point)
        paths_ev = [[sample.energy_ev for sample in side.path(branch)] for branch in branches]
        distances_ev = [min(map(abs, path_ev)) for path_ev in paths_ev]
        limit_ev = max(min(distances_ev, default=0), self.window_ev) + abs(self.fermi_shift_ev) * 2
        extrapolation = max(1.0, _TAIL_RATIO * rms_angstrom / side.displacement_angstrom[-1])
        near = []
        for branch, distance_ev, path_ev in zip(branches, distances_ev, paths_ev, strict=True):
            largest_shift_ev = max(2, extrapolation) * extrapolation * (max(path_ev) - min(path_ev))
            if distance_ev - largest_shift_ev <= limit_ev:
                near.append(branch)
        return near

    def _curves(
        self, side: HalfScan, point: int | None, rms_angstrom: float
    ) -> list[tuple[Curve | SinglePoint, Shape]]:
        """Return the curve and the kind of each level that can decide the margin of one side."""
        curves = []
        for branch in self._near_branches(side, point, rms_angstrom):
            curve = side.curve(branch, self.fermi_shift_ev, self.error_share, self.piecewise_linear)
            curves.append((curve, self.kind_of(branch)))
        if point is None:
            curves += [(each.curve(self.fermi_shift_ev, self.error_share), each.kind) for each in side.created]
        return curves

    def rays(self, point: int | None = None) -> Iterator[tuple[int, int, float, list[Interval]]]:
        """Yield each direction and sign, its share of all rays, and where along it a point lies within ħω of E_F."""
        directions = self.mode.multiplet.directions
        counts = [len(each.orbit) / (2 if each.reversal else 1) for each in directions]
        for direction, side in self.mode.each_side():
            inside = []
            for curve, _ in self._curves(side, point, self.rms_angstrom(direction) or 0):
                inside += curve.inside(self.window_ev)
            yield direction, side.sign, counts[direction] / (2 * sum(counts)), inside

    def _window_probability(self, point: int | None) -> float:
        partners = len(self.mode.multiplet.eigenvectors)
        return sum(
            share * radial_probability(inside, self.rms_angstrom(direction) or 1, partners)
            for direction, _, share, inside in self.rays(point)
        )

    def _side_margin(self, side: HalfScan, point: int | None, rms_angstrom: float) -> _SideMargin:
        curves = self._curves(side, point, rms_angstrom)
        entries_angstrom = [curve.entry(self.window_ev) for curve, _ in curves]
        # The apex of a cone may sit at E_F all the way, so that its sign says nothing.
        crossings_angstrom = [curve.crossing() for curve, kind in curves if kind != "conical"]
        closest_ev = [curve.closest_ev(rms_angstrom) for curve, _ in curves]

        # A gap that opens or closes before any level has crossed counts as a crossing.
        transition_angstrom = side.transition_angstrom if point is None else None
        if transition_angstrom and min(crossings_angstrom, default=np.inf) > transition_angstrom:
            entries_angstrom.append(transition_angstrom)
            crossings_angstrom = [transition_angstrom]
            if transition_angstrom <= rms_angstrom * (1 + 1e-9):
                closest_ev.append(0.0)

        reach_angstrom = max(rms_angstrom, side.displacement_angstrom[-1], side.reach_angstrom)

        def within_reach(displacements_angstrom: list[float]) -> list[_Displacement]:
            reached = [at for at in displacements_angstrom if at <= reach_angstrom]
            return [_Displacement(round(at / rms_angstrom, 9), at) for at in reached]

        return _SideMargin(
            entries=within_reach(entries_angstrom),
            crossings=within_reach(crossings_angstrom),
            closest_ev=closest_ev,
            reach_ratio=reach_angstrom / rms_angstrom,
        )

    def _why_no_crossing(self, sides: list[_SideMargin], point: int | None) -> str:
        if not any(side.closest_ev for side in sides):
            if point is not None:
                return self.rest.levels[point].why_not_followed
            return "The bands have no critical point near E_F."
        event = "crosses E_F" if any(side.entries for side in sides) else "comes within ħω of E_F"
        reach_ratio = min(side.reach_ratio for side in sides)
        return f"No level {event} up to {reach_ratio:.2g} times the rms amplitude, where the scan ends."

    def margin(self, point: int | None = None, with_probability: bool = True) -> Margin:
        """Return the margin of one critical point, or of all, over all directions and both signs."""
        sides = []
        for direction, side in self.mode.each_side():
            amplitude_angstrom = self.rms_angstrom(direction)
            if amplitude_angstrom is None:
                return Margin(reason=_UNSTABLE)
            sides.append(self._side_margin(side, point, amplitude_angstrom))
        entry = min((each for side in sides for each in side.entries), default=None)
        crossing = min((each for side in sides for each in side.crossings), default=None)
        closest_ev = [each for side in sides for each in side.closest_ev]
        return Margin(
            window_entry_ratio=entry.ratio if entry else None,
            window_entry_angstrom=entry.angstrom if entry else None,
            crossing_ratio=crossing.ratio if crossing else None,
            crossing_angstrom=crossing.angstrom if crossing else None,
            closest_approach_ev=min(filter(np.isfinite, closest_ev), default=None),
            window_probability=round(self._window_probability(point), 10) if with_probability else None,
            reason=None if crossing else self._why_no_crossing(sides, point),
        )

    def verdict(self, margin: Margin | None = None) -> Verdict:
        """Return what the levels show within the rms amplitude, with no regard to their errors. It is not `undecided`.

        A caller that has the `margin` of all points can pass it.
        """
        margin = margin or self.margin(with_probability=False)
        if self.frequency_mev <= 0:
            return "unstable"
        if margin.crossing_ratio is not None and margin.crossing_ratio <= 1:
            return "crosses"
        if margin.window_entry_ratio is not None and margin.window_entry_ratio <= 1:
            return "antiadiabatic"
        return "insulating" if self.rest.gap_ev else "adiabatic"
