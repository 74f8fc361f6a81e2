"""Linear binning: a weight between two nodes is shared by both, so that its sum and its mean position are kept."""

import numpy as np

from .constants import Floats, Ints


def lower_nodes(places: Floats) -> tuple[Ints, Floats]:
    """Return the node below each place, and the share that goes to the next one. Places are in steps of the grid."""
    upper_shares, lower = np.modf(places)
    return lower.astype(int), upper_shares


def onto_nodes(lower: Ints, upper_shares: Floats, weights: Floats, count: int) -> Floats:
    """Return the weight on each of `count` nodes. A weight on the last node must have no upper share."""
    from_above = np.bincount(lower, weights * (1 - upper_shares), count)
    from_below = np.bincount(lower + 1, weights * upper_shares, count)[:count]
    return (from_above + from_below).astype(float)


def between_nodes(lower: Ints, upper_shares: Floats, values: Floats) -> Floats:
    """Return values (..., node), interpolated linearly to the places."""
    return values[..., lower] * (1 - upper_shares) + values[..., lower + 1] * upper_shares
