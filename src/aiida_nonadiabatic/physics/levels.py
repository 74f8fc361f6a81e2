"""The corrected one-electron levels (Baňacký 2008, equations 97 and 99): ε_P = ε⁰_P + Σ_Q Ω_PQ (1 − 2 f_Q)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import xlogy

from .constants import Floats
from .convolution import convolve_inside
from .thermal import fermi_dirac, thermal_energy_ev

# Multiplies a vector by Ω.
Kernel = Callable[[Floats], Floats]
Status = Literal["converged", "oscillates", "slow"]

_NODES_PER_PHONON = 200
_MAX_ITERATIONS = 3000
_TOLERANCE = 1e-7


def continuum_kernel(energies_ev: Floats, left_ev: Floats, right_ev: Floats, phonon_ev: float) -> Kernel:
    """Return Ω for |u_PQ|² = Σ_r left[r, P] right[r, Q], as a convolution on a grid: its cost is linear in the levels.

    The pole at Δ = ±ħω is integrated as a principal value over one step of the grid. All arguments are in eV. The
    result is a function that multiplies a vector by Ω, for `corrected_levels`.
    """
    step_ev = phonon_ev / _NODES_PER_PHONON
    share, whole = np.modf((energies_ev - energies_ev.min()) / step_ev)
    lower = whole.astype(int)
    nodes = int(whole.max()) + 2

    def pole(x: Floats) -> Floats:
        return sum(factor * xlogy(x + shift, np.abs(x + shift)) for shift, factor in ((1, 1), (0, -2), (-1, 1)))  # type: ignore[return-value]

    steps = np.arange(1 - nodes, nodes, dtype=float)
    kernel_per_ev = (pole(steps - _NODES_PER_PHONON) - pole(steps + _NODES_PER_PHONON)) / (2 * step_ev)
    with_itself_ev = kernel_per_ev[nodes - 1] * (left_ev * right_ev).sum(axis=0)

    def multiply(vector: Floats) -> Floats:
        product = -with_itself_ev * vector
        for left, right in zip(left_ev, right_ev * vector, strict=True):
            sources = np.bincount(lower, right * (1 - share), nodes) + np.bincount(lower + 1, right * share, nodes)
            field = convolve_inside(kernel_per_ev, sources.astype(float))
            product += left * (field[lower] * (1 - share) + field[lower + 1] * share)
        return product

    return multiply


def level_gap_ev(energies_ev: Floats, occupations: Floats) -> float | None:
    """Return the distance from the highest filled level to the lowest empty one (100a); 0 if they overlap."""
    filled = occupations > 0.5
    if filled.all() or not filled.any():
        return None
    return max(0.0, float(energies_ev[~filled].min() - energies_ev[filled].max()))


@dataclass(frozen=True)
class Levels:
    """Unless `status` is `converged`, these are first order: their shifts come from the uncorrected occupations."""

    energies_ev: Floats
    occupations: Floats
    chemical_potential_ev: float
    status: Status

    @property
    def gap_ev(self) -> float | None:
        return level_gap_ev(self.energies_ev, self.occupations)


def lowest_filled(energies_ev: Floats) -> Floats:
    """Fill the levels below zero, and half of those at zero."""
    count = int((energies_ev < 0).sum() + (energies_ev == 0).sum() // 2)
    return (np.argsort(np.argsort(energies_ev, kind="stable")) < count).astype(float)


def _at_zero_temperature(energies_ev: Floats, kernel: Kernel) -> Levels | Status:
    occupations = lowest_filled(energies_ev)
    seen = set()
    for _ in range(_MAX_ITERATIONS):
        corrected_ev = energies_ev + kernel(1 - 2 * occupations)
        order = np.argsort(corrected_ev, kind="stable")
        filled = order[occupations[order] == 1][::-1]
        empty = order[occupations[order] == 0]
        pairs = min(len(filled), len(empty))
        inverted = int((corrected_ev[filled[:pairs]] > corrected_ev[empty[:pairs]]).sum())
        if not inverted:
            middle_ev = (corrected_ev[filled[0]] + corrected_ev[empty[0]]) / 2 if pairs else 0.0
            return Levels(corrected_ev, occupations, float(middle_ev), "converged")
        state = hash(occupations.tobytes())
        if state in seen:
            return "oscillates"
        seen.add(state)
        # Moving every misplaced electron at once overshoots, as undamped mixing does.
        moved = max(1, inverted // 4)
        occupations[filled[:moved]] = 0
        occupations[empty[:moved]] = 1
    return "slow"


def _at_temperature(energies_ev: Floats, kernel: Kernel, temperature_k: float) -> Levels | Status:
    electrons = fermi_dirac(energies_ev, temperature_k).sum()
    margin_ev = 50 * thermal_energy_ev(temperature_k)
    # The filling at T = 0 breaks the symmetry of degenerate levels, so that a gap is found if there is one.
    shifts_ev = kernel(1 - 2 * lowest_filled(energies_ev))
    scale_ev = np.abs(shifts_ev).max()
    mixing = 0.5
    before_ev = np.zeros_like(shifts_ev)

    def excess(potential_ev: float, levels_ev: Floats) -> float:
        return float(fermi_dirac(levels_ev - potential_ev, temperature_k).sum() - electrons)

    for _ in range(_MAX_ITERATIONS):
        corrected_ev = energies_ev + shifts_ev
        potential_ev = 0.0
        if 1e-9 < electrons < len(energies_ev) - 1e-9:
            bounds_ev = corrected_ev.min() - margin_ev, corrected_ev.max() + margin_ev
            potential_ev = brentq(excess, *bounds_ev, args=(corrected_ev,), xtol=1e-15)
        occupations = fermi_dirac(corrected_ev - potential_ev, temperature_k)
        residual_ev = kernel(1 - 2 * occupations) - shifts_ev
        if np.abs(residual_ev).max() <= _TOLERANCE * scale_ev:
            return Levels(corrected_ev, occupations, potential_ev, "converged")
        if residual_ev @ before_ev < -0.5 * (before_ev @ before_ev):
            mixing /= 2
        if mixing < 1e-3:
            return "oscillates"
        shifts_ev = shifts_ev + mixing * residual_ev
        before_ev = residual_ev
    return "slow"


def corrected_levels(energies_ev: Floats, pairs_ev: Floats | Kernel, temperature_k: float = 0.0) -> Levels:
    """Return the levels ε_P + Σ_Q Ω_PQ (1 − 2 f_Q), self-consistent at a fixed number of electrons (equation 99).

    The levels are in eV from E_F, Ω is a matrix or a `continuum_kernel` in eV, and the temperature is in K.
    """
    kernel: Kernel = pairs_ev if callable(pairs_ev) else pairs_ev.dot
    cold = temperature_k == 0
    found = _at_zero_temperature(energies_ev, kernel) if cold else _at_temperature(energies_ev, kernel, temperature_k)
    if isinstance(found, Levels):
        return found
    occupations = lowest_filled(energies_ev) if cold else fermi_dirac(energies_ev, temperature_k)
    return Levels(energies_ev + kernel(1 - 2 * occupations), occupations, 0.0, found)
