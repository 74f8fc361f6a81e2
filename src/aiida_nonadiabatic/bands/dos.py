"""The density of states N(ε) near E_F, with no more smearing than its grid.

`fermi_surface` is more exact, but resolves only the cells around E_F itself.
"""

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
# Beyond each end of the grid, for the tails of the smoothing.
_SPARE_BINS = 10


def _counting_mesh(mesh: Mesh) -> list[int]:
    dimensions = max(1, sum(each > 1 for each in mesh))
    counts = iter(_COUNTS[dimensions])
    return [next(counts) if each > 1 else 1 for each in mesh]


def density_of_states_per_ev(energies_ev: Floats, mesh: Mesh) -> Floats:
    """Return N per spin on `DOS_GRID_EV`, from energies (k, band) less E_F, by counting on millions of points."""
    finer = _counting_mesh(mesh)
    bins = len(DOS_GRID_EV) + 2 * _SPARE_BINS
    reach_ev = RANGE_EV + (_SPARE_BINS + 0.5) * DOS_STEP_EV
    counts = np.zeros(bins)
    for band_ev in energies_ev.T:
        if band_ev.min() < reach_ev and band_ev.max() > -reach_ev:
            fine_ev = interpolated(band_ev, mesh, finer, _OFFSET)
            counts += np.histogram(fine_ev, bins, (-reach_ev, reach_ev))[0]
    smooth = gaussian_filter1d(counts, _WIDTH_EV / DOS_STEP_EV)[_SPARE_BINS:-_SPARE_BINS]
    return np.asarray(smooth / math.prod(finer) / DOS_STEP_EV)
