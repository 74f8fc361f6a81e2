"""From lines with weights to a spectrum."""

import math

import numpy as np
from scipy.stats import poisson

from ...physics.constants import Floats
from ...physics.density import weighted_density

_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_NEGLIGIBLE = 1e-10
_TAIL = 1e-4


def _merged(energies_mev: Floats, weights: Floats, step_mev: float) -> tuple[Floats, Floats]:
    """Join lines within one step at their mean energy."""
    bins = np.rint((energies_mev - energies_mev.min()) / step_mev).astype(np.int64)
    summed = np.bincount(bins, weights)
    moments = np.bincount(bins, weights * energies_mev)
    kept = summed > _NEGLIGIBLE
    return moments[kept] / summed[kept], summed[kept].astype(float)


def with_progressions(
    lines_mev: Floats, weights: Floats, rigid: list[tuple[float, float]], fwhm_mev: float
) -> tuple[Floats, Floats]:
    """Return the lines and weights, each spread into the Poisson series of every `rigid` vibration (ħω, shift)."""
    step_mev = fwhm_mev / 200
    lines_mev, weights = _merged(lines_mev, weights, step_mev)
    for phonon_mev, shift_mev in rigid:
        huang_rhys = (shift_mev / phonon_mev) ** 2
        counts = np.arange(poisson.ppf(_NEGLIGIBLE, huang_rhys), poisson.isf(_NEGLIGIBLE, huang_rhys) + 1)
        lines_mev, weights = _merged(
            np.add.outer(lines_mev, counts * phonon_mev).ravel(),
            np.outer(weights, poisson.pmf(counts, huang_rhys)).ravel(),
            step_mev,
        )
    return lines_mev, weights


def grid_for(lines_mev: Floats, weights: Floats, start_mev: float, fwhm_mev: float) -> Floats:
    """Return evenly spaced energies in meV, from just below `start_mev` to where the sorted lines have died out."""
    last = np.searchsorted(weights.cumsum(), (1 - _TAIL) * weights.sum())
    end_mev = lines_mev[last]
    return np.arange(start_mev - 2 * fwhm_mev, end_mev + 2 * fwhm_mev, fwhm_mev / 8, dtype=float)


def broadened_per_mev(lines_mev: Floats, weights: Floats, grid_mev: Floats, fwhm_mev: float) -> Floats:
    """Return the intensity on the grid, with each line as a Gaussian whose area is its weight."""
    return weighted_density(lines_mev[None], weights[None], grid_mev, fwhm_mev / _FWHM_PER_SIGMA)
