"""Newton's method for the critical points of a band, be they smooth or the tips at which it touches the next.

A band and its nearest neighbour, with the mean m and the distance Δ, are rounded to m ± ½ √(Δ² + η²). That is smooth,
and as η shrinks its points of zero slope go over into those of the band, and into its tips.
"""

from typing import NamedTuple

import numpy as np

from ..physics.constants import Floats, Ints
from .bands import Bands, Expansion
from .tolerances import FLAT_PER_ANGSTROM, SAME_POINT_PER_ANGSTROM

# Newton's method converges on √(x² + η²) only from within η, so no step changes Δ by more than this share of the root.
_DAMPING = 0.7
_SHRINKING = 3
# The steps that may pass without progress, which is a smaller η.
_MOST_STEPS = 10
# As shares of the resolution: the last η, and the change of energy at which the steps end, at once or after hopping.
_LAST_ROUNDING = 0.25
_CONVERGED = 0.05
_HOPPING = 0.5


class _Step(NamedTuple):
    """For each k: the next step in Å⁻¹, the change of energy that remains, and the state of its pair of bands."""

    move: Floats
    remaining_ev: Floats
    is_damped: np.ndarray
    gap_ev: Floats
    parting_ev_angstrom: Floats


def _step(expansion: Expansion, trios: Ints, rounding_ev: Floats, axes: Floats) -> _Step:
    """Return one step of Newton's method on the rounded band at each k.

    `trios` (k, 3) holds the band, the one below and the one above. At either end the band stands in for one.
    """
    # The nearer neighbour, and the weight that each of the pair has in the rounded band.
    every = np.arange(len(trios))
    levels_ev = np.take_along_axis(expansion.energies_ev, trios, axis=1)
    gaps_ev = np.where(trios == trios[:, :1], np.inf, np.abs(levels_ev - levels_ev[:, :1]))
    partner = gaps_ev.argmin(axis=1)
    pair = np.column_stack([np.zeros(len(trios), dtype=int), partner])
    gap_ev = np.minimum(gaps_ev[every, partner], 1e6)
    sign = np.where(partner == 1, 1.0, -1.0)
    root_ev = np.hypot(gap_ev, rounding_ev)
    weights = (1 + np.outer(gap_ev / root_ev, [1, -1])) / 2

    # The slopes of both, and their curvatures from k·p theory with all bands outside the pair.
    indices = np.take_along_axis(trios, pair, axis=1)
    velocities = np.einsum("ai,kpil->kpal", axes, expansion.velocities[every[:, None], :, pair])
    within = np.take_along_axis(velocities, indices[:, None, None], axis=3)
    slopes = np.stack([within[:, 0, :, 0], within[:, 1, :, 1]], axis=1).real
    distances_ev = np.take_along_axis(levels_ev, pair, axis=1)[..., None] - expansion.energies_ev[:, None]
    inverses = distances_ev / (distances_ev**2 + rounding_ev[:, None, None] ** 2)
    inverses[every[:, None], :, indices] = 0
    bare = np.einsum("ai,bj,kpij->kpab", axes, axes, expansion.curvatures[every[:, None], :, :, pair, pair].real)
    curvatures = bare + 2 * ((velocities * inverses[:, :, None]) @ velocities.conj().mT).real

    # How the three components of Δ change with k: that along the present Δ, and the two across it.
    parting = np.stack([slopes[:, 0] - slopes[:, 1], 2 * within[:, 0, :, 1].real, 2 * within[:, 0, :, 1].imag], axis=2)
    shares = np.column_stack([(rounding_ev / root_ev) ** 2, np.ones((len(trios), 2))])
    stiffness = shares * (sign / root_ev / 2)[:, None]
    hessian = np.einsum("kp,kpab->kab", weights, curvatures) + (parting * stiffness[:, None]) @ parting.mT

    # The step along each principal axis of the Hessian.
    values, vectors = np.linalg.eigh(hessian)
    gradient = np.einsum("kp,kpa,kab->kb", weights, slopes, vectors)
    along = np.clip(-gradient / np.where(values == 0, 1e-12, values), -FLAT_PER_ANGSTROM, FLAT_PER_ANGSTROM)
    changes_ev = np.abs(gradient * along)
    # Along a flat direction the point is as good as any other.
    is_flat = (np.abs(along) > SAME_POINT_PER_ANGSTROM) & (np.abs(gradient) * FLAT_PER_ANGSTROM < rounding_ev.min())
    along[is_flat] = 0
    changes_ev[is_flat] = 0
    move = np.einsum("kab,kb->ka", vectors, along)
    excess = np.linalg.norm(np.einsum("ka,kac->kc", move, parting), axis=1) / (_DAMPING * root_ev)
    return _Step(
        move=move / np.maximum(excess, 1)[:, None] @ axes,
        remaining_ev=changes_ev.sum(axis=1),
        is_damped=excess > 1,
        gap_ev=gap_ev,
        parting_ev_angstrom=np.linalg.norm(parting, axis=(1, 2)),
    )


