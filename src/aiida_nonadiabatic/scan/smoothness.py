"""Whether rest and ± the rms amplitude are enough to give a direction's slopes and to follow its levels.

They are if a parabola through the three holds for all that is reported. Otherwise a small step from rest is computed.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..physics.constants import DEGENERACY_EV
from ..physics.slopes import third_order
from ..structures.modes import Direction
from .equilibrium import Equilibrium
from .frozen import FrozenGeometry
from .record import Branch, HalfScan
from .reference import ReferenceCell, TrackedLevel

# No direction that shifts a state near E_F by more than this is taken to be smooth.
_LOUD_EV = 0.25
# Between the amplitudes, a level is taken to move by at most this many times the largest shift at the ends.
REACH_SHIFTS = 2
# The error that the long step may add to a level's linear shift at the rms amplitude: the larger of these.
_SLOPE_SHARE, _SLOPE_EV = 0.02, 0.002
# One amplitude cannot tell whether levels part at first or at second order.
_SPLITTING_EV = 0.01
_HARMONIC_SHARE = 0.04


def _is_listed(rest: Equilibrium, point: int) -> bool:
    return abs(rest.relative_ev(rest.points[point])) < rest.search_window_ev + rest.gap_ev / 2


def _bands_within(level: TrackedLevel, distance_ev: float) -> int:
    return int((np.abs(np.array(level.all_bands_ev) - level.all_bands_ev[level.bands[0]]) < distance_ev).sum())


def _is_curved(side: HalfScan, branch: Branch) -> bool:
    if branch.opposite_ev is None:  # a cone that slides
        return False
    rest_ev, displaced_ev = branch.energy_ev[:2]
    odd_ev, even_ev = (displaced_ev - branch.opposite_ev) / 2, (displaced_ev + branch.opposite_ev) / 2 - rest_ev
    return bool(third_order(np.array(odd_ev), np.array(even_ev)) > max(_SLOPE_SHARE * abs(odd_ev), _SLOPE_EV))


def _faults(
    rest: Equilibrium, reference: ReferenceCell, geometries: list[FrozenGeometry], phonon_ev: float
) -> Iterator[bool]:
    shifts_ev = [geometry.largest_shift_ev for geometry in geometries]
    levels = [(reference.levels[level.tracked], level) for geometry in geometries for level in geometry.levels]
    for tracked, level in levels:
        own_ev = np.array(level.all_bands_ev)[tracked.bands]
        if _is_listed(rest, tracked.point):
            shifts_ev.append(shift_ev := np.abs(own_ev - tracked.all_bands_ev[tracked.bands[0]]).max())
            yield bool(np.ptp(own_ev) > _SPLITTING_EV and (level.pinned or not tracked.conical))
            yield bool(shift_ev > _SPLITTING_EV and _bands_within(tracked, 2 * shift_ev) > len(tracked.bands))
        yield None in (level.moved_ev or ())
    yield max(shifts_ev) > _LOUD_EV
    reach_ev = REACH_SHIFTS * max(shifts_ev)
    for tracked, _ in levels:
        # A level that could get to the window must not be able to change places with another on the way.
        if abs(rest.relative_ev(rest.points[tracked.point])) < 2 * phonon_ev + reach_ev:
            yield _bands_within(tracked, 2 * reach_ev + DEGENERACY_EV) > 1 or len(tracked.bands) > 1


def has_smooth_levels(
    rest: Equilibrium,
    reference: ReferenceCell,
    geometries: list[FrozenGeometry],
    sides: tuple[HalfScan, HalfScan],
    phonon_ev: float,
) -> bool:
    """The geometries are those at the rms amplitude."""
    curved = (_is_curved(side, each) for side in sides for each in side.branches if _is_listed(rest, each.point))
    changed = (side.transition_angstrom is not None for side in sides)
    return not any(itertools.chain(changed, curved, _faults(rest, reference, geometries, phonon_ev)))


def harmonic_ev(direction: Direction, phonon_ev: float, displacement_angstrom: float) -> float:
    """Return the height of the well that the force constants give."""
    return phonon_ev / 4 * (displacement_angstrom / (direction.zero_point_angstrom or np.inf)) ** 2


def is_harmonic(direction: Direction, phonon_ev: float, sides: tuple[HalfScan, HalfScan]) -> bool:
    height_ev = np.mean([side.distortion_ev[1] for side in sides])
    return bool(
        abs(height_ev / harmonic_ev(direction, phonon_ev, sides[0].displacement_angstrom[1]) - 1) < _HARMONIC_SHARE
    )
