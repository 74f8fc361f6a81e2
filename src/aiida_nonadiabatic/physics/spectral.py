"""An electron's self-energy from its spectral density on an even grid, Σ(z) = Σ_j S_j / (z − ω_j), and what follows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from .constants import Complexes, Floats
from .convolution import convolve_inside
from .thermal import bose_einstein, fermi_dirac


@dataclass(frozen=True)
class EnergyGrid:
    """Energies from E_F, with `half` steps on each side of it."""

    step_ev: float
    half: int

    @cached_property
    def energies_ev(self) -> Floats:
        return self.step_ev * np.arange(-self.half, self.half + 1, dtype=np.float64)

    def filled(self, temperature_k: float) -> Floats:
        return fermi_dirac(self.energies_ev, temperature_k)

    def shifted(self, values: Floats, by_ev: float) -> Floats:
        return np.interp(self.energies_ev - by_ev, self.energies_ev, values, left=0, right=0)


@dataclass(frozen=True)
class SelfEnergy:
    """`weights_ev2` are the S_j. On the real axis each is a triangle that reaches to the next points."""

    grid: EnergyGrid
    weights_ev2: Floats

    @classmethod
    def fan_migdal(cls, grid: EnergyGrid, squares_ev: Floats, phonons_ev: Floats, temperature_k: float) -> "SelfEnergy":
        """`squares_ev` (phonon, ε') is Σ |g|² δ(ε' − ε_m) / N_q on the grid, for each phonon energy."""
        filled = grid.filled(temperature_k)
        weights_ev = np.zeros(len(grid.energies_ev))
        for own_ev, phonon_ev, quanta in zip(
            squares_ev, phonons_ev, bose_einstein(phonons_ev, temperature_k), strict=True
        ):
            weights_ev += grid.shifted(own_ev * (1 - filled + quanta), phonon_ev)
            weights_ev += grid.shifted(own_ev * (filled + quanta), -phonon_ev)
        return cls(grid, grid.step_ev * weights_ev)

    def __call__(self, z_ev: Complexes) -> Complexes:
        """Return Σ well above the real axis."""
        return np.asarray((1 / (z_ev[:, None] - self.grid.energies_ev)) @ self.weights_ev2)

    @cached_property
    def retarded_ev(self) -> Complexes:
        """Σ(ω + i0) on the grid."""
        steps = np.arange(-2 * self.grid.half - 1, 2 * self.grid.half + 2.0)
        hilbert = np.diff(xlogy(steps, np.abs(steps)), 2)
        return (
            np.asarray(convolve_inside(hilbert, self.weights_ev2) - 1j * np.pi * self.weights_ev2) / self.grid.step_ev
        )

    @property
    def static_ev(self) -> float:
        return float(self.retarded_ev[self.grid.half].real)

    @property
    def dynamic_ev(self) -> Complexes:
        """Σ(ω) − Re Σ(0), which leaves the Fermi surface where it is."""
        return self.retarded_ev - self.static_ev

    def weights(self, level_ev: float) -> Floats:
        """Return the spectral function of a level times the step, so that a peak narrower than a step keeps its weight.

        Between two points 1/G is taken as linear, and its integral is then a logarithm.
        """
        inverse_ev = self.grid.energies_ev - level_ev - self.dynamic_ev + 1e-12j
        ratios = inverse_ev[1:] / inverse_ev[:-1]
        between = -(self.grid.step_ev * np.log(ratios) / np.diff(inverse_ev)).imag / np.pi
        return np.convolve(between, [0.5, 0.5])

    def quasiparticle(self, level_ev: float, over_ev: float) -> tuple[float, float, float]:
        """Return the energy, the full width and the Z of the strongest solution of E = ε + Re Σ(E) − Re Σ(0).

        The slope of Σ is taken `over` an energy on each side. Where it is positive, Z exceeds 1 and widens nothing.
        """
        grid_ev = self.grid.energies_ev
        dynamic_ev = self.dynamic_ev
        excess_ev = grid_ev - level_ev - dynamic_ev.real
        rising = np.flatnonzero((excess_ev[:-1] <= 0) & (excess_ev[1:] > 0))
        roots_ev = grid_ev[rising] - excess_ev[rising] * self.grid.step_ev / np.diff(excess_ev)[rising]
        above_ev, below_ev = (np.interp(roots_ev + sign * over_ev, grid_ev, excess_ev) for sign in (1, -1))
        strengths = 2 * over_ev / np.maximum(above_ev - below_ev, 1e-3 * over_ev)
        rates_ev = -2 * np.interp(roots_ev, grid_ev, dynamic_ev.imag)
        best = rates_ev.argmin()  # the highest peak
        return float(roots_ev[best]), float(min(strengths[best], 1) * rates_ev[best]), float(strengths[best])
