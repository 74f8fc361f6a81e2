"""The phonon Green's functions (Härkönen, van Leeuwen and Gross 2020, equations 116, 120 and 125)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .constants import BOLTZMANN_EV_PER_K, HBAR2_EV_AMU_ANGSTROM2, Complexes, Floats

# An undamped phonon is a δ function. This full width makes it a curve, and is taken off every linewidth again.
RESOLUTION_EV = 5e-4

_MATSUBARA_TERMS = 200
_LOG_STEP = 0.25


@dataclass(frozen=True)
class Peak:
    """The linewidth is the full width at half maximum; None if the peak does not fall to half on both sides."""

    frequency_ev: float
    linewidth_ev: float | None


@dataclass(frozen=True)
class PhononPropagator:
    """The phonon Green's function D(z) = [z² − K − C(z)]⁻¹ in eV⁻², as (z, mode, mode), for z in eV.

    K is the adiabatic dynamical matrix, diag((ħω)²), and C the self-energy. Both are in eV².
    """

    dynamical_ev2: Floats
    self_energy: Callable[[Complexes], Complexes] | None = None

    def _stiffness_ev2(self, z_ev: Complexes) -> Complexes:
        """Return K + C(z)."""
        change_ev2 = self.self_energy(z_ev) if self.self_energy else np.zeros((len(z_ev), 1, 1), dtype=complex)
        return np.asarray(self.dynamical_ev2 + change_ev2)

    def __call__(self, z_ev: Complexes, damping_ev: float = 0.0) -> Complexes:
        free_ev2 = (z_ev * (z_ev + 1j * damping_ev))[:, None, None] * np.eye(len(self.dynamical_ev2))
        return np.linalg.inv(free_ev2 - self._stiffness_ev2(z_ev)).astype(complex)

    def momentum_displacement(self, z_ev: Complexes) -> Complexes:
        """Return D_pu = −i z D, in eV⁻¹."""
        return -1j * z_ev[:, None, None] * self(z_ev)

    def momentum_momentum(self, z_ev: Complexes) -> Complexes:
        """Return D_pp = (K + C) D = z² D − 1, which has no unit. The paper prints it with the other sign."""
        return self._stiffness_ev2(z_ev) @ self(z_ev)

    def spectral_function_per_ev(self, energies_ev: Floats) -> Floats:
        """Return −(2z/π) Im D_jj in eV⁻¹, as (energy, mode). Its integral over z > 0 is 1."""
        diagonal = np.einsum("zjj->zj", self(energies_ev.astype(complex), RESOLUTION_EV))
        return np.asarray(-2 / np.pi * energies_ev[:, None] * diagonal.imag)

    def peaks(self, reach_ev: float) -> list[Peak]:
        """Return the highest peak of each mode's spectral function below an energy, with its width, in eV."""
        grid_ev = np.arange(RESOLUTION_EV / 2, reach_ev, RESOLUTION_EV)
        spectra_per_ev = self.spectral_function_per_ev(grid_ev).T
        return [self._peak(mode, grid_ev, heights) for mode, heights in enumerate(spectra_per_ev)]

    def _peak(self, mode: int, grid_ev: Floats, heights: Floats) -> Peak:
        def height(energy_ev: float) -> float:
            return float(self.spectral_function_per_ev(np.array([energy_ev]))[0, mode])

        bounds_ev = np.maximum(grid_ev[heights.argmax()] + RESOLUTION_EV * np.array([-1, 1]), 1e-9)
        top_ev = float(minimize_scalar(lambda at: -height(at), bounds=bounds_ev, options={"xatol": 1e-10}).x)
        half = height(top_ev) / 2
        below_ev = grid_ev[(heights < half) & (grid_ev < top_ev)]
        above_ev = grid_ev[(heights < half) & (grid_ev > top_ev)]
        if not (len(below_ev) and len(above_ev)):
            return Peak(top_ev, None)
        low_ev = brentq(lambda at: height(at) - half, below_ev[-1], top_ev)
        high_ev = brentq(lambda at: height(at) - half, above_ev[0], top_ev)
        return Peak(top_ev, max(0.0, high_ev - low_ev - RESOLUTION_EV))

    def mean_squares(self, temperature_k: float) -> tuple[Floats, Floats]:
        """Return <Q²> in amu Å² and <P²> in eV for each mode: twice its kinetic energy. K must be positive.

        −kT Σ_n D(iω_n) equals ∫ (dz/π) coth(z/2kT) (−Im D), and needs no broadening. Its tail is an integral.
        """
        spacing_ev = 2 * np.pi * BOLTZMANN_EV_PER_K * temperature_k
        n = np.arange(_MATSUBARA_TERMS + 1)
        sum_weights_ev = spacing_ev * np.where(n == 0, 0.5, 1)
        tail_start_ev = spacing_ev * (_MATSUBARA_TERMS + 0.5)
        beyond_ev = np.exp(np.arange(-25, 20, _LOG_STEP))
        z_ev = 1j * np.concatenate([spacing_ev * n, tail_start_ev + beyond_ev])
        weights_ev = np.concatenate([sum_weights_ev, _LOG_STEP * beyond_ev]) / np.pi
        positions = -np.einsum("z,zjj->j", weights_ev, self(z_ev)).real
        momenta = -np.einsum("z,zjj->j", weights_ev, self.momentum_momentum(z_ev)).real
        return HBAR2_EV_AMU_ANGSTROM2 * positions, momenta
