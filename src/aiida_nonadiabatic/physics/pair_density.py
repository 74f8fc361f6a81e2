"""The density of coupled pairs of one phonon, J(ε, ε') = (1/N_k) Σ_kmn |g_mn|² δ(ε − ε_nk) δ(ε' − ε_m,k+q).

Every sum over k that the phonon enters is an integral over J. It is kept as weights on a square grid of energies, so
that its size does not depend on the mesh, and the smearing and the temperature can be chosen afterwards.
"""

import numpy as np

from .binning import lower_nodes
from .constants import Floats
from .corrections import Correction, correction_of_pairs, principal_values
from .density import gaussian_per_ev
from .fermi import smeared_delta_per_ev
from .thermal import fermi_dirac, thermal_energy_ev

RANGE_EV = 2.0
STEP_EV = 1 / 32
GRID_EV = np.linspace(-RANGE_EV, RANGE_EV, round(2 * RANGE_EV / STEP_EV) + 1)

_CELLS_PER_SIDE = 100
_COUNTING_ERROR = 0.05


def binned_pairs(initial_ev: Floats, final_ev: Floats, weights: Floats) -> Floats:
    """Return J (..., ε, ε'), in which the four nearest nodes share each of the weights (..., pair).

    Pairs outside the range are dropped.
    """
    inside = np.maximum(np.abs(initial_ev), np.abs(final_ev)) < RANGE_EV
    size = len(GRID_EV)
    row, next_row_share = lower_nodes((initial_ev[inside] + RANGE_EV) / STEP_EV)
    column, next_column_share = lower_nodes((final_ev[inside] + RANGE_EV) / STEP_EV)
    leading_shape = weights.shape[:-1]
    weight_sets = weights[..., inside].reshape(int(np.prod(leading_shape)), -1)
    binned = np.zeros((len(weight_sets), size * size))
    for i, row_share in enumerate((1 - next_row_share, next_row_share)):
        for j, column_share in enumerate((1 - next_column_share, next_column_share)):
            nodes = (row + i) * size + column + j
            shares = row_share * column_share
            binned += [np.bincount(nodes, shares * each, size * size) for each in weight_sets]
    return binned.reshape(*leading_shape, size, size)


def smoothing(energies_ev: Floats, smearing_ev: float) -> Floats:
    """Return Gaussians (energy, node). They are narrower by the variance that the binning has added."""
    variance_ev2 = smearing_ev**2 - STEP_EV**2 / 6
    return gaussian_per_ev(energies_ev[:, None] - GRID_EV, variance_ev2)


def at_fermi_level(pairs_ev2: Floats, smearing_ev: float) -> Floats:
    """Return J(0, 0). With N the density of states per spin, λ_qν = 2 J(0, 0) / (N ħω)."""
    (gaussian,) = smoothing(np.zeros(1), smearing_ev)
    return np.asarray(pairs_ev2 @ gaussian @ gaussian)


def resolving_smearing_ev(dos_per_ev: float, distinct_pairs: float) -> float:
    """Return the smearing at which a sum with both states at E_F has a counting error of 5 %.

    A Gaussian takes in the share 2√π σ N of all k-points, so 4π σ² N² of the pairs (k, k + q) make up the sum.
    """
    return float(1 / (_COUNTING_ERROR * dos_per_ev * np.sqrt(4 * np.pi * distinct_pairs)))


def _by_gap(values: Floats) -> Floats:
    """Sum a square array over the elements with equal ε' − ε."""
    index = np.arange(len(values))
    diagonals = index - index[:, None] + len(values) - 1
    return np.bincount(diagonals.ravel(), values.ravel()).astype(float)


def pair_density_correction(
    pairs_ev2: Floats, phonon_ev: float, window_ev: float, smearing_ev: float, temperature_k: float
) -> Correction:
    """Return Baňacký's equation 94 and its total, as `ground_state_correction` does for J = D(ε) D(ε')."""
    cell_ev = window_ev / _CELLS_PER_SIDE
    centres_ev = cell_ev * (np.arange(-_CELLS_PER_SIDE, _CELLS_PER_SIDE) + 0.5)
    gaussians = smoothing(centres_ev, smearing_ev)
    filled = fermi_dirac(centres_ev, temperature_k)[:, None]
    smooth = (filled * gaussians) @ pairs_ev2 @ ((1 - filled) * gaussians).T
    return correction_of_pairs(cell_ev * _by_gap(smooth), cell_ev, phonon_ev)


def first_order_shifts_ev(
    energies_ev: Floats, final_ev: Floats, squares_ev: Floats, phonon_ev: float, temperature_k: float
) -> Floats:
    """Return equation 99 with uncorrected occupations, for states whose Σ_Q |u|² δ(ε' − ε_Q) is given on a grid."""
    values = np.pad(squares_ev * (1 - 2 * fermi_dirac(final_ev, temperature_k)), 1)
    grid_ev = np.pad(final_ev, 1, "reflect", reflect_type="odd")
    below = principal_values(grid_ev, values, energies_ev - phonon_ev)
    above = principal_values(grid_ev, values, energies_ev + phonon_ev)
    return (above - below) / 2


def screening_by_gap_ev2(pairs_ev2: Floats, phonon_ev: float, temperature_k: float) -> tuple[Floats, Floats]:
    """Return the gaps Δ, and the screening s of `PhononSelfEnergy` at each."""
    filled = fermi_dirac(GRID_EV, temperature_k)
    gaps_ev = GRID_EV - GRID_EV[:, None]
    # On the diagonal, (f − f') / Δ is 0 / 0, and takes its limit −∂f/∂ε.
    ratios = (filled[:, None] - filled) / (gaps_ev + np.eye(len(GRID_EV)))
    np.fill_diagonal(ratios, smeared_delta_per_ev(GRID_EV, thermal_energy_ev(temperature_k), "fd"))
    distinct_gaps_ev = STEP_EV * np.arange(1 - len(GRID_EV), len(GRID_EV), dtype=float)
    return distinct_gaps_ev, 4 * phonon_ev * _by_gap(pairs_ev2 * ratios)
