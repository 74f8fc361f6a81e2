"""The self-energies of electrons and phonons, iterated together without vertex corrections.

This is the Migdal level of Härkönen, van Leeuwen and Gross (2020), with one Σ(ω) for all electrons. The bubble of two
dressed electrons then turns the z / (z − Δ) of `PhononSelfEnergy` into

    ∫ dε [f(ε) − f(ε + ω)] / (ω − Δ − Σ(ε + ω) + Σ*(ε))

which at Δ = 0 is Allen's (1971) optical formula. It vanishes with ω, so the force constants and λ stay as they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import wofz

from .constants import Complexes, Floats
from .spectral import EnergyGrid, SelfEnergy
from .thermal import thermal_energy_ev

_PAIR_POINTS = 32
_SHAPE_POINTS = 48
_MOST_ITERATIONS = 60
_SETTLED_SHARE = 1e-4
# Of the modes whose line shape stands for a part of α²F, in ln ω.
_ALIKE = 0.1


def _pair_energies(phonon_ev: float, temperature_k: float) -> Floats:
    """Return energies ε that share f(ε) − f(ε + ω) equally. It is a box of width ω, blurred by −∂f/∂ε."""
    kt_ev = thermal_energy_ev(temperature_k)
    grid_ev = np.linspace(-phonon_ev - 12 * kt_ev, 12 * kt_ev, 400)
    summed = np.logaddexp(0, -(grid_ev + phonon_ev) / kt_ev) - np.logaddexp(0, -grid_ev / kt_ev)
    return np.interp((np.arange(_PAIR_POINTS) + 0.5) / _PAIR_POINTS, 1 + summed * kt_ev / phonon_ev, grid_ev)


def dressed_frequencies_ev(electrons: SelfEnergy, phonon_ev: float, temperature_k: float) -> Complexes:
    """Return ω − Σ(ε + ω) + Σ*(ε) for the pairs that a phonon can make. Its imaginary part is their ħ/τ."""
    energies_ev = _pair_energies(phonon_ev, temperature_k)
    grid_ev = electrons.grid.energies_ev
    after_ev, before_ev = (np.interp(energies_ev + each, grid_ev, electrons.retarded_ev) for each in (phonon_ev, 0))
    return np.asarray(phonon_ev - after_ev + before_ev.conj())


@dataclass(frozen=True)
class Screening:
    """Modes with their ħω, and the screening s (mode, Δ) at both signs of the gaps Δ, which have Gaussian widths."""

    phonons_ev: Floats
    gaps_ev: Floats
    screening_ev2: Floats
    widths_ev: Floats

    def on_shell_ev2(self, electrons: SelfEnergy | None, temperature_k: float = 0.0) -> Complexes:
        """Return C(ħω) of each mode, with dressed or with bare electrons."""
        found = np.zeros(len(self.phonons_ev), dtype=complex)
        for mode in np.flatnonzero(self.screening_ev2.any(axis=1)):
            phonon_ev = self.phonons_ev[mode]
            widths_ev = np.sqrt(2) * self.widths_ev[mode]
            z_ev = dressed_frequencies_ev(electrons, phonon_ev, temperature_k) if electrons else np.array([phonon_ev])
            means = -1j * np.sqrt(np.pi) / widths_ev * wofz((z_ev[:, None] - self.gaps_ev) / widths_ev).mean(axis=0)
            found[mode] = phonon_ev * means @ self.screening_ev2[mode]
        return found


def _line_shapes(phonons_ev: Floats, self_energies_ev2: Complexes) -> tuple[Floats, Floats]:
    """Return ratios Ω/ω (mode, point) and their shares of a mode's λ, for an oscillator with that C on shell."""
    mass = np.maximum(1 - self_energies_ev2.real / phonons_ev**2, 0.1)[:, None]
    damping = np.maximum(-self_energies_ev2.imag / phonons_ev**2, 1e-6)[:, None]
    peak = mass**-0.5
    half = damping / (2 * mass)
    lowest = -np.arctan(peak / half)
    angles = lowest + (np.pi / 2 - lowest) * (np.arange(_SHAPE_POINTS) + 0.5) / _SHAPE_POINTS
    ratios = peak + half * np.tan(angles)
    shares = (np.pi / 2 - lowest) / np.cos(angles) ** 2 / ((1 - mass * ratios**2) ** 2 + (damping * ratios) ** 2)
    return ratios, shares / shares.sum(axis=1, keepdims=True)


