"""The anisotropic Eliashberg equations on the imaginary axis, for patches p of the Fermi surface with shares w_p:

    Z_pn = 1 + (πT/ω_n) Σ_qm w_q λ_pq(n − m) ω_m / R_qm,        R = √(ω² + Δ²)
    Z_pn Δ_pn = πT Σ_qm w_q [λ_pq(n − m) − μ*] Δ_qm / R_qm

as in Margine and Giustino (2013). Only the second sum has a cutoff, to which μ* refers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import NoConvergence, brentq, newton_krylov
from scipy.sparse.linalg import LinearOperator, eigs

from .constants import BOLTZMANN_EV_PER_K, Floats
from .matsubara import Matsubara

LOWEST_TC_K = 0.1
_FIRST_STEPS = 30
_TOLERANCE = 1e-8
_CONTINUED_NODES = 4
_MASS_STEP = 0.02


def propagators(phonons_ev: Floats, frequencies_ev: Floats) -> Floats:
    """Return ω² / (ω² + ν²) as (phonon, ν)."""
    return 1 / (1 + (frequencies_ev / phonons_ev[:, None]) ** 2)


def temperature_of_unity_k(eigenvalue: Callable[[float], float], cutoff_ev: float) -> float | None:
    """Return the T at which a function of kT in eV has risen to 1, or None if that is below `LOWEST_TC_K`."""
    high = math.log(cutoff_ev / np.pi)
    lowest = math.log(BOLTZMANN_EV_PER_K * LOWEST_TC_K)

    def excess(log_kt: float) -> float:
        return eigenvalue(math.exp(log_kt)) - 1

    # From above, because each step down needs more frequencies.
    while excess(low := max(high - 1, lowest)) < 0:
        if low == lowest:
            return None
        high = low
    return float(math.exp(brentq(excess, low, high, xtol=1e-6)) / BOLTZMANN_EV_PER_K)


@dataclass(frozen=True)
class Pairing:
    """`couplings` (p, q, phonon) is λ from a state on patch p to one on q, by phonon energy. The `shares` sum to 1."""

    couplings: Floats
    phonons_ev: Floats
    shares: Floats
    mu_star: float
    cutoff_ev: float

    def tc_k(self) -> float | None:
        """Return None if Tc is below `LOWEST_TC_K`."""
        if not self.couplings.any():
            return None
        return temperature_of_unity_k(lambda kt_ev: _Equations(self, kt_ev).leading()[0], self.cutoff_ev)

    def isotope_exponent(self) -> float | None:
        """Return −d ln Tc / d ln M when all masses change alike, at a fixed cutoff and μ*."""
        light, heavy = (
            Pairing(
                self.couplings, self.phonons_ev * math.exp(-step / 2), self.shares, self.mu_star, self.cutoff_ev
            ).tc_k()
            for step in (-_MASS_STEP, _MASS_STEP)
        )
        return math.log(light / heavy) / (2 * _MASS_STEP) if light and heavy else None

    def gaps_ev(self, temperature_k: float) -> tuple[Floats, Floats]:
        """Return the frequencies ω_n at which the gap is kept, and Δ (patch, n). Above Tc it is zero."""
        equations = _Equations(self, BOLTZMANN_EV_PER_K * temperature_k)
        return equations.frequencies_ev, equations.solve()


class _Equations:
    def __init__(self, pairing: Pairing, kt_ev: float) -> None:
        grid = Matsubara(kt_ev, pairing.cutoff_ev)
        coupling = partial(propagators, pairing.phonons_ev)
        self.frequencies_ev = grid.frequencies_ev
        self.step_ev = np.pi * kt_ev
        self.even, self.odd = grid.kernels(coupling)
        self.couplings = (pairing.couplings * pairing.shares[:, None]).reshape(len(pairing.shares), -1)
        self.repulsion = 2 * pairing.mu_star * np.outer(pairing.shares, grid.weights)
        self.normal = 1 + pairing.shares @ pairing.couplings @ grid.normal_sum(coupling) / (2 * grid.nodes + 1)

    def _summed(self, kernel: Floats, values: Floats) -> Floats:
        return self.step_ev * self.couplings @ np.tensordot(values, kernel, (1, 2)).reshape(-1, values.shape[1])

    def _pairing_ev(self, ratios: Floats) -> Floats:
        return self._summed(self.even, ratios) - self.step_ev * (self.repulsion * ratios).sum()

    def leading(self) -> tuple[float, Floats]:
        """Return the largest eigenvalue of the linear equations, which is 1 at Tc, and its Δ."""
        shape = self.normal.shape
        size = self.normal.size

        def multiply(gaps: Floats) -> Floats:
            return (self._pairing_ev(gaps.reshape(shape) / self.frequencies_ev) / self.normal).ravel()

        values, vectors = eigs(
            LinearOperator((size, size), multiply, dtype=float), 1, which="LR", v0=np.ones(size), tol=1e-8
        )
        gaps = vectors[:, 0].reshape(shape)
        return float(values[0].real), (gaps / gaps.flat[np.abs(gaps).argmax()]).real

    def _improved(self, gaps_ev: Floats) -> Floats:
        roots_ev = np.hypot(self.frequencies_ev, gaps_ev)
        mass = self.normal + self._summed(self.odd, self.frequencies_ev / roots_ev - 1) / self.frequencies_ev
        return self._pairing_ev(gaps_ev / roots_ev) / mass

    def solve(self) -> Floats:
        eigenvalue, shape = self.leading()
        if eigenvalue <= 1:
            return 0 * shape

        def gain(log_size: float) -> float:
            gaps_ev = math.exp(log_size) * shape
            return float((self._improved(gaps_ev) * gaps_ev)[:, 0].sum() / (gaps_ev[:, 0] ** 2).sum() - 1)

        size_ev = math.exp(
            brentq(gain, math.log(1e-5 * self.step_ev), math.log(self.frequencies_ev[-1] * 10), xtol=1e-3)
        )
        for _ in range(_FIRST_STEPS):
            shape = (shape + self._improved(size_ev * shape) / size_ev) / 2

        def residual(gaps: Floats) -> Floats:  # divided by the gap, so that no gap at all is no solution
            return np.asarray((self._improved(size_ev * gaps) / size_ev - gaps) / np.linalg.norm(gaps[:, 0]))

        try:
            return np.asarray(size_ev * newton_krylov(residual, shape, f_tol=_TOLERANCE, maxiter=50))
        except (NoConvergence, ValueError):  # the plain iteration is slow near Tc, but always gets there
            while np.abs(step := residual(shape)).max() > _TOLERANCE:
                shape = shape + step * np.linalg.norm(shape[:, 0]) / 2
            return np.asarray(size_ev * shape)


def gap_edges_ev(frequencies_ev: Floats, gaps_ev: Floats) -> Floats:
    """Return the Δ that equals Δ(ω = Δ) on the real axis, from a parabola in ω² through the lowest frequencies."""
    squares = (frequencies_ev[:_CONTINUED_NODES] / frequencies_ev[0]) ** 2
    constant, linear, square = np.polynomial.polynomial.polyfit(squares, gaps_ev[:, :_CONTINUED_NODES].T, 2)
    edges_ev = gaps_ev[:, 0]
    for _ in range(5):
        at = -((edges_ev / frequencies_ev[0]) ** 2)
        edges_ev = constant + linear * at + square * at**2
    return edges_ev
