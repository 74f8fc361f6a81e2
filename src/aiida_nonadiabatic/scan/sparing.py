"""The geometries and searches that a mode can do without, once it is known that it will not be cleared."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..results.fluctuation import Margin
from .equilibrium import Equilibrium
from .fermi_shift import missed_shift_ev
from .frozen import FrozenGeometry
from .record import HalfScan
from .reference import ReferenceCell
from .smoothness import REACH_SHIFTS

# The scf mesh may stand in for the dense one if it gives the shift of E_F to within this share of the error of E_F.
_FERMI_SHARE = 0.25
# Between rest and the rms amplitude, a line and a parabola differ by up to this share of their rise.
_LINE_SHARE = 0.25


def _scf_mesh_follows_fermi_level(rest: Equilibrium, reference: ReferenceCell, geometry: FrozenGeometry) -> bool:
    if geometry.fermi_ev is None or reference.has_small_pockets:
        return False
    return bool(np.abs(missed_shift_ev(rest, reference, geometry)).max() < _FERMI_SHARE * rest.fermi_error_ev)


def _nearest_unfollowed_ev(rest: Equilibrium, reference: ReferenceCell) -> float:
    """Return how near E_F a point that is not followed could start: at a kink, or where the search did not look."""
    kinks_ev = [abs(rest.relative_ev(kink)) for kink in rest.kinks if kink.q is None]
    return min(each for each in (rest.search_window_ev, reference.unsettled_ev, *kinks_ev) if each is not None)


def one_search_is_enough(
    rest: Equilibrium, reference: ReferenceCell, geometries: list[FrozenGeometry], phonon_ev: float
) -> bool:
    """Tell from the first direction at the rms amplitude whether the others need neither dense mesh nor search.

    To second order, E_F shifts alike along all directions of a multiplet.
    """
    if not all(_scf_mesh_follows_fermi_level(rest, reference, each) for each in geometries):
        return False
    if not all(each.searched for each in geometries):  # a level has crossed, or no search could clear the mode
        return True
    reach_ev = REACH_SHIFTS * max(each.largest_shift_ev for each in geometries) + rest.fermi_error_ev
    is_in_window = any(abs(rest.relative_ev(point)) < phonon_ev for point in rest.points)
    return is_in_window and _nearest_unfollowed_ev(rest, reference) > reach_ev


@dataclass(frozen=True)
class FlatMode:
    """A mode that gives no level a slope, and that is antiadiabatic or crosses.

    A level then moves as the square of the amplitude, or linearly at the most if a close band repels it.
    """

    rest: Equilibrium
    reference: ReferenceCell
    margin: Margin
    phonon_ev: float

    def _may_invert(self, geometry: FrozenGeometry) -> bool:
        """Two levels that change places across E_F look, in their order, as if neither had crossed."""
        for level in geometry.levels:
            tracked = self.reference.levels[level.tracked]
            both_ev = np.array([tracked.all_bands_ev, level.all_bands_ev])
            above = int(np.searchsorted(both_ev[0], self.rest.fermi_ev[tracked.spin]))
            if 0 < above < both_ev.shape[1] and {above - 1, above} & set(tracked.bands):
                gaps_ev = both_ev[:, above] - both_ev[:, above - 1]
                if gaps_ev.sum() < 2 * REACH_SHIFTS * max(geometry.largest_shift_ev, np.ptp(gaps_ev) / 2):
                    return True
        return False

    def _may_hide_a_level(self, at_rms: list[FrozenGeometry], sides: tuple[HalfScan, HalfScan]) -> bool:
        return (
            any(map(self._may_invert, at_rms))
            or any(None in (level.moved_ev or ()) for geometry in at_rms for level in geometry.levels)
            or any(side.transition_angstrom is not None for side in sides)
        )

    def _leading_shifts_ev(self, at_rms: list[FrozenGeometry], sides: tuple[HalfScan, HalfScan]) -> Iterator[float]:
        """Yield that of each level which, on a straight line, would enter the window or cross before any level has."""
        rms_angstrom = abs(at_rms[0].point.displacement_angstrom)
        firsts = (self.phonon_ev, self.margin.window_entry_ratio), (0.0, self.margin.crossing_ratio)
        for side in sides:
            row = int(np.abs(np.subtract(side.displacement_angstrom, rms_angstrom)).argmin())
            ends_ev = (each[[0, row]] for each in map(side.relative_ev, side.branches) if len(each) > row)
            for both_ev, (window_ev, first) in itertools.product(ends_ev, firsts):
                start_ev, end_ev = np.sign(both_ev[0]) * both_ev - window_ev
                if end_ev < 0 < start_ev and (first is None or start_ev / (start_ev - end_ev) < first):
                    yield start_ev - end_ev

    def needs_inner_points(self, at_rms: list[FrozenGeometry], sides: tuple[HalfScan, HalfScan]) -> bool:
        """Tell whether this direction may hold the first entry or crossing, or may hide what a level does."""
        return self._may_hide_a_level(at_rms, sides) or any(self._leading_shifts_ev(at_rms, sides))

    def needs_small_step(self, at_rms: list[FrozenGeometry], sides: tuple[HalfScan, HalfScan]) -> bool:
        """It tells a line from a parabola, which is of no use where they differ by less than the error of E_F."""
        shift_ev = max(self._leading_shifts_ev(at_rms, sides), default=0)
        return self._may_hide_a_level(at_rms, sides) or _LINE_SHARE * shift_ev > self.rest.fermi_error_ev

    def needs_outer_points(self, sides: tuple[HalfScan, HalfScan], reach_angstrom: float) -> bool:
        """Tell whether the first crossing may lie along this direction, between the rms amplitude and a reach."""
        if self.margin.crossing_ratio is not None and self.margin.crossing_ratio <= 1:
            return False
        ends_ev = (side.curve(branch)(np.array([0, reach_angstrom])) for side in sides for branch in side.branches)
        return any(start_ev * (start_ev + REACH_SHIFTS * (end_ev - start_ev)) < 0 for start_ev, end_ev in ends_ev)
