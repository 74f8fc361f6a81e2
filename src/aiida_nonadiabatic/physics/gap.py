"""The gap against temperature (Baňacký 2008, equation 100): gap(T) = gap(0) tanh(gap(T) / 4kT)."""

import math

from scipy.optimize import brentq

from .constants import BOLTZMANN_EV_PER_K


def critical_temperature_k(gap_ev: float) -> float:
    """Return Baňacký's Tc = gap(0) / 4k in K, for the gap at zero temperature in eV."""
    return gap_ev / (4 * BOLTZMANN_EV_PER_K)


def gap_at_temperature_ev(gap_ev: float, temperature_k: float) -> float:
    """Solve gap(T) = gap(0) tanh(gap(T) / 4kT), for gap(0) in eV and T in K. The result is in eV, and 0 above Tc."""
    if temperature_k >= critical_temperature_k(gap_ev) * (1 - 1e-12):
        return 0.0
    ratio = max(temperature_k / critical_temperature_k(gap_ev), 1e-12)
    return gap_ev * float(brentq(lambda share: math.tanh(share / ratio) / share - 1, 1e-100, 1))
