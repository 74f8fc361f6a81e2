"""Conventional superconductivity from a spectrum of phonons ħω_i with couplings λ_i: α²F = Σ λ_i ω_i δ(ω − ω_i) / 2."""

import math
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from .constants import BOLTZMANN_EV_PER_K, Floats
from .convolution import convolve_inside
from .eliashberg import temperature_of_unity_k

_SPECTRUM_BINS = 200


def mean_frequencies_ev(phonons_ev: Floats, couplings: Floats) -> tuple[float, float]:
    """Return ω_log and the rms frequency, both weighted by λ."""
    logarithm, square = (np.average(each, weights=couplings) for each in (np.log(phonons_ev), phonons_ev**2))
    return math.exp(logarithm), math.sqrt(square)


def mcmillan_tc_k(coupling: float, omega_log_ev: float, mu_star: float) -> float:
    """Return (ω_log / 1.2) exp[−1.04 (1 + λ) / (λ − μ* (1 + 0.62 λ))], or zero if the denominator is not positive."""
    net = coupling - mu_star * (1 + 0.62 * coupling)
    return omega_log_ev / (1.2 * BOLTZMANN_EV_PER_K) * math.exp(-1.04 * (1 + coupling) / net) if net > 0 else 0.0


def allen_dynes_tc_k(phonons_ev: Floats, couplings: Floats, mu_star: float) -> float:
    """Return McMillan's Tc with the factors f₁ and f₂ of Allen and Dynes (1975), for strong coupling and for shape.

    The phonon energies are in eV, each with its λ in `couplings`. Tc is in K.
    """
    coupling = float(couplings.sum())
    (log_ev, rms_ev) = mean_frequencies_ev(phonons_ev, couplings)
    strong = (1 + (coupling / (2.46 * (1 + 3.8 * mu_star))) ** 1.5) ** (1 / 3)
    shape = 1 + (rms_ev / log_ev - 1) * coupling**2 / (
        coupling**2 + (1.82 * (1 + 6.3 * mu_star) * rms_ev / log_ev) ** 2
    )
    return float(strong * shape * mcmillan_tc_k(coupling, log_ev, mu_star))


def merged(phonons_ev: Floats, couplings: Floats) -> tuple[Floats, Floats]:
    """Merge neighbouring phonons, keeping λ and ω_log."""
    bins = (np.log(phonons_ev / phonons_ev.min()) / (np.ptp(np.log(phonons_ev)) + 1e-9) * _SPECTRUM_BINS).astype(int)
    sums, logarithms = (np.bincount(bins, each) for each in (couplings, couplings * np.log(phonons_ev)))
    return np.exp(logarithms[sums > 0] / sums[sums > 0]), sums[sums > 0].astype(float)


def _pairing_eigenvalue(phonons_ev: Floats, couplings: Floats, mu_star: float, cutoff_ev: float, kt_ev: float) -> float:
    """Return the largest eigenvalue of [λ(n − m) + λ(n + m + 1) − 2μ*] / (Z_m (2m + 1)). It is 1 at Tc."""
    terms = cutoff_ev / (2 * np.pi * kt_ev)
    count = max(4, math.ceil(terms))
    spacings = 2 * np.pi * kt_ev * np.arange(2 * count)
    pairing = sum(
        each / (1 + (spacings / phonon_ev) ** 2) for phonon_ev, each in zip(phonons_ev, couplings, strict=True)
    )
    mass = 2 * np.arange(count) + 1 + 2 * np.cumsum(pairing)[:count] - couplings.sum()
    # The last frequency counts in part, which keeps the eigenvalue continuous in T.
    scale = np.sqrt(np.clip(terms - np.arange(count), 0, 1) / mass)
    kernel = np.concatenate([np.flip(pairing)[:-1], pairing])

    def multiply(vector: Floats) -> Floats:
        gap = scale * vector.ravel()
        return np.asarray(
            scale * (convolve_inside(kernel, np.concatenate([gap[::-1], gap]))[count:] - 2 * mu_star * gap.sum())
        )

    operator = LinearOperator((count, count), multiply, dtype=float)
    return float(eigsh(operator, 1, which="LA", v0=scale + 1e-9, tol=1e-8, return_eigenvectors=False)[0])


def eliashberg_tc_k(phonons_ev: Floats, couplings: Floats, mu_star: float, cutoff_ev: float) -> float | None:
    """Solve the linearised isotropic equations on the Matsubara frequencies below a cutoff, to which μ* refers.

    Return None if Tc is below 0.1 K. The phonon energies and the cutoff are in eV, `couplings` holds the λ of
    each phonon, and Tc is in K.
    """
    spectrum = merged(phonons_ev, couplings)
    return temperature_of_unity_k(partial(_pairing_eigenvalue, *spectrum, mu_star, cutoff_ev), cutoff_ev)
