"""The vibrational levels of one multiplet in its frozen-phonon potential: H = −(ħ²/2) ∇² + V(Q)."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import eval_chebyt, eval_hermite, eval_legendre, factorial, roots_hermite

from .constants import HBAR2_EV_AMU_ANGSTROM2, Floats
from .intervals import Interval, union
from .thermal import thermal_energy_ev

Potential = Callable[[Floats], Floats]

# Most oscillator quanta in the basis, by dimension.
QUANTA = {1: 60, 2: 26, 3: 12}


@dataclass(frozen=True)
class Well:
    """A polynomial with the symmetry of the multiplet. Beyond `reach` it runs on as r², so that it stays bounded."""

    terms: Sequence[tuple[int, int, Floats]]
    coefficients: Floats
    reach: float
    # None where there are only as many distinct points as terms, so that any points would fit.
    residual_ev: float | None

    def __call__(self, coordinates: Floats) -> Floats:
        """Return V in eV at points (point, partner)."""
        outside = np.maximum(np.linalg.norm(coordinates, axis=1) / self.reach, 1)
        within_reach = coordinates / (self.reach * outside[:, None])
        return outside**2 * (_columns(self.terms, within_reach) @ self.coefficients)


def _columns(terms: Sequence[tuple[int, int, Floats]], coordinates: Floats) -> Floats:
    """Evaluate r^degree times the harmonic of some order about an axis, averaged over the images of that axis."""
    radius = np.linalg.norm(coordinates, axis=1)
    unit = coordinates / np.where(radius > 0, radius, 1)[:, None]
    harmonic = eval_legendre if coordinates.shape[1] == 3 else eval_chebyt
    return np.column_stack(
        [radius**degree * harmonic(order, unit @ axes.T).mean(axis=1) for degree, order, axes in terms]
    )


def fit_well(coordinates: Floats, energies_ev: Floats, orbits: Sequence[Floats], degree: int, reach: float) -> Well:
    """Return the fit of energies at points (point, partner) by the invariants up to a degree.

    `orbits` holds the images of each scanned axis. Where the points cannot tell invariants apart, the more isotropic
    one is kept.
    """
    terms: list[tuple[int, int, Floats]] = []
    scaled = coordinates / np.abs(coordinates).max()
    for power in range(2, degree + 1):
        for order, axes in itertools.product(range(power % 2, power + 1, 2), orbits):
            trial = [*terms, (power, order, axes)]
            is_independent = np.linalg.matrix_rank(_columns(trial, scaled), tol=1e-7) == len(trial)
            if is_independent:
                terms = trial
    columns = _columns(terms, coordinates / reach)
    coefficients = np.linalg.lstsq(columns, energies_ev)[0].astype(float)
    distinct_points = len(np.unique(columns.round(8) + 0.0, axis=0))
    residual_ev = None
    if distinct_points > len(terms):
        residual_ev = float(np.abs(columns @ coefficients - energies_ev).max())
    return Well(terms, coefficients, reach, residual_ev)


def _oscillator_states(quanta: int, x: Floats) -> Floats:
    """Return the Hermite functions (n, x) without their factor exp(−x²/2)."""
    n = np.arange(quanta + 1)[:, None]
    return eval_hermite(n, x) / np.sqrt(2.0**n * factorial(n) * math.sqrt(math.pi))


@dataclass(frozen=True)
class Vibration:
    """`transition_ev` leads from the ground state to the level that Q couples it to most strongly.

    `rms` is that of the first coordinate. `density` gives the thermal distribution at points (point, partner), out
    to `reach`.
    """

    transition_ev: float
    rms: float
    reach: float
    density: Callable[[Floats], Floats]

    def probability(self, rays: Iterable[tuple[Floats, float, Iterable[Interval]]]) -> float:
        """Return the chance of lying in the stretches of some rays, given the unit vector and the share of each."""
        radii = np.linspace(0, self.reach, 1001)
        inside = 0.0
        total = 0.0
        for axis, share, intervals in rays:
            radial_density = self.density(np.outer(radii, axis)) * radii ** (len(axis) - 1)
            cumulative = cumulative_trapezoid(radial_density, initial=0)
            inside += share * sum(np.ptp(np.interp(interval, radii, cumulative)) for interval in union(intervals))
            total += share * cumulative[-1]
        return float(inside / total)


def solve_well(potential: Potential, dimensions: int, length: float, temperature_k: float, quanta: int) -> Vibration:
    """Return the vibration in a potential, with Q in sqrt(amu) Å.

    H is diagonalised in oscillator states of up to so many quanta, whose ground state has the rms `length`.
    """
    scale = math.sqrt(2) * length
    basis = np.array([n for n in itertools.product(range(quanta + 1), repeat=dimensions) if sum(n) <= quanta])
    nodes, weights = roots_hermite(quanta + 4)
    on_axis = _oscillator_states(quanta, nodes) * np.sqrt(weights)
    on_grid = np.array([reduce(np.kron, on_axis[n]) for n in basis])
    grid = np.array(list(itertools.product(nodes, repeat=dimensions)))

    basis_ev = HBAR2_EV_AMU_ANGSTROM2 / scale**2
    remainder_ev = potential(scale * grid) - basis_ev / 2 * (grid**2).sum(axis=1)
    harmonic_ev = basis_ev * (basis.sum(axis=1) + dimensions / 2)
    hamiltonian_ev = np.diag(harmonic_ev) + on_grid * remainder_ev @ on_grid.T
    levels_ev, states = np.linalg.eigh(hamiltonian_ev)
    levels_ev -= levels_ev[0]
    waves = states.T @ on_grid
    transition_moments = waves[1:] * waves[0] @ grid
    strongest = 1 + (transition_moments**2).sum(axis=1).argmax()

    populations = np.exp(-levels_ev / thermal_energy_ev(temperature_k))
    populations /= populations.sum()
    populated = populations > 1e-8
    occupied = states[:, populated] * np.sqrt(populations[populated])

    def density(coordinates: Floats) -> Floats:
        factors = []
        for x, n in zip(coordinates.T / scale, basis.T, strict=True):
            functions = _oscillator_states(quanta, x) * np.exp(-(x**2) / 2)
            factors.append(functions[n])
        amplitudes = occupied.T @ np.prod(factors, axis=0)
        return np.asarray((amplitudes**2).sum(axis=0))

    rms = scale * math.sqrt(populations @ waves**2 @ grid[:, 0] ** 2)
    return Vibration(float(levels_ev[strongest]), rms, reach=1.2 * scale * nodes[-1], density=density)
