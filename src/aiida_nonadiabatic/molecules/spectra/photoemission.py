"""The photoemission spectrum (Broglia et al. 2004, 8.33): each phonon configuration's weight at its energy."""

import math

import numpy as np

from ...errors import InputError
from ...models.results.molecule import Photoemission, QuantaStep
from ...physics.constants import Floats
from .carrier import Carrier
from .lanczos import GroundState, ground_state, state_count
from .lines import broadened_per_mev, grid_for, with_progressions

# Without a given number of quanta, the series stops before this many states.
_USUAL_STATES = 500_000
_MOST_QUANTA = 150
# About 4 GB.
_MOST_ENTRIES = 150_000_000
# Converged: the last quantum changed the energy by less than this share, and its shell holds less than this weight.
# The zero-phonon weight settles last, and is allowed ten times the share.
_CONVERGED = 1e-3


def check_size(matrices_mev: Floats, quanta: int) -> None:
    """Raise `InputError` if the Hamiltonian with so many quanta would not fit into memory."""
    partners, size, _ = matrices_mev.shape
    # The counts outgrow numpy's integers, and even floats.
    per_state = int(np.count_nonzero(matrices_mev.round(9))) + partners
    for count in range(1, quanta + 1):
        matrix_entries = state_count(partners, 1, count - 1) * (per_state + count)
        vector_entries = 6 * state_count(partners, size, count)
        if matrix_entries + vector_entries > _MOST_ENTRIES:
            raise InputError(f"{quanta} quanta in {partners} modes would need over 4 GB; at most {count - 1} fit")


def _series(
    phonons_mev: Floats, matrices_mev: Floats, levels_mev: Floats, quanta: int | None
) -> tuple[GroundState, list[QuantaStep], bool]:
    """Add one quantum at a time. Return the last ground state, the steps, and whether they have converged."""
    partners, size, _ = matrices_mev.shape
    state = GroundState(float(np.linalg.eigvalsh(levels_mev)[0]), np.zeros(1), np.eye(1, size))
    steps = [QuantaStep(quanta=0, states=size, energy_mev=state.energy, zero_phonon_weight=1)]
    if not partners:
        return state, steps, True
    converged = False
    most = quanta or _MOST_QUANTA
    for count in range(1, most + 1):
        states = state_count(partners, size, count)
        if quanta is None and (converged or states > _USUAL_STATES):
            break
        before = state
        state = ground_state(phonons_mev, matrices_mev, count, state, levels_mev)
        weights = state.weights
        top_shell_is_empty = weights[len(before.phonon_energies) :].sum() < _CONVERGED
        weight_is_settled = abs(weights[0] - steps[-1].zero_phonon_weight) <= 10 * _CONVERGED * weights[0]
        energy_is_settled = before.energy - state.energy <= _CONVERGED * abs(state.energy)
        converged = bool(top_shell_is_empty and weight_is_settled and energy_is_settled)
        steps.append(QuantaStep(quanta=count, states=states, energy_mev=state.energy, zero_phonon_weight=weights[0]))
    return state, steps, converged


def photoemission(carrier: Carrier, quanta: int | None, fwhm_mev: float) -> Photoemission:
    """Return the spectrum of removing the carrier from its vibronic ground state.

    The partners that mix or split the states are taken by Lanczos, and each of the others as an exact Poisson series.
    """
    phonons_mev, matrices_mev, levels_mev, rigid = carrier.split()
    state, steps, converged = _series(phonons_mev, matrices_mev, levels_mev, quanta)
    lines_mev, weights = with_progressions(state.phonon_energies, state.weights, rigid, fwhm_mev)
    huang_rhys = [(shift_mev / phonon_mev) ** 2 for phonon_mev, shift_mev in rigid]
    relaxation_mev = sum(shift_mev**2 / phonon_mev for phonon_mev, shift_mev in rigid)
    grid_mev = grid_for(lines_mev, weights, 0, fwhm_mev)
    return Photoemission(
        converged=converged,
        convergence=steps,
        ground_state_mev=state.energy - relaxation_mev,
        zero_phonon_weight=steps[-1].zero_phonon_weight * math.exp(-sum(huang_rhys)),
        mean_loss_mev=float(lines_mev @ weights),
        fwhm_mev=fwhm_mev,
        energy_mev=grid_mev.round(4).tolist(),
        intensity_per_mev=broadened_per_mev(lines_mev, weights, grid_mev, fwhm_mev).round(10).tolist(),
    )
