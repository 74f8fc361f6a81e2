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
from .line_shapes import redistribution
from .spectral import EnergyGrid, SelfEnergy, dressed_density
from .thermal import thermal_energy_ev

_PAIR_POINTS = 32
_MOST_ITERATIONS = 60
_CONVERGED_SHARE = 1e-4


def _pair_energies(phonon_ev: float, temperature_k: float) -> Floats:
    """Return energies ε that share f(ε) − f(ε + ω) equally. It is a box of width ω, blurred by −∂f/∂ε."""
    kt_ev = thermal_energy_ev(temperature_k)
    grid_ev = np.linspace(-phonon_ev - 12 * kt_ev, 12 * kt_ev, 400)
    summed = np.logaddexp(0, -(grid_ev + phonon_ev) / kt_ev) - np.logaddexp(0, -grid_ev / kt_ev)
    cumulative = 1 + summed * kt_ev / phonon_ev
    quantiles = (np.arange(_PAIR_POINTS) + 0.5) / _PAIR_POINTS
    return np.interp(quantiles, cumulative, grid_ev)


def dressed_frequencies_ev(electrons: SelfEnergy, phonon_ev: float, temperature_k: float) -> Complexes:
    """Return ω − Σ(ε + ω) + Σ*(ε) for the pairs that a phonon can make. Its imaginary part is their ħ/τ."""
    energies_ev = _pair_energies(phonon_ev, temperature_k)
    grid_ev = electrons.grid.energies_ev
    before_ev = np.interp(energies_ev, grid_ev, electrons.retarded_ev)
    after_ev = np.interp(energies_ev + phonon_ev, grid_ev, electrons.retarded_ev)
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
            # The mean of 1 / (z − Δ) over a Gaussian is Faddeeva's function.
            faddeeva = wofz((z_ev[:, None] - self.gaps_ev) / widths_ev).mean(axis=0)
            means = -1j * np.sqrt(np.pi) / widths_ev * faddeeva
            found[mode] = phonon_ev * means @ self.screening_ev2[mode]
        return found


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
        squares_ev = np.outer(couplings * self.nodes_ev / 2, dos)
        return SelfEnergy.fan_migdal(self.grid, squares_ev, self.nodes_ev, self.temperature_k)


@dataclass(frozen=True)
class Solution:
    """`change` is the largest change of Σ in the last iteration, as a share of Σ."""

    electrons: SelfEnergy
    moved: Floats
    iterations: int
    change: float

    @property
    def converged(self) -> bool:
        """Whether Σ stopped changing before the iterations ran out."""
        return self.change < _CONVERGED_SHARE


def iterate(medium: Medium, sample: Screening, couplings: Floats) -> Solution:
    """Return the self-consistent Σ and phonons. The `sample` of modes, with their λ, stands for the whole zone."""
    electrons = medium.self_energy()
    for iteration in range(1, _MOST_ITERATIONS + 1):
        self_energies_ev2 = sample.on_shell_ev2(electrons, medium.temperature_k)
        moved = redistribution(medium.nodes_ev, sample.phonons_ev, couplings, self_energies_ev2)
        before_ev2 = electrons.weights_ev2
        electrons = medium.self_energy(moved, electrons)
        change = np.abs(electrons.weights_ev2 - before_ev2).max() / before_ev2.max()
        solution = Solution(electrons, moved, iteration, float(change))
        if solution.converged:
            break
    return solution
