"""Slopes of levels from their energies alone, and averages over degenerate ones."""

import numpy as np

from .constants import DEGENERACY_EV, Floats

_LARGEST_BLOCK = 8


def _paired(minus_ev: Floats, rest_ev: Floats, plus_ev: Floats) -> tuple[Floats, Floats]:
    """Reorder the sorted energies (k, band) on both sides of rest, so that each column is one branch."""

    def bend(paired_ev: Floats) -> Floats:
        return ((np.sort(plus_ev + paired_ev, axis=1) - 2 * rest_ev) ** 2).sum(axis=1)

    bands = rest_ev.shape[1]
    blocks = []
    for size in range(_LARGEST_BLOCK, 1, -1):
        blocks += [slice(first, first + size) for first in range(bands - size + 1)]
    paired_ev = minus_ev.copy()
    while True:
        best_ev = paired_ev.copy()
        best_bend = bend(paired_ev) * (1 - 1e-9)
        for block in blocks:
            trial_ev = paired_ev.copy()
            trial_ev[:, block] = paired_ev[:, block][:, ::-1]
            trial_bend = bend(trial_ev)
            better = trial_bend < best_bend
            best_ev[better] = trial_ev[better]
            best_bend[better] = trial_bend[better]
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


def level_average(values: Floats, energies_ev: Floats) -> Floats:
    """Return values (k, band), averaged over the partners of each degenerate level."""
    starts = np.diff(energies_ev, axis=1, prepend=-np.inf) > DEGENERACY_EV
    level = starts.ravel().cumsum() - 1
    means = np.bincount(level, values.ravel()) / np.bincount(level)
    return means[level].reshape(values.shape)


def multiplet_averaging(frequency_mev: Floats) -> Floats:
    """Return the matrix that averages over phonons within 1 µeV of each other, given in rising order."""
    count = len(frequency_mev)
    return level_average(np.eye(count), np.tile(frequency_mev, (count, 1)))


def initial_slope(displacements: Floats, energies_ev: Floats) -> float:
    """Return the slope at rest of the parabola through a branch's first three points, or the line through two."""
    secants = (energies_ev[1:3] - energies_ev[0]) / displacements[1:3]
    if len(secants) == 1:
        return float(secants[0])
    first, second = secants
    return float(first - (second - first) * displacements[1] / np.ptp(displacements[1:3]))
