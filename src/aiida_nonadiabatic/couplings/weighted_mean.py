"""λ as N(E_F) times the mean of 2|g|²/ħω over pairs of states (Koretsune and Arita 2017).

    λ = N_F Σ_q w_q (2 J_q / ħω) / Σ_q w_q ξ_q,    ξ_q = (1/N_k) Σ_kmn δ(ε_nk) δ(ε_m,k+q)

The Gaussians of J and of the nesting ξ are the same, so most of what they and the k mesh do cancels.
"""

import numpy as np
from scipy.ndimage import shift

from ..crystal.reciprocal.zone import Mesh
from ..physics.constants import Floats
from ..physics.density import gaussian_per_ev

# Where hardly any pair is found, their mean is not stretched over the whole Fermi surface by more than this.
_LARGEST_FACTOR = 100


def _deltas_per_ev(energies_ev: Floats, smearing_ev: float) -> Floats:
    """Return Σ_n δ(ε_nk) at each k."""
    return np.asarray(gaussian_per_ev(energies_ev, smearing_ev**2).sum(axis=-1))


def nesting_per_ev2(grid_ev: Floats, kept: np.ndarray, q: Floats, smearing_ev: float) -> float:
    """Return ξ_q from energies (k1, k2, k3, band) less E_F, over the `kept` k. Off the mesh they are interpolated."""
    steps = q * grid_ev.shape[:3]
    if np.allclose(steps, np.rint(steps), atol=1e-3):
        after_ev = np.roll(grid_ev, tuple(-np.rint(steps).astype(int)), (0, 1, 2))
    else:
        after_ev = np.stack([shift(each, -steps, mode="grid-wrap") for each in np.moveaxis(grid_ev, -1, 0)], axis=-1)
    products = _deltas_per_ev(grid_ev, smearing_ev) * _deltas_per_ev(after_ev, smearing_ev)
    return float(products.ravel()[kept].mean())


def nesting_around_gamma_per_ev2(grid_ev: Floats, qpoints: Mesh, smearing_ev: float) -> float:
    """Return the mean ξ of the cell of the q mesh around Γ. At Γ itself it grows without limit as δ narrows."""
    deltas = _deltas_per_ev(grid_ev, smearing_ev)
    # ξ at every q of the k mesh is an autocorrelation.
    nesting = np.fft.ifftn(np.abs(np.fft.fftn(deltas)) ** 2).real / deltas.size
    for count, cells in zip(deltas.shape, qpoints, strict=True):
        steps_from_gamma = np.abs(np.fft.fftfreq(count, 1 / count))
        inside = np.clip(count / (2 * cells) + 0.5 - steps_from_gamma, 0, 1)
        nesting = np.tensordot(inside / inside.sum(), nesting, 1)
    return float(nesting)


def mean_factors(
    grid_ev: Floats, kept: np.ndarray, points: Floats, weights: Floats, qpoints: Mesh, smearing_ev: float
) -> tuple[Floats, Floats]:
    """Return what takes a plain Gaussian λ_qν to the weighted mean, per unit of N_F, for acoustic and for other modes.

    Both are given for each q of `points`. The acoustic modes have no coupling at Γ, so their mean is over the other q.
    """
    nesting = np.array([nesting_per_ev2(grid_ev, kept, q, smearing_ev) for q in points])
    at_gamma = ~points.any(axis=1)
    dos_per_ev = _deltas_per_ev(grid_ev, smearing_ev).ravel()[kept].mean()
    around = nesting_around_gamma_per_ev2(grid_ev, qpoints, smearing_ev)
    least = dos_per_ev**2 / _LARGEST_FACTOR + 1e-300

    def factors(shares: Floats) -> Floats:
        return np.asarray(shares * dos_per_ev / max(weights @ (shares * nesting), least))

    acoustic = factors(np.where(at_gamma, 0.0, 1.0))
    others = factors(np.where(at_gamma, around / np.maximum(nesting, 1e-300), 1))
    return acoustic, others
