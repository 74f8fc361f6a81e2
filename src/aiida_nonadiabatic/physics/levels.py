"""The corrected one-electron levels (Baňacký 2008, equations 97 and 99): ε_P = ε⁰_P + Σ_Q Ω_PQ (1 − 2 f_Q)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from .constants import Floats
from .continuum import Kernel
from .thermal import fermi_dirac, thermal_energy_ev

Status = Literal["converged", "oscillates", "slow"]

_MAX_ITERATIONS = 3000
_TOLERANCE = 1e-7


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
        """The distance from the highest filled level to the lowest empty one; None if either is lacking."""
        return level_gap_ev(self.energies_ev, self.occupations)


def lowest_filled(energies_ev: Floats) -> Floats:
    """Return occupations that fill the levels below zero, and half of those at zero."""
    count = int((energies_ev < 0).sum() + (energies_ev == 0).sum() // 2)
    ranks = np.argsort(np.argsort(energies_ev, kind="stable"))
    return (ranks < count).astype(float)


def _chemical_potential_ev(levels_ev: Floats, electrons: float, temperature_k: float) -> float:
    """Return the μ at which the levels hold the electrons, or zero if they are all full or all empty."""
    if not 1e-9 < electrons < len(levels_ev) - 1e-9:
        return 0.0

    def excess(potential_ev: float) -> float:
        return float(fermi_dirac(levels_ev - potential_ev, temperature_k).sum() - electrons)

    margin_ev = 50 * thermal_energy_ev(temperature_k)
    return float(brentq(excess, levels_ev.min() - margin_ev, levels_ev.max() + margin_ev, xtol=1e-15))


def _at_zero_temperature(energies_ev: Floats, kernel: Kernel) -> Levels | Status:
    """Move electrons from the highest filled levels to the lowest empty ones, until none lies above an empty one."""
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
    """Iterate the shifts with linear mixing, which is halved whenever a step reverses the one before."""
    electrons = fermi_dirac(energies_ev, temperature_k).sum()
    # The filling at T = 0 breaks the symmetry of degenerate levels, so that a gap is found if there is one.
    shifts_ev = kernel(1 - 2 * lowest_filled(energies_ev))
    scale_ev = np.abs(shifts_ev).max()
    mixing = 0.5
    before_ev = np.zeros_like(shifts_ev)
    for _ in range(_MAX_ITERATIONS):
        corrected_ev = energies_ev + shifts_ev
        potential_ev = _chemical_potential_ev(corrected_ev, electrons, temperature_k)
        occupations = fermi_dirac(corrected_ev - potential_ev, temperature_k)
        residual_ev = kernel(1 - 2 * occupations) - shifts_ev
        if np.abs(residual_ev).max() <= _TOLERANCE * scale_ev:
            return Levels(corrected_ev, occupations, potential_ev, "converged")
        reverses = residual_ev @ before_ev < -0.5 * (before_ev @ before_ev)
        if reverses:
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
    if temperature_k == 0:
        found = _at_zero_temperature(energies_ev, kernel)
        uncorrected = lowest_filled(energies_ev)
    else:
        found = _at_temperature(energies_ev, kernel, temperature_k)
        uncorrected = fermi_dirac(energies_ev, temperature_k)
    if isinstance(found, Levels):
        return found
    first_order_ev = energies_ev + kernel(1 - 2 * uncorrected)
    return Levels(first_order_ev, uncorrected, 0.0, status=found)
