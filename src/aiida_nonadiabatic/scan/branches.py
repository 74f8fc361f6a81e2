"""From the frozen geometries of one direction to branches: the energy of each level against the displacement."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from ..physics.constants import Floats
from ..physics.slopes import follow_levels, initial_slope
from ..physics.zone import wrap
from .equilibrium import Equilibrium
from .fermi_shift import fermi_levels_ev
from .frozen import FrozenGeometry
from .record import Branch, CreatedBranch, HalfScan
from .reference import ReferenceCell, TrackedLevel
from .tracking import DisplacedLevel

_TREND_POINTS = 100
_OPENED_GAP_EV = 0.02


def _partner_energies_ev(
    tracked: TrackedLevel, levels: Sequence[DisplacedLevel], at_fixed_k_ev: Floats
) -> tuple[Floats, int]:
    """Return one partner's energy from rest outwards, and at how many displacements its critical point exists.

    Where the point was looked for again, its energy there replaces that at the k which it had at rest.
    """
    energies_ev, count, move_ev = [at_fixed_k_ev[0]], 1, 0.0
    for level, fixed_ev in zip(levels, at_fixed_k_ev[1:], strict=True):
        moved_ev: float | None = fixed_ev
        if level.moved_ev and fixed_ev in (own_ev := [level.all_bands_ev[band] for band in tracked.bands]):
            moved_ev = level.moved_ev[own_ev.index(fixed_ev)]
        if moved_ev is not None:
            count, move_ev = len(energies_ev) + 1, moved_ev - fixed_ev
        energies_ev.append(fixed_ev + move_ev)
    return np.array(energies_ev), max(count, 2)


def _branches(
    rest: Equilibrium,
    reference: ReferenceCell,
    levels: Sequence[DisplacedLevel],
    followed_ev: Floats,
    displacements_angstrom: Floats,
    fermi_ev: Floats,
    k_operation: Floats,
    opposite_fermi_ev: Floats | None,
) -> Iterator[Branch]:
    """Yield a branch for each partner of one level at one k, given that level in each geometry.

    `followed_ev` holds all bands at that k: at the opposite of the first displacement, at rest, and outwards. The
    E_F there is given if that displacement is no small step: slopes are then central differences.
    """
    tracked = reference.levels[levels[0].tracked]
    # Mid-gap is no physical reference: its slope would mix the two edges.
    zero_ev = 0 if rest.gap_ev else fermi_ev[tracked.spin]
    slides = tracked.conical and not levels[0].pinned

    def slope_of(energies_ev: Floats, opposite_ev: float) -> float:
        if opposite_fermi_ev is None:
            return initial_slope(displacements_angstrom, energies_ev - zero_ev)
        opposite_ev -= 0 if rest.gap_ev else opposite_fermi_ev[tracked.spin]
        return float(((energies_ev - zero_ev)[1] - opposite_ev) / (2 * displacements_angstrom[1]))

    for band in tracked.bands:
        energies_ev, count = _partner_energies_ev(tracked, levels, followed_ev[1:, band])
        slope = slope_of(followed_ev[1:, band], followed_ev[0, band])
        if slides:  # the level at the old k says nothing of the apex, but the mean of its bands follows that
            found = [True, *(None not in (level.moved_ev or [None]) for level in levels)]
            apex_ev = np.sort(followed_ev[1:])[:, tracked.bands].mean(axis=1)
            offsets_ev = np.interp(
                displacements_angstrom, displacements_angstrom[found], (energies_ev - apex_ev)[found]
            )
            energies_ev, count = apex_ev + offsets_ev, len(apex_ev)
            slope = slope_of(energies_ev, np.sort(followed_ev[0])[tracked.bands].mean() + offsets_ev[1])
        scale_ev = rest.points[tracked.point].energy_ev - energies_ev[0]
        yield Branch(
            point=tracked.point,
            spin=tracked.spin,
            k=_primitive_k(reference, levels[0].k, k_operation),
            energy_ev=(energies_ev[:count] + scale_ev).tolist(),
            slope_ev_per_angstrom=slope,
            members=levels[0].members,
            opposite_ev=None if slides else followed_ev[0, band] + scale_ev,
            beyond_ev=energies_ev[count] + scale_ev if count < len(energies_ev) else None,
        )


def _primitive_k(reference: ReferenceCell, k: list[float], k_operation: Floats) -> list[float]:
    return list(wrap(k @ k_operation @ np.linalg.inv(reference.matrix).T).tolist())


def _has_changed_phase(rest: Equilibrium, geometry: FrozenGeometry) -> bool:
    return geometry.gap_ev == 0 if rest.gap_ev else (geometry.gap_ev or 0) > _OPENED_GAP_EV


def _half_scan(
    rest: Equilibrium,
    reference: ReferenceCell,
    geometries: list[FrozenGeometry],
    other_side: list[FrozenGeometry],
    sign: Literal[1, -1],
    k_operation: Floats,
    flat: bool,
) -> HalfScan:
    """`k_operation` takes the k-points of these geometries to those of the side that they stand for."""
    displacements_angstrom = np.array([0, *(abs(each.point.displacement_angstrom) for each in geometries)])
    fermi_ev, doubt_ev = fermi_levels_ev(rest, reference, geometries, other_side)
    opposite, opposite_fermi_ev = other_side[0], None
    if not opposite.point.is_small_step:
        opposite_fermi_ev = fermi_levels_ev(rest, reference, other_side, geometries)[0][:, 1]
    side = HalfScan(
        sign=sign,
        displacement_angstrom=displacements_angstrom.tolist(),
        distortion_ev=[0, *(each.total_energy_ev - reference.total_energy_ev for each in geometries)],
        fermi_ev=fermi_ev.tolist(),
        fermi_doubt_ev=doubt_ev.tolist(),
        branches=[],
    )
    # The geometries of one direction have one symmetry, and so list the same levels in the same order.
    sorted_ev = [
        [each.opposite_ev or each.all_bands_ev for each in opposite.levels],
        [reference.levels[each.tracked].all_bands_ev for each in opposite.levels],
        *([each.all_bands_ev for each in geometry.levels] for geometry in geometries),
    ]
    distinct_ev, which = np.unique(np.array(sorted_ev).swapaxes(0, 1), axis=0, return_inverse=True)
    # Over a small step the pairing is safe, and also tells levels that are degenerate by chance.
    at_angstrom = np.append(-displacements_angstrom[1], displacements_angstrom)
    followed_ev = follow_levels(at_angstrom, distinct_ev, flat and not opposite.point.is_small_step)
    for row, *levels in zip(which.ravel(), *(each.levels for each in geometries), strict=True):
        side.branches += _branches(
            rest, reference, levels, followed_ev[row], displacements_angstrom, fermi_ev, k_operation, opposite_fermi_ev
        )
    for geometry, at, zero_ev in zip(geometries, side.displacement_angstrom[1:], fermi_ev.T[1:], strict=True):
        if side.transition_angstrom is None and _has_changed_phase(rest, geometry):
            side.transition_angstrom = at
        if not geometry.searched:
            continue
        side.searched_angstrom.append(at)
        side.largest_shift_ev = geometry.largest_shift_ev
        for level in geometry.created:
            changes = {
                "k": _primitive_k(reference, level.k, k_operation),
                "energy_ev": level.energy_ev - zero_ev[level.spin],
                "origin_ev": level.origin_ev - rest.fermi_ev[level.spin],
            }
            side.created.append(CreatedBranch(**level.model_dump() | changes, displacement_angstrom=at))
        for region in geometry.unsettled:
            limits_ev = {
                "low_ev": region.low_ev - zero_ev[region.spin],
                "high_ev": region.high_ev - zero_ev[region.spin],
            }
            side.unsettled.append(region.model_copy(update=limits_ev))
    return side


def both_sides(
    rest: Equilibrium, reference: ReferenceCell, geometries: list[FrozenGeometry], flat: bool = False
) -> tuple[HalfScan, HalfScan]:
    """Return the positive and the negative side of one direction, which is `flat` if it gives no level a slope.

    If a symmetry operation reverses the displacement, only the positive side was computed, and gives both.
    """
    geometries = sorted(geometries, key=lambda each: abs(each.point.displacement_angstrom))
    positive = [each for each in geometries if each.point.ratio > 0]
    negative = [each for each in geometries if each.point.ratio < 0] or positive
    # The first step must be the same on both sides. A failed job can leave one side with a shorter one.
    ratios = [{round(abs(each.point.ratio), 6) for each in side} for side in (positive, negative)]
    first = min(ratios[0] & ratios[1])
    positive, negative = ([g for g in side if round(abs(g.point.ratio), 6) >= first] for side in (positive, negative))
    reversal = np.array(geometries[0].point.reversal or np.eye(3))
    return (
        _half_scan(rest, reference, positive, negative, 1, np.eye(3), flat),
        _half_scan(rest, reference, negative, positive, -1, reversal, flat),
    )


def _closest_trend_ev(side: HalfScan, other: HalfScan, branch: Branch, reach_angstrom: float) -> float:
    """Return how near E_F a line or a parabola through a branch comes within the reach; negative if it crosses."""
    energies_ev = side.relative_ev(branch)
    displacements_angstrom, sign = side.displacement_angstrom[: len(energies_ev)], np.sign(energies_ev[0])
    fits = [np.polyfit(displacements_angstrom, energies_ev, 1)]
    if len(energies_ev) > 2:
        fits.append(np.polyfit(displacements_angstrom, energies_ev, 2))
    elif len(side.displacement_angstrom) == 2:
        opposite_ev = (
            energies_ev[1] if branch.opposite_ev is None else branch.opposite_ev - other.fermi_ev[branch.spin][1]
        )
        fits.append(np.polyfit([-displacements_angstrom[1], *displacements_angstrom], [opposite_ev, *energies_ev], 2))
    return float(min((sign * np.polyval(fit, np.linspace(0, reach_angstrom, _TREND_POINTS))).min() for fit in fits))


def nears_window(sides: tuple[HalfScan, HalfScan], phonon_ev: float, reach_angstrom: float) -> bool:
    """Tell whether a level may come within 2ħω of E_F up to a displacement: then more points are worth their cost."""
    return any(
        _closest_trend_ev(side, other, branch, reach_angstrom) < 2 * phonon_ev
        for side, other in (sides, sides[::-1])
        for branch in side.branches
    )
