"""The matrices A[p] = Q0 ∂H/∂Q_p within a level. Symmetry fixes their form, and a table their size."""

import numpy as np

from ...physics.constants import Floats

_STARTS = 24


def _off_diagonal(size: int, i: int, j: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[i, j] = 1
    matrix[j, i] = 1
    return matrix


_E = np.array([np.diag([1.0, -1]), _off_diagonal(2, 0, 1)])
_T = np.array(
    [np.diag([-1.0, -1, 2]) / np.sqrt(3), np.diag([1.0, -1, 0]), *(_off_diagonal(3, i, i - 1) for i in range(3))]
)
# By the degeneracies of the level and of the mode: E×e, T×e, T×t and T×h.
_USUAL = {(2, 2): _E, (3, 2): _T[:2], (3, 3): _T[2:], (3, 5): _T}


def lambda_over_dos_mev(square_mev2: float, phonon_mev: float, degeneracy: float) -> float:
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
    if level != 2:
        return None
    # In a four-fold group, B1 and B2 are the two partners of E×e.
    irrep = label.upper().replace("_", "")[:2]
    return {"B1": _E[:1], "B2": _E[1:]}.get(irrep)


def jahn_teller_energy_mev(phonons_mev: Floats, matrices_mev: Floats, levels_mev: Floats | None = None) -> float:
    """Return the depth of the lowest static well of one carrier: the largest Σ_p (vᵀ A[p] v)² / ħω_p − vᵀ H v."""
    size = matrices_mev.shape[1]
    levels_mev = np.zeros((size, size)) if levels_mev is None else levels_mev
    states = np.vstack([np.eye(size), np.random.default_rng(0).normal(size=(_STARTS, size))])
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    depths_mev = np.full(len(states), -np.inf)
    # The nuclei and the electron relax in turn, and each step can only deepen the well.
    for _ in range(10_000):
        forces = np.einsum("si,pij,sj->sp", states, matrices_mev, states)
        before_mev = depths_mev
        depths_mev = (forces**2 / phonons_mev).sum(axis=1) - (states @ levels_mev * states).sum(axis=1)
        if (depths_mev - before_mev).max() <= 1e-11:
            break
        binding_mev = np.einsum("sp,pij->sij", 2 * forces / phonons_mev, matrices_mev) - levels_mev
        states = np.linalg.eigh(binding_mev).eigenvectors[..., -1]
    return float(depths_mev.max())
