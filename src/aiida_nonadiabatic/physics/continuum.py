"""The product with Ω_PQ = |u_PQ|² ħω / (Δ² − ħω²) (Baňacký 2008, equation 93a), for too many levels to form Ω."""

from collections.abc import Callable

import numpy as np
import scipy  # scipy.signal is slow to import, and this way is loaded only on first use
from scipy.special import xlogy

from .binning import between_nodes, lower_nodes, onto_nodes
from .constants import Floats

# Multiplies a vector by Ω.
Kernel = Callable[[Floats], Floats]

_NODES_PER_PHONON = 200


def _smoothed_pole(x: Floats) -> Floats:
    """Return the principal value of 1/x under a triangle from x − 1 to x + 1: the second difference of x ln|x|."""
    return np.asarray(xlogy(x + 1, np.abs(x + 1)) - 2 * xlogy(x, np.abs(x)) + xlogy(x - 1, np.abs(x - 1)))


def continuum_kernel(energies_ev: Floats, left_ev: Floats, right_ev: Floats, phonon_ev: float) -> Kernel:
    """Return Ω for |u_PQ|² = Σ_r left[r, P] right[r, Q], as a convolution on a grid: its cost is linear in the levels.

    The pole at Δ = ±ħω is integrated as a principal value over one step of the grid. All arguments are in eV. The
    result is a function that multiplies a vector by Ω, for `corrected_levels`.
    """
    step_ev = phonon_ev / _NODES_PER_PHONON
    lower, upper_shares = lower_nodes((energies_ev - energies_ev.min()) / step_ev)
    nodes = int(lower.max()) + 2
    steps = np.arange(1 - nodes, nodes, dtype=float)
    poles = _smoothed_pole(steps - _NODES_PER_PHONON) - _smoothed_pole(steps + _NODES_PER_PHONON)
    kernel_per_ev = poles / (2 * step_ev)
    # The convolution includes P = Q, which Ω does not.
    diagonal_ev = kernel_per_ev[nodes - 1] * (left_ev * right_ev).sum(axis=0)

    def multiply(vector: Floats) -> Floats:
        product = -diagonal_ev * vector
        for left, right in zip(left_ev, right_ev * vector, strict=True):
            sources = onto_nodes(lower, upper_shares, right, nodes)
            field = scipy.signal.fftconvolve(kernel_per_ev, sources, "valid")
            product += left * between_nodes(lower, upper_shares, field)
        return product

    return multiply
