"""A cell that nearly repeats a smaller one, as with a dopant, a magnetic order or renamed atoms."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..physics.constants import Floats, Ints
from .cell import Crystal

_TOLERANCE_ANGSTROM = 0.3
# An atom that lands on another element counts half. Fluorite reaches 0.67, Cu3Au 0.75, and MgAlB4 0.83.
_LEAST_SCORE = 0.79
_TRIAL_ATOMS = 3


def repeated_sites(crystal: Crystal) -> Ints:
    """Return for each atom the number of its site in the smallest cell that this one nearly repeats."""
    positions = crystal.positions
    count = len(crystal.kinds)
    _, elements, amounts = np.unique([kind.symbol for kind in crystal.kinds], return_inverse=True, return_counts=True)
    common = np.flatnonzero(amounts[elements] == amounts.max())
    linked = np.eye(count, dtype=bool)
    apart = positions[:, None] - positions
    scores = np.where(elements[:, None] == elements, 1.0, 0.5)
    # Each translation from one atom of the most common element to another is tried.
    for start in common[:_TRIAL_ATOMS]:
        for end in common[common != start]:
            misses = apart + apart[end, start]
            lands = np.linalg.norm((misses - np.rint(misses)) @ crystal.cell_angstrom, axis=2) < _TOLERANCE_ANGSTROM
            score = np.where(lands, scores, 0).max(axis=1).mean()
            if score > _LEAST_SCORE:
                linked |= lands
    return np.asarray(connected_components(linked, directed=False)[1])


def cells_moved(sites: Ints, eigenvector: Floats) -> float:
    """Return over how many small cells a mode spreads: its weight in the one that moves most is the inverse."""
    largest = np.zeros(sites.max() + 1)
    np.maximum.at(largest, sites, (eigenvector.reshape(-1, 3) ** 2).sum(axis=1))
    return round(float(1 / largest.sum()), 6)
