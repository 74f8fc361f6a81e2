"""The density of states near E_F, with no more smearing than its grid."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..crystal.reciprocal.resampling import interpolated
from ..crystal.reciprocal.zone import Mesh
from ..physics.constants import Floats
from ..physics.pair_density import RANGE_EV

DOS_STEP_EV = 0.01
DOS_GRID_EV = np.linspace(-RANGE_EV, RANGE_EV, round(2 * RANGE_EV / DOS_STEP_EV) + 1)

# Primes, by the number of axes along which the bands disperse. With the offset, symmetry repeats no energy.
_COUNTS = {1: [100_003], 2: [1511, 1523], 3: [163, 167, 173]}
_OFFSET = 0.25
_WIDTH_EV = 0.015


def density_of_states_per_ev(energies_ev: Floats, mesh: Mesh) -> Floats:
    """Return N per spin on `DOS_GRID_EV`, from energies (k, band) less E_F, by counting on millions of points."""
    counts = iter(_COUNTS[max(1, sum(each > 1 for each in mesh))])
    finer = [next(counts) if each > 1 else 1 for each in mesh]
    spare = 10
    bins = len(DOS_GRID_EV) + 2 * spare
    reach_ev = RANGE_EV + (spare + 0.5) * DOS_STEP_EV
    found = np.zeros(bins)
    for band_ev in energies_ev.T:
        if band_ev.min() < reach_ev and band_ev.max() > -reach_ev:
            found += np.histogram(interpolated(band_ev, mesh, finer, _OFFSET), bins, (-reach_ev, reach_ev))[0]
    return np.asarray(gaussian_filter1d(found, _WIDTH_EV / DOS_STEP_EV)[spare:-spare] / math.prod(finer) / DOS_STEP_EV)
