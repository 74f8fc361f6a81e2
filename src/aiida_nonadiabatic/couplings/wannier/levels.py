"""The couplings of single levels to all other states near E_F, through the phonons at all q."""

import numpy as np
from scipy.stats import qmc

from ...physics.constants import Floats, Ints
from ...physics.pair_density import GRID_EV, STEP_EV
from .grids import LEVEL_NODES, binned_phonons, phonon_nodes_ev
from .model import WannierModel

_BLOCKS_IN_A_HALF = 8
_POINTS_IN_A_HALF = _BLOCKS_IN_A_HALF * 2048


def even_points(count: int, periodic: Ints, seed: int = 0) -> Floats:
    """Return a power of 2 of k-points that fill the zone more evenly than random ones, and lie on no mesh."""
    return np.asarray(qmc.Sobol(3, rng=seed).random(count) * periodic)


def level_sums(model: WannierModel, states: Floats, fermi_ev: float, highest_ev: float, periodic: Ints) -> np.ndarray:
    """Return Σ |g|² / N_q as (level, half, ε', phonon node), for two independent halves of the q-points.

    Each row of `states` holds the number of a level, a band and a k-point. A level is the mean over its rows, which
    are its degenerate bands at some of its images.
    """
    owners = states[:, 0].astype(int)
    bands = states[:, 1].astype(int)
    kpoints = states[:, 2:]
    nodes_ev = phonon_nodes_ev(highest_ev, LEVEL_NODES)
    size = len(GRID_EV)
    sums_ev2 = np.zeros((owners.max(initial=-1) + 1, 2, size, len(nodes_ev)))
    if not len(states):
        return sums_ev2
    _, every_band = model.states(kpoints)
    gradients = model.from_states(kpoints, every_band[np.arange(len(bands)), :, bands])
    for half in (0, 1):
        for finals in np.split(even_points(_POINTS_IN_A_HALF, periodic, seed=half), _BLOCKS_IN_A_HALF):
            final_ev, vectors = model.states(finals)
            rows = np.rint((final_ev - fermi_ev - GRID_EV[0]) / STEP_EV).astype(int)
            on_grid = (rows >= 0) & (rows < size)
            near = on_grid.any(axis=0)
            rows = rows[:, None, near].clip(0, size - 1)
            pairs = model.pairs(model.phonons, kpoints, gradients, finals, vectors[..., near])
            for owner, (phonons_ev, squares_ev2) in zip(owners, pairs, strict=True):
                weights_ev2 = np.where(on_grid[:, None, near], squares_ev2, 0)
                sums_ev2[owner, half] += binned_phonons(rows, size, phonons_ev[..., None], nodes_ev, weights_ev2)
    terms = np.bincount(owners) * _POINTS_IN_A_HALF
    return (sums_ev2 / terms[:, None, None, None]).astype(np.float32)
