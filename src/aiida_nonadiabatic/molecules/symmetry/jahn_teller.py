"""The matrices A[p] = Q0 ∂H/∂Q_p within a level. Symmetry fixes their form, and eigenvalues their size."""

import numpy as np

from ...physics.constants import Floats

_STARTS = 24


def _off_diagonal(size: int, i: int, j: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[i, j] = matrix[j, i] = 1
    return matrix


_E = np.array([np.diag([1.0, -1]), _off_diagonal(2, 0, 1)])
_T = np.array(
    [np.diag([-1.0, -1, 2]) / np.sqrt(3), np.diag([1.0, -1, 0]), *(_off_diagonal(3, i, i - 1) for i in range(3))]
)
# By the degeneracies of the level and of the mode: E×e, T×e, T×t and T×h.
_USUAL = {(2, 2): _E, (3, 2): _T[:2], (3, 3): _T[2:], (3, 5): _T}


def lambda_over_dos_mev(square_mev2: float, phonon_mev: float, degeneracy: int) -> float:
    """Return λ/N(0) = 2 Σ_p Tr A[p]² / (n² ħω) (Broglia et al. 2004, 8.34), with N(0) per spin and molecule."""
    return 2 * square_mev2 / (degeneracy**2 * phonon_mev)


def scaled(form: Floats, square_mev2: float) -> Floats:
    """Return the matrices of a form for which Σ_p Tr A[p]² has a given value."""
    return np.asarray(form * np.sqrt(square_mev2 / (form**2).sum()))


def usual_form(level: int, mode: int, label: str) -> Floats | None:
    """Return the form for a mode that is known by its degeneracy and label alone, if those decide it."""
    if mode > 1:
        return _USUAL.get((level, mode))
    if not label.upper().startswith("B") or level == 1:
        return np.eye(level)[None]
    return {"B1": _E[:1], "B2": _E[1:]}.get(label.upper().replace("_", "")[:2]) if level == 2 else None


def allowed_form(irrep: Floats, characters: Floats) -> Floats:
    """Return orthonormal symmetric matrices that span the part of a level's square with a mode's characters.

    There are none if the mode cannot couple, and more than it has partners if it can couple in several ways.
    """
    size = irrep.shape[1]
    projector = np.einsum("g,gik,gjl->ijkl", characters, irrep, irrep) / len(irrep)
    values, vectors = np.linalg.eigh((projector + projector.swapaxes(2, 3)).reshape(size**2, -1))
    return np.asarray(vectors[:, values > 1e-3].T.reshape(-1, size, size))


def jahn_teller_energy_mev(phonons_mev: Floats, matrices_mev: Floats) -> float:
    """Return the depth of the lowest static well of one carrier: the largest Σ_p (vᵀ A[p] v)² / ħω_p over states v."""
    states = np.random.default_rng(0).normal(size=(_STARTS, matrices_mev.shape[1]))
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    depth_mev = -1.0
    # The nuclei and the electron relax in turn, and each step can only deepen the well.
    for _ in range(10_000):
        forces = np.einsum("si,pij,sj->sp", states, matrices_mev, states)
        before_mev, depth_mev = depth_mev, float((forces**2 / phonons_mev).sum(axis=1).max())
        if depth_mev - before_mev <= 1e-13 * depth_mev:
            break
        states = np.linalg.eigh(np.einsum("sp,pij->sij", forces / phonons_mev, matrices_mev))[1][:, :, -1]
    return depth_mev