def _steps(bands: Bands, kpoints: Floats, spin: int, indices: Ints, rounding_ev: Floats) -> _Step:
    trios = np.clip(indices[:, None] + np.array([0, -1, 1]), 0, bands.model.bands - 1)
    axes = bands.zone.free_directions()
    rows_of_parts = []
    steps = []
    for rows, expansion in bands.expansions(kpoints, spin, trios):
        rows_of_parts.append(rows)
        steps.append(_step(expansion, trios[rows], rounding_ev[rows], axes))
    # The model gives the k-points block by block, so each field is put back into their order.
    order = np.argsort(np.concatenate(rows_of_parts))
    fields = [np.concatenate(parts)[order] for parts in zip(*steps, strict=True)]
    return _Step(*fields)


def _iterate(
    bands: Bands, starts: Floats, spin: int, indices: Ints, rounding_ev: Floats, reach_per_angstrom: float
) -> tuple[Floats, np.ndarray]:
    """Return where each iteration has ended, and whether at a critical point."""
    zone = bands.zone
    last_ev = _LAST_ROUNDING * bands.resolution_ev
    kpoints = starts.copy()
    rounding_ev = np.maximum(rounding_ev, last_ev)
    results = starts.copy()
    found = np.zeros(len(starts), dtype=bool)
    active = np.arange(len(starts))
    idle = np.zeros(len(starts), dtype=int)
    while len(active):
        own_ev = rounding_ev[active]
        step = _steps(bands, kpoints[active], spin, indices[active], own_ev)
        lengths = np.linalg.norm(step.move, axis=1, keepdims=True)
        kpoints[active] += zone.fractional(step.move / np.maximum(2 * lengths / reach_per_angstrom, 1))
        idle[active] += 1
        # Where two blocks meet the slope jumps a little, so the steps may hop to and fro without end.
        allowed_ev = np.where(idle[active] > _MOST_STEPS / 2, _HOPPING, _CONVERGED) * bands.resolution_ev
        is_near = zone.length_per_angstrom(kpoints[active] - starts[active]) < reach_per_angstrom
        is_small = step.remaining_ev < np.maximum(allowed_ev, (own_ev - last_ev) / 4)
        has_converged = is_near & ~step.is_damped & is_small
        # For the same reason a tip may be lost in the last roundings, which the model does not resolve anyway.
        good = active[has_converged & (own_ev <= _SHRINKING * bands.resolution_ev)]
        results[good] = kpoints[good]
        found[good] = True
        is_sharp = own_ev**2 < step.gap_ev * last_ev
        smaller_ev = np.where(is_sharp, last_ev, np.maximum(own_ev / _SHRINKING, last_ev))
        rounding_ev[active[has_converged]] = smaller_ev[has_converged]
        idle[active[has_converged]] = 0
        is_done = has_converged & (own_ev == last_ev)
        active = active[~is_done & is_near & (idle[active] < _MOST_STEPS)]
    return results, found


def locate(
    bands: Bands, starts: Floats, spin: int, indices: Ints, reach_per_angstrom: float, tips_first: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """Return the critical point of one band within reach of each start, and whether there is one.

    Where the band could touch its neighbour, a rounded start is tried as well as a sharp one: first if `tips_first`.
    """
    kpoints = starts.copy()
    found = np.zeros(len(starts), dtype=bool)
    if not len(starts):
        return kpoints, found
    pair = _steps(bands, starts, spin, indices, np.full(len(starts), bands.resolution_ev))
    may_touch = pair.gap_ev < pair.parting_ev_angstrom * reach_per_angstrom
    rounded_ev = np.maximum(2 * pair.gap_ev, pair.parting_ev_angstrom * reach_per_angstrom / 4)

    def attempt(rows: Ints, is_rounded: np.ndarray) -> None:
        rounding_ev = np.where(is_rounded, rounded_ev, 0)[rows]
        kpoints[rows], found[rows] = _iterate(bands, starts[rows], spin, indices[rows], rounding_ev, reach_per_angstrom)

    attempt(np.arange(len(starts)), is_rounded=tips_first & may_touch)
    attempt(np.flatnonzero(may_touch & ~found), is_rounded=~tips_first)
    for row in np.flatnonzero(found):
        kpoints[row] = bands.zone.snap(kpoints[row], SAME_POINT_PER_ANGSTROM / 4)
    return kpoints, found
