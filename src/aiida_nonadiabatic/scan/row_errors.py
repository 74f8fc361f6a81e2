"""The margin of a mode, the errors of the numbers in its row of a table, and which of those cannot be quoted."""

import math

from ..models.results import Results
from ..models.results.crystal import Mode
from ..physics.thermal import thermal_energy_ev
from .anharmonic import NOTABLE_SHARE

# λ is not converged if its range is wider than this share of it, and than this value.
_LAMBDA_SHARE = 0.15
_LEAST_LAMBDA_RANGE = 0.02
# The margin is not converged if its error is above this share of it, and above this share of ħω.
_MARGIN_SHARE = 0.15


def margin(mode: Mode) -> float | None:
    """Return the least distance of a level from E_F within the rms amplitude, over ħω. An unstable mode has none."""
    if mode.closest_approach_ev is None or mode.frequency_mev <= 0:
        return None
    return 1000 * mode.closest_approach_ev / mode.frequency_mev


def level_error_ev(mode: Mode) -> float:
    """Return the whole error of a level's distance from E_F."""
    error = mode.sampling_error
    return error.fermi_energy_ev + (error.band_model_ev or 0) + (error.cutoff_ev or 0) + (error.scf_mesh_ev or 0)


def amplitude_share(mode: Mode, temperature_k: float) -> float:
    """Return the relative error of the rms amplitude, whose square goes as coth(ħω / 2kT) / ω."""
    if mode.frequency_mev <= 0:
        return 0.0
    power = 0.5
    if temperature_k > 0:
        ratio = min(mode.frequency_mev / 1000 / thermal_energy_ev(temperature_k), 100)
        power += ratio / math.sinh(ratio) / 2
    return power * (mode.frequency_error_mev or 0) / mode.frequency_mev


def margin_error(mode: Mode, temperature_k: float) -> float | None:
    """Return the error of the margin, which is 0 for a level that crosses within all errors.

    ħω enters twice: it is the unit, and it sets the amplitude, and so how far the level moves.
    """
    value = margin(mode)
    if value is None:
        return None
    if mode.sampling_error.verdicts == ["crosses"]:
        return 0.0
    frequency_share = (mode.frequency_error_mev or 0) / mode.frequency_mev
    shift_ev = 0.0
    followed = [point for point in mode.critical_points if point.closest_approach_ev is not None]
    if followed:
        nearest = min(followed, key=lambda point: (point.closest_approach_ev, abs(point.energy_ev)))
        shift_ev = max(abs(nearest.energy_ev) - (nearest.closest_approach_ev or 0), 0)
    distance_error_ev = level_error_ev(mode) + shift_ev * amplitude_share(mode, temperature_k)
    return 1000 * distance_error_ev / mode.frequency_mev + value * frequency_share


def crossing_ratio_error(mode: Mode, temperature_k: float) -> float | None:
    """Return the error of the displacement of the crossing over the rms amplitude, or None if no level crosses."""
    error_angstrom = mode.sampling_error.crossing_angstrom
    if error_angstrom is None or not mode.crossing_angstrom or mode.crossing_ratio is None:
        return None
    return mode.crossing_ratio * (error_angstrom / mode.crossing_angstrom + amplitude_share(mode, temperature_k))


def _frequency_is_uncertain(mode: Mode) -> bool:
    """A run that has not tested its settings gives ħω no error, and may still know that it is far off."""
    error = mode.sampling_error
    on_dense_mesh_mev = error.frequency_dense_mesh_mev or mode.frequency_mev
    known_mev = max(sum(error.frequency_parts_mev.values()), abs(on_dense_mesh_mev - mode.frequency_mev))
    return (mode.frequency_error_mev or known_mev) > NOTABLE_SHARE * abs(mode.frequency_mev)


def _entry_is_uncertain(mode: Mode) -> bool:
    """Tell whether the error of the levels is a notable share of the way that the nearest has to the window."""
    if not mode.window_entry_ratio or not mode.critical_points:
        return False
    nearest_ev = min(abs(point.energy_ev) for point in mode.critical_points)
    way_ev = nearest_ev - (mode.longitudinal_mev or mode.frequency_mev) / 1000
    return level_error_ev(mode) > _MARGIN_SHARE * way_ev


def _all_modes_is_uncertain(results: Results) -> bool:
    together = results.all_modes
    if together is None or together.ratio is None:
        return False
    error_ev = max(level_error_ev(mode) for mode in results.modes)
    return bool(together.at_fault) or error_ev > _MARGIN_SHARE * max(abs(together.energy_ev), together.rms_ev)


def unconverged(results: Results, mode: Mode) -> list[str]:
    """Return the keys of the numbers in a mode's row whose errors are too large to quote them."""
    keys = []
    if _frequency_is_uncertain(mode):
        keys.append("frequency_mev")
    if (margin_error(mode, results.temperature_k) or 0) > _MARGIN_SHARE * max(margin(mode) or 0, 1):
        keys.append("margin")
    if _entry_is_uncertain(mode):
        keys.append("window_entry_ratio")
    if (crossing_ratio_error(mode, results.temperature_k) or 0) > NOTABLE_SHARE * (mode.crossing_ratio or 0):
        keys.append("crossing_ratio")
    if mode.coupling and mode.lambda_range:
        low, high = mode.lambda_range
        if high - low > max(_LAMBDA_SHARE * mode.coupling, _LEAST_LAMBDA_RANGE):
            keys.append("lambda")
    if (mode.nonadiabatic_frequency_error_mev or 0) > NOTABLE_SHARE * abs(mode.nonadiabatic_frequency_mev or 0):
        keys.append("nonadiabatic_frequency_mev")
    if _all_modes_is_uncertain(results):
        keys.append("all_modes_ratio")
    return keys
