"""The nodes on which the sums keep their results. They are part of the stored format."""

import numpy as np

from ...physics.constants import SLOWEST_MEV, Floats, Ints

# Of |ε' − ε|, fine where a phonon can meet it.
GAP_NODES_EV = 0.01 * np.sinh(0.06 * np.arange(108))
SPECTRUM_NODES = 256
KERNEL_NODES = 24
LEVEL_NODES = 96


def phonon_nodes_ev(highest_ev: float, count: int) -> Floats:
    """Return phonon energies in even steps of ln ω, from the slowest mode that counts to the highest."""
    return np.geomspace(SLOWEST_MEV / 1000, highest_ev, count)


def binned(rows: Ints, row_count: int, values: Floats, nodes: Floats, weights: Floats) -> Floats:
    """Return the weights, added into (row, node). Two nodes share each, so that the mean of the values is kept."""
    rows, values, weights = (each.ravel() for each in np.broadcast_arrays(rows, values, weights))
    places = np.interp(values, nodes, np.arange(len(nodes)))
    lower = np.minimum(places.astype(int), len(nodes) - 2)
    upper = (places - lower) * weights
    index = rows * len(nodes) + lower
    size = row_count * len(nodes)
    sums = np.bincount(index, weights - upper, size) + np.bincount(index + 1, upper, size)
    return sums.astype(float).reshape(row_count, -1)


def binned_phonons(rows: Ints, row_count: int, phonons_ev: Floats, nodes_ev: Floats, weights: Floats) -> Floats:
    """Return the weights `binned` in ln ω, which keeps both λ and ω_log."""
    return binned(rows, row_count, np.log(np.maximum(phonons_ev, nodes_ev[0])), np.log(nodes_ev), weights)


def rebinning(old_ev: Floats, new_ev: Floats) -> Floats:
    """Return the matrix (old, new) that takes weights from some phonon nodes to others."""
    return binned_phonons(np.arange(len(old_ev)), len(old_ev), old_ev, new_ev, np.ones(1))
