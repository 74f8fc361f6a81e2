"""Conventional superconductivity from a spectrum of phonons ħω_i with couplings λ_i: α²F = Σ λ_i ω_i δ(ω − ω_i) / 2."""

import math

import numpy as np

from .constants import BOLTZMANN_EV_PER_K, Floats

_SPECTRUM_BINS = 200


def mean_frequencies_ev(phonons_ev: Floats, couplings: Floats) -> tuple[float, float]:
    """Return ω_log and the rms frequency, both weighted by λ."""
    logarithm = np.average(np.log(phonons_ev), weights=couplings)
    square_ev2 = np.average(phonons_ev**2, weights=couplings)
    return math.exp(logarithm), math.sqrt(square_ev2)


def mcmillan_tc_k(coupling: float, omega_log_ev: float, mu_star: float) -> float:
    """Return (ω_log / 1.2) exp[−1.04 (1 + λ) / (λ − μ* (1 + 0.62 λ))], or zero if the denominator is not positive."""
    net = coupling - mu_star * (1 + 0.62 * coupling)
    if net > 0:
        return omega_log_ev / (1.2 * BOLTZMANN_EV_PER_K) * math.exp(-1.04 * (1 + coupling) / net)
    return 0.0


def allen_dynes_tc_k(phonons_ev: Floats, couplings: Floats, mu_star: float) -> float:
    """Return McMillan's Tc with the factors f₁ and f₂ of Allen and Dynes (1975), for strong coupling and for shape.

    The phonon energies are in eV, each with its λ in `couplings`. Tc is in K.
    """
    coupling = float(couplings.sum())
    log_ev, rms_ev = mean_frequencies_ev(phonons_ev, couplings)
    lambda_1 = 2.46 * (1 + 3.8 * mu_star)
    lambda_2 = 1.82 * (1 + 6.3 * mu_star) * rms_ev / log_ev
    f_1 = (1 + (coupling / lambda_1) ** 1.5) ** (1 / 3)
    f_2 = 1 + (rms_ev / log_ev - 1) * coupling**2 / (coupling**2 + lambda_2**2)
    return float(f_1 * f_2 * mcmillan_tc_k(coupling, log_ev, mu_star))


def merged(phonons_ev: Floats, couplings: Floats) -> tuple[Floats, Floats]:
    """Return a shorter spectrum with the same λ and ω_log, in which neighbouring phonons are one."""
    logarithms = np.log(phonons_ev)
    places = np.log(phonons_ev / phonons_ev.min()) / (np.ptp(logarithms) + 1e-9)
    # A table can have negative values. They get bins of their own, where they cancel nothing.
    bins = np.where(couplings < 0, _SPECTRUM_BINS, 0) + (places * _SPECTRUM_BINS).astype(int)
    sums = np.bincount(bins, couplings)
    moments = np.bincount(bins, couplings * logarithms)
    used = sums != 0
    return np.exp(moments[used] / sums[used]), sums[used].astype(float)
