"""Telling which sorted level at one displacement is which at another."""

import numpy as np

from .constants import DEGENERACY_EV, Floats, Ints

_LARGEST_BLOCK = 8
# A level is taken to have crossed another only if that fits its trend this much better than staying in order.
_CROSSING_GAIN = 0.25


def band_slopes(minus_ev: Floats, rest_ev: Floats, plus_ev: Floats, step: float) -> Floats:
    """Return ∂ε_nk/∂Q from sorted energies (k, band) at −step, 0 and +step.

    A split level reverses its order between the two signs, so a central difference of sorted energies gives zero. Here
    blocks of bands are paired in reverse wherever that makes the three points of each branch straighter, which covers
    degenerate levels, nearly degenerate ones and true crossings alike. The energies are in eV, and the slopes in eV per
    unit of the step.
    """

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
    return np.take_along_axis(plus_ev - paired_ev, order, axis=1) / (2 * step)


def level_average(values: Floats, energies_ev: Floats) -> Floats:
    """Average values (k, band) over the partners of each degenerate level."""
    starts = np.diff(energies_ev, axis=1, prepend=-np.inf) > DEGENERACY_EV
    level = starts.ravel().cumsum() - 1
    return (np.bincount(level, values.ravel()) / np.bincount(level))[level].reshape(values.shape)


def multiplet_averaging(frequency_mev: Floats) -> Floats:
    """Return the matrix that averages over phonons within 1 µeV of each other, given in rising order."""
    return level_average(np.eye(len(frequency_mev)), np.tile(frequency_mev, (len(frequency_mev), 1)))


def follow_levels(displacements: Floats, energies_ev: Floats) -> Floats:
    """Reorder sorted energies (displacement, band) at one k-point so that each column runs through true crossings."""
    followed_ev = energies_ev.copy()
    for i in range(2, len(displacements)):
        ratio = (displacements[i] - displacements[i - 1]) / (displacements[i - 1] - displacements[i - 2])
        previous: Ints = np.argsort(followed_ev[i - 1], kind="stable")
        expected_ev = (followed_ev[i - 1] + ratio * (followed_ev[i - 1] - followed_ev[i - 2]))[previous]
        rank = np.argsort(np.argsort(expected_ev, kind="stable"), kind="stable")
        ends = np.flatnonzero(np.maximum.accumulate(rank) == np.arange(len(rank))) + 1
        for block in np.split(np.arange(len(rank)), ends[:-1]):
            crossed_ev, ordered_ev = energies_ev[i, rank[block]], energies_ev[i, block]
            misfits = [np.abs(option - expected_ev[block]).sum() for option in (crossed_ev, ordered_ev)]
            followed_ev[i, previous[block]] = crossed_ev if misfits[0] < _CROSSING_GAIN * misfits[1] else ordered_ev
    return followed_ev


def initial_slope(displacements: Floats, energies_ev: Floats) -> Floats:
    """Return the slope at rest of the parabolas through the first three rows (displacement, branch)."""
    return np.polynomial.polynomial.polyfit(displacements[:3], energies_ev[:3] - energies_ev[0], 2)[1]
