"""The errors of the numbers that the report prints, carried over from those that the results hold."""

import math
from typing import NamedTuple

from ..models.results.crystal import Mode
from ..models.results.fluctuation import Margin
from ..scan.row_errors import amplitude_share, level_error_ev


class Estimate(NamedTuple):
    """A value, and the ends of its error bar if it has one."""

    value: float
    ends: tuple[float, float] | None


def closest_ev(mode: Mode, margin: Margin, at_rest_ev: float, temperature_k: float) -> float:
    """Return the error of a closest approach: that of the level, and what the error of the amplitude moves it."""
    travelled_ev = max(abs(at_rest_ev) - (margin.closest_approach_ev or 0), 0)
    return level_error_ev(mode) + travelled_ev * amplitude_share(mode, temperature_k)


def entry_ratio(mode: Mode, at_rest_ev: float, temperature_k: float) -> float | None:
    """Return the error of the entry into the window in units of the rms amplitude, for a level that moves evenly."""
    to_window_ev = abs(at_rest_ev) - max(mode.frequency_mev, mode.longitudinal_mev or 0) / 1000
    if not mode.window_entry_ratio or to_window_ev <= 0:
        return None
    error_ev = level_error_ev(mode) + (mode.frequency_error_mev or 0) / 1000
    return mode.window_entry_ratio * (error_ev / to_window_ev + amplitude_share(mode, temperature_k))


def shift_percent(mode: Mode) -> Estimate | None:
    """Return Ω/ω − 1 in per cent, or None for a mode that has no Ω.

    ω and Ω share most of their errors. So the error bar comes from Ω²/ω² = ω_a²/ω² + 2λ/n, with λ anywhere in its
    range, and with the adiabatic ω_a of the dense mesh or with ω in its place.
    """
    if mode.nonadiabatic_frequency_mev is None or mode.frequency_mev <= 0:
        return None

    def percent(squared_ratio: float) -> float:
        return 100 * (math.sqrt(max(squared_ratio, 0)) - 1)

    def squared(energy_mev: float) -> float:
        return energy_mev * abs(energy_mev) / mode.frequency_mev**2

    best = squared(mode.nonadiabatic_frequency_mev)
    if not (mode.phonon and mode.lambda_range and mode.coupling is not None):
        return Estimate(percent(best), None)
    low, high = map(squared, mode.phonon.frequency_range_mev) if mode.matrix_elements else (best, best)
    from_the_mesh = 1 - squared(mode.phonon.adiabatic_frequency_mev)
    low += min(from_the_mesh, 0) + 2 * (mode.lambda_range[0] - mode.coupling) / mode.degeneracy
    high += max(from_the_mesh, 0) + 2 * (mode.lambda_range[1] - mode.coupling) / mode.degeneracy
    return Estimate(percent(best), (percent(low), percent(high)))
