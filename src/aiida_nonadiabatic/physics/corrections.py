"""The second-order correction to the ground-state energy (Baňacký 2008, equations 93 and 94)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # scipy.signal is slow to import, and this way is loaded only on first use
from scipy.special import xlogy

from .constants import Floats
from .thermal import fermi_dirac

_CELLS_PER_SIDE = 2000


@dataclass(frozen=True)
class Correction:
    """The nonadiabatic correction to the ground-state energy, in eV.

    `fermion_ev` is the paper's ΔE. The phonon's zero-point energy shifts at the same order, and completes it to
    `total_ev`.
    """

    fermion_ev: float
    total_ev: float

    @property
    def zero_point_ev(self) -> float:
        """The shift of the phonon's zero-point energy, in eV."""
        return self.total_ev - self.fermion_ev


def pair_correction(gap_ev: float, phonon_ev: float, coupling_ev: float) -> Correction:
    """Return the correction to the ground-state energy from one occupied and one empty level.

    Its fermion part is u² ħω / (Δ² − ħω²), and its total u² ħω / (Δ (Δ + ħω)). The gap Δ, the coupling u, ħω and the
    result are in eV.
    """
    scale = coupling_ev**2 * phonon_ev
    fermion_ev = scale / (gap_ev**2 - phonon_ev**2)
    total_ev = scale / (gap_ev * (gap_ev + phonon_ev))
    return Correction(fermion_ev, total_ev)


def principal_values(grid: Floats, values: Floats, poles: Floats) -> Floats:
    """Return PV ∫ J(x) / (x − pole) dx exactly at each pole, for a piecewise-linear J that is zero at both ends."""
    slopes = np.diff(values) / np.diff(grid)
    kinks = np.diff(slopes, prepend=0, append=0)
    distances = grid - poles[:, None]
    return np.asarray(xlogy(distances, np.abs(distances)) @ kinks)


def correction_of_pairs(pairs_ev: Floats, cell_ev: float, phonon_ev: float) -> Correction:
    """Return the correction from the density of occupied-empty pairs J(Δ), at multiples of `cell_ev` around Δ = 0.

    In partial fractions, both integrands are differences of simple poles at Δ = ħω, 0 and −ħω.
    """
    padded_ev = np.pad(pairs_ev, 1)
    gaps_ev = cell_ev * (np.arange(len(padded_ev), dtype=float) - (len(padded_ev) - 1) / 2)
    above, zero, below = principal_values(gaps_ev, padded_ev, phonon_ev * np.array([1, 0, -1]))
    return Correction(fermion_ev=float(above - below), total_ev=float(2 * (zero - below)))


def ground_state_correction(
    density: Callable[[Floats], Floats], phonon_ev: float, window_ev: float, temperature_k: float = 0.0
) -> Correction:
    """Return the sum of `pair_correction` over both spins and all pairs of states within a window of E_F, per cell.

        fermion = 2 PV ∫∫ D(ε) D(ε') f(ε) (1 − f(ε')) ħω / (Δ² − ħω²),    Δ = ε' − ε
        total   = 2 PV ∫∫ D(ε) D(ε') f(ε) (1 − f(ε')) ħω / (Δ (Δ + ħω))

    `density` gives D(ε) = (1/N_k) Σ d_nk δ(ε − ε_nk), with ε from E_F. The phonon is in its ground state. Energies and
    the result are in eV, and the temperature is in K.
    """
    cell_ev = window_ev / _CELLS_PER_SIDE
    centres_ev = cell_ev * (np.arange(-_CELLS_PER_SIDE, _CELLS_PER_SIDE) + 0.5)
    values = density(centres_ev)
    filled = fermi_dirac(centres_ev, temperature_k)
    # With D constant in each cell, the density of pairs J(Δ) is exactly piecewise linear.
    pairs_ev = cell_ev * scipy.signal.fftconvolve(values * (1 - filled), (values * filled)[::-1])
    return correction_of_pairs(pairs_ev, cell_ev, phonon_ev)
