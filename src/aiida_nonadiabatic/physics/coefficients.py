"""The coefficients of Baňacký's (2008) transformation, and the terms that are sums over pairs of them.

Δ is ε_P − ε_Q, and u the coupling of one pair of states: in a crystal it falls as 1/sqrt(N_k).
"""

from dataclasses import dataclass

import numpy as np

from .constants import Floats


def transformation_coefficients(gaps_ev: Floats, couplings_ev: Floats, phonon_ev: float) -> tuple[Floats, Floats]:
    """Return c = u Δ / (ħω² − Δ²) and ĉ = u ħω / (ħω² − Δ²) (C2). The expansion needs both below 1 in size.

    The gaps Δ, the couplings u and the phonon energy ħω are in eV. The coefficients have no unit.
    """
    detuning_ev2 = phonon_ev**2 - np.square(gaps_ev)
    ratio = couplings_ev / np.where(detuning_ev2 == 0, 1e-100, detuning_ev2)
    return ratio * gaps_ev, ratio * phonon_ev


def is_valid(c: Floats, c_hat: Floats) -> np.ndarray:
    """Return True for the pairs that appendix C admits: those with both coefficients below 1 in size."""
    return np.maximum(np.abs(c), np.abs(c_hat)) < 1


def pair_matrix_ev(energies_ev: Floats, couplings_ev: Floats | float, phonon_ev: float) -> Floats:
    """Return Ω_PQ = ħω (c² − ĉ²) (93a). It is zero for P = Q, and for the pairs that appendix C excludes.

    The levels ε, the couplings u of their pairs, the phonon energy ħω and the result are in eV.
    """
    gaps_ev = energies_ev[:, None] - energies_ev
    off_diagonal_ev = couplings_ev * (1 - np.eye(len(gaps_ev)))
    c, c_hat = transformation_coefficients(gaps_ev, off_diagonal_ev, phonon_ev)
    return np.where(is_valid(c, c_hat), phonon_ev * (c**2 - c_hat**2), 0)


def polaron_shift_ev(gaps_ev: Floats, couplings_ev: Floats, occupations: Floats, phonon_ev: float) -> Floats:
    """Return the shift of a level P by the other levels Q, which run along the last axis (96).

    Σ_Q [ħω (c² − ĉ²) (1 − 2 f_Q) + Δ (c² + ĉ²) − 2ħω c ĉ] is second-order perturbation theory with no phonon excited.
    The gaps Δ = ε_P − ε_Q, the couplings u, ħω and the result are in eV. The occupations f lie between 0 and 1.
    """
    c, c_hat = transformation_coefficients(gaps_ev, couplings_ev, phonon_ev)
    fermionic_ev = phonon_ev * (c**2 - c_hat**2) * (1 - 2 * occupations)
    terms_ev = fermionic_ev + gaps_ev * (c**2 + c_hat**2) - 2 * phonon_ev * c * c_hat
    return np.asarray(terms_ev.sum(axis=-1))


def two_particle_kernel_ev(first_gap_ev: Floats, second_gap_ev: Floats, coupling_ev: float, phonon_ev: float) -> Floats:
    """Return ħω (c_PR c_SQ − ĉ_PR ĉ_SQ) (101), for Δ_PR and Δ_SQ. It attracts where Δ_PR Δ_SQ < ħω², inside ±ħω.

    Equal gaps conserve energy and give Fröhlich's kernel. A Cooper pair (k, −k) → (k', −k') has opposite gaps. The
    gaps, the coupling u, ħω and the result are in eV.
    """
    c_pr, c_hat_pr = transformation_coefficients(first_gap_ev, np.array(coupling_ev), phonon_ev)
    c_sq, c_hat_sq = transformation_coefficients(second_gap_ev, np.array(coupling_ev), phonon_ev)
    return phonon_ev * (c_pr * c_sq - c_hat_pr * c_hat_sq)


@dataclass(frozen=True)
class PhononCorrections:
    """`adiabatic_ev` is A36a. `potential_ev` is B17a less its adiabatic limit, and `kinetic_ev` is B17b."""

    adiabatic_ev: float
    potential_ev: float
    kinetic_ev: float

    @property
    def shift_ev(self) -> float:
        """The change of ħω from B17. The double poles of its two terms cancel, and leave the phonon's self-energy."""
        return self.potential_ev - self.kinetic_ev


def phonon_corrections(
    gaps_ev: Floats, couplings_ev: Floats, phonon_ev: float, weights: Floats | float = 1.0
) -> PhononCorrections:
    """Return Baňacký's corrections to a phonon's energy, in eV, from gaps Δ, couplings u and ħω in eV.

    The sums run over the valid pairs of an occupied and an empty spin orbital, with Δ = ε_A − ε_I > 0:

    A36a = −2 ħω² Σ c²/Δ,    B17a = 2 Σ [(u + ħω ĉ) c + u²/Δ],    B17b = 2 ħω Σ c ĉ
    """
    c, c_hat = transformation_coefficients(gaps_ev, couplings_ev, phonon_ev)
    valid = is_valid(c, c_hat)

    def summed(terms_ev: Floats) -> float:
        return float(np.where(valid, weights * terms_ev, 0).sum())

    return PhononCorrections(
        adiabatic_ev=summed(-2 * phonon_ev**2 * c**2 / gaps_ev),
        potential_ev=summed(2 * ((couplings_ev + phonon_ev * c_hat) * c + couplings_ev**2 / gaps_ev)),
        kinetic_ev=summed(2 * phonon_ev * c * c_hat),
    )
