"""The density of states with a Gaussian δ, in which each state may carry a weight:

    D(ε) = (1/N_k) Σ_nk weight_nk δ(ε − ε_nk)

For N(ε) without smearing see `bands.dos`, and for N(E_F) without it `bands.fermi_surface`.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .binning import lower_nodes, onto_nodes
from .constants import Floats

_BINS_PER_WIDTH = 50
_TAIL_WIDTHS = 6


def gaussian_per_ev(energies_ev: Floats, variance_ev2: float) -> Floats:
    """Return δ(ε) = exp(−ε² / 2σ²) / √(2πσ²)."""
    return np.asarray(np.exp(-(energies_ev**2) / (2 * variance_ev2)) / np.sqrt(2 * np.pi * variance_ev2))


def weighted_density(energies_ev: Floats, weights: Floats, grid_ev: Floats, width_ev: float) -> Floats:
    """Return (1/N_k) Σ_nk weight_nk δ(ε − ε_nk) on a grid; δ is a Gaussian whose standard deviation is the width.

    The energies (k, band), the grid and the width are in eV. The result has the unit of the weights per eV.
    """
    # The states are binned finely first, so that the cost is not their number times that of the grid's points.
    bin_ev = width_ev / _BINS_PER_WIDTH
    tail = _TAIL_WIDTHS * _BINS_PER_WIDTH + 1
    first = math.floor(grid_ev.min() / bin_ev) - tail
    last = math.ceil(grid_ev.max() / bin_ev) + tail
    bins_ev = bin_ev * np.arange(first, last)
    inside = (energies_ev > bins_ev[0]) & (energies_ev < bins_ev[-2])
    lower, upper_shares = lower_nodes((energies_ev[inside] - bins_ev[0]) / bin_ev)
    binned = onto_nodes(lower, upper_shares, weights[inside], len(bins_ev))
    smooth = gaussian_filter1d(binned, _BINS_PER_WIDTH, mode="constant", truncate=_TAIL_WIDTHS)
    return np.interp(grid_ev, bins_ev, smooth) / (bin_ev * len(energies_ev))


def density_at_fermi_level(energies_ev: Floats, width_ev: float, weights: Floats | None = None) -> float:
    """Return `weighted_density` at ε = 0, for energies from E_F. Without weights it is N(E_F) per eV and spin."""
    if weights is None:
        weights = np.ones_like(energies_ev)
    return float(weighted_density(energies_ev, weights, np.zeros(1), width_ev)[0])
