"""Telling which sorted level at one displacement is which at another."""

import numpy as np

from .constants import DEGENERACY_EV, Floats, Ints

_LARGEST_BLOCK = 8
# A level is taken to have crossed another only if that fits its trend this much better than staying in order.
_CROSSING_GAIN = 0.25


def _paired(minus_ev: Floats, rest_ev: Floats, plus_ev: Floats) -> tuple[Floats, Floats]:
    """Reorder the sorted energies (k, band) on both sides of rest, so that each column is one branch."""

    def bend(paired_ev: Floats) -> Floats:
        return ((np.sort(plus_ev + paired_ev, axis=1) - 2 * rest_ev) ** 2).sum(axis=1)

    bands = rest_ev.shape[1]
    blocks = [slice(i, i + size) for size in range(_LARGEST_BLOCK, 1, -1) for i in range(bands - size + 1)]
    paired_ev = minus_ev.copy()
    while True:
        best_ev, best_bend = paired_ev.copy(), bend(paired_ev) * (1 - 1e-9)
        for block in blocks:
            trial_ev = paired_ev.copy()
            trial_ev[:, block] = paired_ev[:, block][:, ::-1]
            trial_bend = bend(trial_ev)
            better = trial_bend < best_bend
            best_ev[better], best_bend[better] = trial_ev[better], trial_bend[better]
        if np.array_equal(best_ev, paired_ev):
            break
        paired_ev = best_ev
    order = np.argsort(plus_ev + paired_ev, axis=1, kind="stable")
    return np.take_along_axis(paired_ev, order, axis=1), np.take_along_axis(plus_ev, order, axis=1)


def band_slopes(minus_ev: Floats, rest_ev: Floats, plus_ev: Floats, step: float) -> Floats:
    """Return ∂ε_nk/∂Q from sorted energies (k, band) at −step, 0 and +step.

    A split level reverses its order between the two signs, so a central difference of sorted energies gives zero. Here
    blocks of bands are paired in reverse wherever that makes the three points of each branch straighter, which covers
    degenerate levels, nearly degenerate ones and true crossings alike. The energies are in eV, and the slopes in eV per
    unit of the step.
    """
    minus_ev, plus_ev = _paired(minus_ev, rest_ev, plus_ev)
    return (plus_ev - minus_ev) / (2 * step)


def third_order(odd: Floats, even: Floats) -> Floats:
    """Estimate the third-order part of a shift from its odd and even parts, as the next term of a geometric series."""
    return np.minimum(np.abs(odd), even**2 / np.maximum(np.abs(odd), 1e-12))


def square_shifts_ev2(minus_ev: Floats, rest_ev: Floats, plus_ev: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted sum over (k, band) of the squared linear shifts, and its error from so long a step.

    The error also holds all that rests on the pairing of bands that are not degenerate.
    """
    paired_minus_ev, paired_plus_ev = _paired(minus_ev, rest_ev, plus_ev)
    odd_ev, even_ev = (paired_plus_ev - paired_minus_ev) / 2, (paired_plus_ev + paired_minus_ev) / 2 - rest_ev
    gaps_ev = np.diff(rest_ev, axis=1, prepend=-np.inf, append=np.inf)
    is_single = np.minimum(gaps_ev[:, :-1], gaps_ev[:, 1:]) > DEGENERACY_EV
    pairing_ev2 = (weights * is_single * (odd_ev**2 - (plus_ev - minus_ev) ** 2 / 4)).sum()
    curving_ev2 = (weights * 2 * np.abs(odd_ev) * third_order(odd_ev, even_ev)).sum()
    return float((weights * odd_ev**2).sum()), float(abs(pairing_ev2) + curving_ev2)


def mixing_squares(rest_ev: Floats, displaced_ev: Floats, within_ev: float) -> Floats:
    """Return Σ_m |ΔH_mn|² for a displacement that gives no band a slope, with m over the bands that lie close to n.

    Mixing within a group of bands adds to their variance what it would add if they were degenerate.
    """
    group = (np.diff(rest_ev, axis=1, prepend=-np.inf) > within_ev).ravel().cumsum() - 1
    sizes = np.bincount(group)

    def variance(values_ev: Floats) -> Floats:
        means_ev = np.bincount(group, values_ev.ravel()) / sizes
        return np.bincount(group, (values_ev.ravel() - means_ev[group]) ** 2) / sizes

    return np.maximum(variance(displaced_ev) - variance(rest_ev), 0)[group].reshape(rest_ev.shape)


def level_average(values: Floats, energies_ev: Floats) -> Floats:
    """Average values (k, band) over the partners of each degenerate level."""
    starts = np.diff(energies_ev, axis=1, prepend=-np.inf) > DEGENERACY_EV
    level = starts.ravel().cumsum() - 1
    return (np.bincount(level, values.ravel()) / np.bincount(level))[level].reshape(values.shape)


def multiplet_averaging(frequency_mev: Floats) -> Floats:
    """Return the matrix that averages over phonons within 1 µeV of each other, given in rising order."""
    return level_average(np.eye(len(frequency_mev)), np.tile(frequency_mev, (len(frequency_mev), 1)))


def _continued(expected_ev: Floats, previous_ev: Floats, sorted_ev: Floats) -> Floats:
    """Give each branch one of the sorted energies: by its trend where that fits far better, and else by its order."""
    previous: Ints = np.argsort(previous_ev, kind="stable")
    expected_ev, continued_ev = expected_ev[previous], sorted_ev.copy()
    rank = np.argsort(np.argsort(expected_ev, kind="stable"), kind="stable")
    ends = np.flatnonzero(np.maximum.accumulate(rank) == np.arange(len(rank))) + 1
    for block in (slice(start, end) for start, end in zip([0, *ends], ends, strict=False) if end > start + 1):
        misfits = [np.abs(option - expected_ev[block]).sum() for option in (sorted_ev[rank[block]], sorted_ev[block])]
        if misfits[0] < _CROSSING_GAIN * misfits[1]:
            continued_ev[block] = sorted_ev[rank[block]]
    return continued_ev[np.argsort(previous)]


def follow_levels(displacements: Floats, energies_ev: Floats, flat: bool = False) -> Floats:
    """Reorder sorted energies (k, displacement, band) so that each column runs through true crossings.

    The first three displacements are −step, 0 and +step. They give each level's slope and curvature, which belong to
    its character: levels of different symmetry keep their trends where they meet, and others exchange them. Levels that
    are `flat` at rest keep their order over the first step, where two that repel would look like two that cross.
    """
    followed_ev = energies_ev.copy()
    if not flat:
        followed_ev[:, 0], followed_ev[:, 2] = _paired(*energies_ev[:, :3].swapaxes(0, 1))
    for i in range(3, len(displacements)):
        weights = np.linalg.inv(np.vander(displacements[i - 3 : i] - displacements[i]))[2]
        for rows_ev in followed_ev:
            rows_ev[i] = _continued(weights @ rows_ev[i - 3 : i], rows_ev[i - 1], rows_ev[i])
    return followed_ev


def initial_slope(displacements: Floats, energies_ev: Floats) -> float:
    """Return the slope at rest of the parabola through a branch's first three points, or the line through two."""
    first, *second = (energies_ev[1:3] - energies_ev[0]) / displacements[1:3]
    return float(first - sum((each - first) * displacements[1] / np.ptp(displacements[1:3]) for each in second))
