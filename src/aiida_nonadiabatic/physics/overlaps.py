"""Electron-phonon matrix elements from the overlaps of wavefunctions (Baňacký 2008, equation 57)."""

import numpy as np

from .constants import Complexes, Floats, Ints


def overlap_matrix(bra_miller: Ints, bra: Complexes, ket_miller: Ints, ket: Complexes) -> Complexes:
    """Return S_ml = <ψ_m|ψ'_l> from norm-conserving plane-wave coefficients (band, G), matched by Miller index.

    The Miller indices are (G, 3). S has no unit.
    """
    reach = int(max(np.abs(bra_miller).max(), np.abs(ket_miller).max()))
    box = (2 * reach + 1,) * 3
    bra_keys = np.ravel_multi_index(tuple(bra_miller.T + reach), box)
    ket_keys = np.ravel_multi_index(tuple(ket_miller.T + reach), box)
    _, in_bra, in_ket = np.intersect1d(bra_keys, ket_keys, assume_unique=True, return_indices=True)
    return bra[:, in_bra].conj() @ ket[:, in_ket].T


def displaced_hamiltonian_ev(overlaps: Complexes, energies_ev: Floats) -> Complexes:
    """Return H(Q) = S diag(ε(Q)) S† in the basis of the states at rest.

    The bands that S leaves out change it by a term even in Q, which drops out of H(+Q) − H(−Q). The displaced levels
    ε(Q) and H are in eV.
    """
    return overlaps * energies_ev @ overlaps.conj().T