def redistribution(nodes_ev: Floats, phonons_ev: Floats, couplings: Floats, self_energies_ev2: Complexes) -> Floats:
    """Return the matrix (new, old) that moves λ between nodes as the sampled modes of like energy move and widen."""
    ratios, shares = _line_shapes(phonons_ev, self_energies_ev2)
    apart = np.log(nodes_ev[:, None] / phonons_ev) ** 2 / (2 * _ALIKE**2)
    alike = (couplings + 1e-30) * np.exp(apart.min(axis=1, keepdims=True) - apart)
    matrix = np.zeros((len(nodes_ev), len(nodes_ev)))
    count = len(nodes_ev)
    for old, (node_ev, weights) in enumerate(zip(nodes_ev, alike / alike.sum(axis=1, keepdims=True), strict=True)):
        upper, lower = np.modf(np.interp(np.log(node_ev * ratios), np.log(nodes_ev), np.arange(count)).ravel())
        parts = (weights[:, None] * shares).ravel()
        matrix[:, old] = np.bincount(lower.astype(int), parts * (1 - upper), count)
        matrix[1:, old] += np.bincount(lower.astype(int), parts * upper, count)[:-1]
    return matrix


@dataclass(frozen=True)
class Medium:
    """What an electron scatters from and into: λ at each phonon node, and N(ε)/N_F on the grid."""

    grid: EnergyGrid
    nodes_ev: Floats
    couplings: Floats
    dos: Floats
    temperature_k: float

    def self_energy(self, moved: Floats | None = None, electrons: SelfEnergy | None = None) -> SelfEnergy:
        """Return Σ with bare lines, or with the phonons `moved` by a `redistribution` and with dressed electrons."""
        couplings = self.couplings if moved is None else moved @ self.couplings
        dos = self.dos if electrons is None else dressed_density(self.dos, electrons)
        return SelfEnergy.fan_migdal(
            self.grid, np.outer(couplings * self.nodes_ev / 2, dos), self.nodes_ev, self.temperature_k
        )


def dressed_density(values: Floats, electrons: SelfEnergy) -> Floats:
    """Return ∫ v(ε) A(ε, ω) dε on the grid, for a v that goes on with its end values. Its last axis is ε."""
    grid_ev = electrons.grid.energies_ev
    z_ev = electrons.grid.energies_ev - electrons.dynamic_ev
    # A Lorentzian blurs smoothly with the logarithm of its width, so a few widths serve all energies.
    step_ev = electrons.grid.step_ev
    count = len(grid_ev)
    widths_ev = step_ev * (1.5 ** np.arange(np.log(z_ev.imag.max() / step_ev + 1) / np.log(1.5) + 2) - 1)
    padded = np.fft.rfft(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(count, count)], "edge"))
    times = 2 * np.pi * np.fft.rfftfreq(3 * count, step_ev)
    found = np.zeros_like(values)
    upper, lower = np.modf(np.interp(z_ev.real, grid_ev, np.arange(count)))
    for index, width_ev in enumerate(widths_ev):
        blurred = np.fft.irfft(padded * np.exp(-width_ev * times), 3 * count)[..., count:]
        share = np.interp(z_ev.imag, widths_ev, np.eye(len(widths_ev))[index])
        found += share * ((1 - upper) * blurred[..., lower.astype(int)] + upper * blurred[..., lower.astype(int) + 1])
    return np.maximum(found, 0)


@dataclass(frozen=True)
class Solution:
    """`change` is the largest change of Σ in the last iteration, as a share of Σ."""

    electrons: SelfEnergy
    moved: Floats
    iterations: int
    change: float

    @property
    def settled(self) -> bool:
        return self.change < _SETTLED_SHARE


def iterate(medium: Medium, sample: Screening, couplings: Floats) -> Solution:
    """Start from bare lines. The `sample` of modes, with their λ, stands for the whole zone."""
    electrons = medium.self_energy()
    for iteration in range(1, _MOST_ITERATIONS + 1):  # noqa: B007
        moved = redistribution(
            medium.nodes_ev, sample.phonons_ev, couplings, sample.on_shell_ev2(electrons, medium.temperature_k)
        )
        before = electrons
        electrons = medium.self_energy(moved, electrons)
        change = np.abs(electrons.weights_ev2 - before.weights_ev2).max() / before.weights_ev2.max()
        if change < _SETTLED_SHARE:
            break
    return Solution(electrons, moved, iteration, float(change))
