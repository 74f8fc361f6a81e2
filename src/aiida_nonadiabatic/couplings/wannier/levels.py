"""The couplings of single levels to all other states near E_F, through the phonons at all q."""

import numpy as np
from scipy.stats import qmc

from ...physics.constants import Floats, Ints
from ...physics.pair_density import GRID_EV, STEP_EV
from .grids import LEVEL_NODES, binned_phonons, phonon_nodes_ev
from .model import WannierModel

_BLOCKS = 16
_POINTS_IN_A_BLOCK = 2048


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
    gradients = model.from_states(kpoints, model.states(kpoints)[1][np.arange(len(bands)), :, bands])
    for half in (0, 1):
        for finals in np.split(even_points(_BLOCKS // 2 * _POINTS_IN_A_BLOCK, periodic, half), _BLOCKS // 2):
            final_ev, vectors = model.states(finals)
            rows = np.rint((final_ev - fermi_ev - GRID_EV[0]) / STEP_EV).astype(int)
            near = ((rows >= 0) & (rows < size)).any(axis=0)
            rows = rows[:, None, near]
            pairs = model.pairs(model.phonons, kpoints, gradients, finals, vectors[..., near])
            for owner, (phonons_ev, squares_ev2) in zip(owners, pairs, strict=True):
                weights = squares_ev2 * ((rows >= 0) & (rows < size))
                sums_ev2[owner, half] += binned_phonons(
                    rows.clip(0, size - 1), size, phonons_ev[..., None], nodes_ev, weights
                )
    return (sums_ev2.T / (np.bincount(owners) * _BLOCKS // 2 * _POINTS_IN_A_BLOCK)).T.astype(np.float32)
