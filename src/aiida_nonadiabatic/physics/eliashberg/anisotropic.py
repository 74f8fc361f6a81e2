"""The anisotropic Eliashberg equations on the imaginary axis, for patches p of the Fermi surface with shares w_p:

    Z_pn = 1 + (πT/ω_n) Σ_qm w_q λ_pq(n − m) ω_m / R_qm,        R = √(ω² + Δ²)
    Z_pn Δ_pn = πT Σ_qm w_q [λ_pq(n − m) − μ*] Δ_qm / R_qm

as in Margine and Giustino (2013). Only the second sum has a cutoff, to which μ* refers.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import NoConvergence, brentq, newton_krylov
from scipy.sparse.linalg import LinearOperator, eigs

from ..constants import BOLTZMANN_EV_PER_K, Floats
from .matsubara import Matsubara
from .transition import propagators, transition_temperature_k

# Plain iterations that bring the gap near enough for Newton's method.
_FIRST_STEPS = 30
_TOLERANCE = 1e-8
# The lowest frequencies, from which the gap is continued to the real axis.
_CONTINUED_NODES = 4
# In ln M, on each side.
_MASS_STEP = 0.02


@dataclass(frozen=True)
class Pairing:
    """`couplings` (p, q, phonon) is λ from a state on patch p to one on q, by phonon energy. The `shares` sum to 1."""

    couplings: Floats
    phonons_ev: Floats
    shares: Floats
    mu_star: float
    cutoff_ev: float

    def tc_k(self) -> float | None:
        """Return Tc, or None if it is below 0.1 K."""
        if not self.couplings.any():
            return None
        return transition_temperature_k(lambda kt_ev: _Equations(self, kt_ev).linearised()[0], self.cutoff_ev)

    def isotope_exponent(self) -> float | None:
        """Return −d ln Tc / d ln M when all masses change alike, at a fixed cutoff and μ*."""
        light_k = replace(self, phonons_ev=self.phonons_ev * math.exp(_MASS_STEP / 2)).tc_k()
        heavy_k = replace(self, phonons_ev=self.phonons_ev * math.exp(-_MASS_STEP / 2)).tc_k()
        if light_k is None or heavy_k is None:
            return None
        return math.log(light_k / heavy_k) / (2 * _MASS_STEP)

    def gaps_ev(self, temperature_k: float) -> tuple[Floats, Floats]:
        """Return the frequencies ω_n at which the gap is kept, and Δ (patch, n). Above Tc it is zero."""
        equations = _Equations(self, BOLTZMANN_EV_PER_K * temperature_k)
        return equations.frequencies_ev, equations.solve()


class _Equations:
    """The equations at one temperature. Z and Δ are (patch, node)."""

    def __init__(self, pairing: Pairing, kt_ev: float) -> None:
        grid = Matsubara(kt_ev, pairing.cutoff_ev)
        coupling = partial(propagators, pairing.phonons_ev)
        self.frequencies_ev = grid.frequencies_ev
        self.pi_kt_ev = np.pi * kt_ev
        self.even, self.odd = grid.kernels(coupling)
        self.couplings = (pairing.couplings * pairing.shares[:, None]).reshape(len(pairing.shares), -1)
        self.repulsion = 2 * pairing.mu_star * np.outer(pairing.shares, grid.weights)
        self.normal_z = 1 + pairing.shares @ pairing.couplings @ grid.normal_sum(coupling) / (2 * grid.nodes + 1)

    def _phonon_sum_ev(self, kernel: Floats, values: Floats) -> Floats:
        """Return πT Σ_qm w_q λ_pq(n − m) value_qm, with the kernel for values that are even or odd in ω."""
        over_frequencies = np.tensordot(values, kernel, (1, 2)).reshape(-1, values.shape[1])
        return self.pi_kt_ev * self.couplings @ over_frequencies

    def _order_parameter_ev(self, ratios: Floats) -> Floats:
        """Return ZΔ from Δ/R."""
        return self._phonon_sum_ev(self.even, ratios) - self.pi_kt_ev * (self.repulsion * ratios).sum()

    def linearised(self) -> tuple[float, Floats]:
        """Return the largest eigenvalue of the linear equations, which is 1 at Tc, and its Δ with a maximum of 1."""
        shape = self.normal_z.shape
        size = self.normal_z.size

        def multiply(gaps: Floats) -> Floats:
            ratios = gaps.reshape(shape) / self.frequencies_ev
            return (self._order_parameter_ev(ratios) / self.normal_z).ravel()

        operator = LinearOperator((size, size), multiply, dtype=float)
        values, vectors = eigs(operator, 1, which="LR", v0=np.ones(size), tol=1e-8)
        gaps = vectors[:, 0].reshape(shape)
        largest = gaps.flat[np.abs(gaps).argmax()]
        return float(values[0].real), (gaps / largest).real

    def _iterated_ev(self, gaps_ev: Floats) -> Floats:
        """Return the Δ on the left of the equations, from the one on the right."""
        roots_ev = np.hypot(self.frequencies_ev, gaps_ev)
        z = self.normal_z + self._phonon_sum_ev(self.odd, self.frequencies_ev / roots_ev - 1) / self.frequencies_ev
        return self._order_parameter_ev(gaps_ev / roots_ev) / z

    def _amplitude_ev(self, shape: Floats) -> float:
        """Return the size at which a gap of this shape neither grows nor shrinks, at the first frequency."""

        def gain(log_size: float) -> float:
            gaps_ev = math.exp(log_size) * shape
            overlap_ev2 = (self._iterated_ev(gaps_ev) * gaps_ev)[:, 0].sum()
            return float(overlap_ev2 / (gaps_ev[:, 0] ** 2).sum() - 1)

        smallest = math.log(1e-5 * self.pi_kt_ev)
        largest = math.log(self.frequencies_ev[-1] * 10)
        return math.exp(brentq(gain, smallest, largest, xtol=1e-3))

    def solve(self) -> Floats:
        """Return Δ in eV."""
        eigenvalue, shape = self.linearised()
        if eigenvalue <= 1:
            return 0 * shape
        size_ev = self._amplitude_ev(shape)
        for _ in range(_FIRST_STEPS):
            shape = (shape + self._iterated_ev(size_ev * shape) / size_ev) / 2

        def residual(gaps: Floats) -> Floats:
            change = self._iterated_ev(size_ev * gaps) / size_ev - gaps
            # Divided by the gap, so that Δ = 0 is no solution.
            return np.asarray(change / np.linalg.norm(gaps[:, 0]))

        try:
            shape = newton_krylov(residual, shape, f_tol=_TOLERANCE, maxiter=50)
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
        on_real_axis = -((edges_ev / frequencies_ev[0]) ** 2)
        edges_ev = constant + linear * on_real_axis + square * on_real_axis**2
    return edges_ev
