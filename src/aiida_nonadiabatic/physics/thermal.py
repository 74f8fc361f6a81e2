"""Thermal occupations, finite at T = 0."""

import numpy as np
from scipy.special import expit

from .constants import BOLTZMANN_EV_PER_K, Floats


def thermal_energy_ev(temperature_k: float) -> float:
    """Return kT, which at T = 0 is tiny and not zero, so that one can divide by it."""
    return max(BOLTZMANN_EV_PER_K * temperature_k, 1e-12)


def fermi_dirac(energies_ev: Floats, temperature_k: float) -> Floats:
    """Return f for energies measured from the chemical potential."""
    return np.asarray(expit(-energies_ev / thermal_energy_ev(temperature_k)))


def bose_einstein(phonons_ev: Floats | float, temperature_k: float) -> Floats:
    """Return the mean number of quanta, n = 1 / (exp(ħω/kT) − 1)."""
    return np.asarray(0.5 / np.tanh(phonons_ev / (2 * thermal_energy_ev(temperature_k))) - 0.5)


def smeared_temperature_k(temperature_k: float, smearing_ev: float) -> float:
    """Return the temperature whose −∂f/∂ε has the variance of the true one plus that of a Gaussian smearing."""
    return float(np.hypot(temperature_k, np.sqrt(3) / np.pi * smearing_ev / BOLTZMANN_EV_PER_K))
