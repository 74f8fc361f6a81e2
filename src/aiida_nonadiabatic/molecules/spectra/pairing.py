"""BCS pairing with a constant interaction, and McMillan's Tc (Broglia et al. 2004, chapter 9)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...physics.constants import BOLTZMANN_EV_PER_K, Floats

BOLTZMANN_MEV_PER_K = 1000 * BOLTZMANN_EV_PER_K
# Gaps and temperatures below this share of G Σ_k count as zero.
_SMALLEST = 1e-30
# The grid of a flat band reaches down to ħω exp(−65), with a Gauss-Legendre rule for each factor of e.
_E_FOLDINGS = 65


@dataclass(frozen=True)
class Bcs:
    """Levels with their numbers of orbitals, under 1/G = Σ_k tanh(E_k/2kT) / 2E_k at a fixed filling."""

    levels_mev: Floats
    orbitals: Floats
    constant_mev: float
    electrons: float

    @classmethod
    def shell(cls, degeneracy: float, constant_mev: float, electrons: float) -> "Bcs":
        """Return the model of a single degenerate level."""
        return cls(np.zeros(1), np.full(1, float(degeneracy)), constant_mev, electrons)

    @classmethod
    def flat_band(cls, coupling: float, cutoff_mev: float) -> "Bcs":
        """Return the model of a half-filled band within ±ħω, on a logarithmic grid, which resolves any gap."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        logs = (np.arange(-_E_FOLDINGS, 0)[:, None] + (nodes + 1) / 2).ravel()
        levels = np.exp(logs)
        shares = levels * np.tile(weights / 2, _E_FOLDINGS)
        orbitals = np.tile(shares, 2)
        return cls(cutoff_mev * np.concatenate([-levels, levels]), orbitals, coupling * cutoff_mev, orbitals.sum())

    @classmethod
    def closing_at(cls, tc_k: float, cutoff_mev: float) -> "Bcs":
        """Return the flat band whose coupling gives this Tc."""
        unit = cls.flat_band(1.0, cutoff_mev)
        excess = unit._excess(0.0, BOLTZMANN_MEV_PER_K * tc_k)  # noqa: SLF001
        return cls.flat_band(1 / (1 + excess), cutoff_mev)

    @property
    def _scale_mev(self) -> float:
        return float(self.constant_mev * self.orbitals.sum())

    def _excess(self, gap_mev: float, thermal_mev: float) -> float:
        """Return G Σ_k tanh(E_k/2kT) / 2E_k − 1."""

        def response(potential_mev: float) -> Floats:
            energies_mev = np.hypot(self.levels_mev - potential_mev, gap_mev)
            return np.asarray(self.orbitals * np.tanh(energies_mev / (2 * thermal_mev)) / energies_mev)

        def surplus(potential_mev: float) -> float:
            electrons = self.orbitals.sum() - response(potential_mev) @ (self.levels_mev - potential_mev)
            return float(electrons - self.electrons)

        potential_mev = 0.0
        if abs(surplus(0)) > 1e-12 * self.electrons:
            reach_mev = np.abs(self.levels_mev).max() + 1e6 * (gap_mev + thermal_mev)
            potential_mev = brentq(surplus, -reach_mev, reach_mev, xtol=1e-14 * (gap_mev + thermal_mev), maxiter=500)
        return float(self.constant_mev * response(potential_mev).sum() / 2 - 1)

    def _root_mev(self, thermal_mev: float | None) -> float:
        """Solve for the gap at a given kT, or without one for the kT at which the gap vanishes."""
        least_mev = _SMALLEST * self._scale_mev

        def excess(log: float) -> float:
            if thermal_mev is None:
                return self._excess(least_mev, math.exp(log))
            return self._excess(math.exp(log), max(thermal_mev, least_mev))

        is_partly_filled = 0 < self.electrons < 2 * self.orbitals.sum()
        if not self.constant_mev or not is_partly_filled:
            return 0.0
        if excess(math.log(least_mev)) <= 0:  # too warm or too weakly coupled for any gap
            return 0.0
        return math.exp(brentq(excess, math.log(least_mev), math.log(self._scale_mev), xtol=1e-12))

    def gap_mev(self, temperature_k: float = 0.0) -> float:
        """Return the gap Δ at a temperature, or zero if there is no pairing."""
        return self._root_mev(BOLTZMANN_MEV_PER_K * temperature_k)

    def critical_temperature_k(self) -> float:
        """Return the temperature at which the gap closes, or zero if there is no pairing."""
        return self._root_mev(None) / BOLTZMANN_MEV_PER_K


def logarithmic_average_mev(phonons_mev: Floats, weights: Floats) -> float:
    """Return ħω_ln = exp(Σ w ln ħω / Σ w)."""
    return float(np.exp(np.average(np.log(phonons_mev), weights=weights)))


def coulomb_pseudopotential(mu: float, half_bandwidth_mev: float, phonon_mev: float) -> float:
    """Return μ* = μ / (1 + μ ln(B/ħω)) (9.29)."""
    return mu / (1 + mu * math.log(half_bandwidth_mev / phonon_mev))
