"""Zone-centre couplings from band slopes."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .constants import Floats

_BINS_PER_WIDTH = 50
_TAIL_WIDTHS = 6


def weighted_density(energies_ev: Floats, weights: Floats, grid_ev: Floats, width_ev: float) -> Floats:
    """Return (1/N_k) Σ_nk weight_nk δ(ε − ε_nk) on a grid; δ is a Gaussian whose standard deviation is the width.

    The energies (k, band), the grid and the width are in eV. The result has the unit of the weights per eV.
    """
    bin_ev = width_ev / _BINS_PER_WIDTH
    reach = _TAIL_WIDTHS * _BINS_PER_WIDTH + 1
    bins_ev = bin_ev * np.arange(math.floor(grid_ev.min() / bin_ev) - reach, math.ceil(grid_ev.max() / bin_ev) + reach)
    inside = (energies_ev > bins_ev[0]) & (energies_ev < bins_ev[-2])
    share, lower = np.modf((energies_ev[inside] - bins_ev[0]) / bin_ev)
    binned = np.bincount(lower.astype(int), weights[inside] * (1 - share), len(bins_ev))
    binned += np.bincount(lower.astype(int) + 1, weights[inside] * share, len(bins_ev))
    smooth = gaussian_filter1d(binned.astype(float), _BINS_PER_WIDTH, mode="constant", truncate=_TAIL_WIDTHS)
    return np.interp(grid_ev, bins_ev, smooth) / (bin_ev * len(energies_ev))


def coupling_constant(energies_ev: Floats, couplings_ev: Floats, phonon_ev: float, width_ev: float) -> float:
    """Return λ = (2/ħω) (1/N_k) Σ_nk δ(ε_nk) d_nk², for energies (k, band) measured from E_F.

    There is no spin factor, and the multiplet is taken as dispersionless. The energies, the couplings d, ħω and the
    standard deviation of the Gaussian δ are in eV. λ has no unit.
    """
    return 2 / phonon_ev * float(weighted_density(energies_ev, couplings_ev**2, np.zeros(1), width_ev)[0])


def nonadiabatic_frequency_ev(phonon_ev: float, coupling: float, degeneracy: int) -> float:
    """Return ħΩ = ħω sqrt(1 + 2λ/degeneracy): at q = 0 the intraband screening in ω cannot follow the vibration.

    ħω and ħΩ are in eV. The `coupling` is the λ of the whole multiplet.
    """
    return phonon_ev * math.sqrt(1 + 2 * coupling / degeneracy)
