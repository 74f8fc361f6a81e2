"""An electron's self-energy from its spectral density on an even grid, Σ(z) = Σ_j S_j / (z − ω_j), and what follows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # scipy.signal is slow to import, and this way is loaded only on first use
from scipy.special import xlogy

from .binning import between_nodes, lower_nodes
from .constants import Complexes, Floats
from .thermal import bose_einstein, fermi_dirac


@dataclass(frozen=True)
class EnergyGrid:
    """Energies from E_F, with `half` steps on each side of it."""

    step_ev: float
    half: int

    @cached_property
    def energies_ev(self) -> Floats:
        """All points of the grid, in rising order."""
        return self.step_ev * np.arange(-self.half, self.half + 1, dtype=np.float64)

    def filled(self, temperature_k: float) -> Floats:
        """Return the Fermi-Dirac occupation at each point."""
        return fermi_dirac(self.energies_ev, temperature_k)

    def shifted(self, values: Floats, by_ev: float) -> Floats:
        """Return values moved up in energy, with zeros where they enter the grid."""
        return np.interp(self.energies_ev - by_ev, self.energies_ev, values, left=0, right=0)


@dataclass(frozen=True)
class SelfEnergy:
    """`weights_ev2` are the S_j. On the real axis each is a triangle that reaches to the next points."""

    grid: EnergyGrid
    weights_ev2: Floats

    @classmethod
    def fan_migdal(cls, grid: EnergyGrid, squares_ev: Floats, phonons_ev: Floats, temperature_k: float) -> "SelfEnergy":
        """Return the Fan-Migdal Σ. `squares_ev` (phonon, ε') is Σ |g|² δ(ε' − ε_m) / N_q on the grid."""
        filled = grid.filled(temperature_k)
        weights_ev = np.zeros(len(grid.energies_ev))
        populations = bose_einstein(phonons_ev, temperature_k)
        for own_ev, phonon_ev, quanta in zip(squares_ev, phonons_ev, populations, strict=True):
            emission_ev = own_ev * (1 - filled + quanta)
            absorption_ev = own_ev * (filled + quanta)
            weights_ev += grid.shifted(emission_ev, phonon_ev)
            weights_ev += grid.shifted(absorption_ev, -phonon_ev)
        return cls(grid, grid.step_ev * weights_ev)

    def __call__(self, z_ev: Complexes) -> Complexes:
        """Return Σ well above the real axis."""
        return np.asarray((1 / (z_ev[:, None] - self.grid.energies_ev)) @ self.weights_ev2)

    @cached_property
    def retarded_ev(self) -> Complexes:
        """Σ(ω + i0) on the grid."""
        steps = np.arange(-2 * self.grid.half - 1, 2 * self.grid.half + 2.0)
        # The Hilbert transform of a triangle is the second difference of x ln|x|.
        hilbert = np.diff(xlogy(steps, np.abs(steps)), 2)
        real_ev2 = scipy.signal.fftconvolve(hilbert, self.weights_ev2, "valid")
        return np.asarray(real_ev2 - 1j * np.pi * self.weights_ev2) / self.grid.step_ev

    @property
    def static_ev(self) -> float:
        """Re Σ(0), the shift of a level at E_F."""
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
        above_ev = np.interp(roots_ev + over_ev, grid_ev, excess_ev)
        below_ev = np.interp(roots_ev - over_ev, grid_ev, excess_ev)
        strengths = 2 * over_ev / np.maximum(above_ev - below_ev, 1e-3 * over_ev)
        rates_ev = -2 * np.interp(roots_ev, grid_ev, dynamic_ev.imag)
        best = rates_ev.argmin()  # the highest peak
        z = float(strengths[best])
        width_ev = float(min(z, 1) * rates_ev[best])
        return float(roots_ev[best]), width_ev, z


def dressed_density(values: Floats, electrons: SelfEnergy) -> Floats:
    """Return ∫ v(ε) A(ε, ω) dε on the grid, for a v that goes on with its end values. Its last axis is ε.

    A is a Lorentzian in ε around Re z with the half width Im z, where z = ω − Σ(ω).
    """
    grid_ev = electrons.grid.energies_ev
    step_ev = electrons.grid.step_ev
    count = len(grid_ev)
    z_ev = grid_ev - electrons.dynamic_ev
    # A Lorentzian blurs smoothly with the logarithm of its width, so a few widths serve all energies.
    powers = np.arange(np.log(z_ev.imag.max() / step_ev + 1) / np.log(1.5) + 2)
    widths_ev = step_ev * (1.5**powers - 1)
    last_axis_only = [(0, 0)] * (values.ndim - 1) + [(count, count)]
    transform = np.fft.rfft(np.pad(values, last_axis_only, "edge"))
    times_per_ev = 2 * np.pi * np.fft.rfftfreq(3 * count, step_ev)
    lower, upper_shares = lower_nodes(np.interp(z_ev.real, grid_ev, np.arange(count)))
    dressed = np.zeros_like(values)
    for width_ev, this_width_only in zip(widths_ev, np.eye(len(widths_ev)), strict=True):
        blurred = np.fft.irfft(transform * np.exp(-width_ev * times_per_ev), 3 * count)[..., count:]
        shares = np.interp(z_ev.imag, widths_ev, this_width_only)
        dressed += shares * between_nodes(lower, upper_shares, blurred)
    return np.maximum(dressed, 0)
