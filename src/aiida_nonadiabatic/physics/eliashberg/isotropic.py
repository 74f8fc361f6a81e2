"""The linearised isotropic Eliashberg equations, on every positive Matsubara frequency below a cutoff:

(2n + 1) Z_n = 2n + 1 + λ(0) + 2 Σ_{j=1..n} λ(j)
Z_n Δ_n = Σ_m [λ(n − m) + λ(n + m + 1) − 2μ*] Δ_m / (2m + 1)
"""

from functools import partial

import numpy as np
import scipy  # scipy.signal is slow to import, and this way is loaded only on first use
from scipy.sparse.linalg import LinearOperator, eigsh

from ..constants import Floats
from ..superconductivity import merged
from .matsubara import Matsubara
from .transition import propagators, transition_temperature_k


def _largest_eigenvalue(phonons_ev: Floats, couplings: Floats, mu_star: float, cutoff_ev: float, kt_ev: float) -> float:
    grid = Matsubara(kt_ev, cutoff_ev)
    count = grid.count
    n = np.arange(count)
    bosonic_ev = 2 * np.pi * kt_ev * np.arange(2 * count, dtype=np.float64)
    # One phonon at a time, because a low temperature has 10⁵ frequencies.
    lambdas = np.zeros(2 * count)
    for phonon_ev, coupling in zip(phonons_ev, couplings, strict=True):
        lambdas += coupling * propagators(phonon_ev, bosonic_ev)
    renormalised = 2 * n + 1 + 2 * np.cumsum(lambdas)[:count] - couplings.sum()
    # With this factor on both sides, the matrix is symmetric.
    scale = np.sqrt((1 - grid.beyond_cutoff(n)) / renormalised)
    kernel = np.concatenate([lambdas[:0:-1], lambdas])

    def multiply(vector: Floats) -> Floats:
        gap = scale * vector.ravel()
        both_signs = np.concatenate([gap[::-1], gap])
        attraction = scipy.signal.fftconvolve(kernel, both_signs, "valid")[count:]
        return np.asarray(scale * (attraction - 2 * mu_star * gap.sum()))

    operator = LinearOperator((count, count), multiply, dtype=float)
    return float(eigsh(operator, 1, which="LA", v0=scale + 1e-9, tol=1e-8, return_eigenvectors=False)[0])


def eliashberg_tc_k(phonons_ev: Floats, couplings: Floats, mu_star: float, cutoff_ev: float) -> float | None:
    """Return Tc from the linearised isotropic Eliashberg equations, or None if it is below 0.1 K.

    They are solved on the Matsubara frequencies below a cutoff, to which μ* refers. The phonon energies and the cutoff
    are in eV, `couplings` holds the λ of each phonon, and Tc is in K.
    """
    phonons_ev, couplings = merged(phonons_ev, couplings)
    eigenvalue = partial(_largest_eigenvalue, phonons_ev, couplings, mu_star, cutoff_ev)
    return transition_temperature_k(eigenvalue, cutoff_ev)
