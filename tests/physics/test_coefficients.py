import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_nonadiabatic.physics import (
    pair_correction,
    pair_matrix_ev,
    phonon_corrections,
    polaron_shift_ev,
    transformation_coefficients,
    two_particle_kernel_ev,
)


def vibronic_levels(levels, couplings, quanta=8):
    """One electron and one boson with ħω = 1: exact energies (level, quanta) of the states nearest the free ones."""
    lower = np.diag(np.sqrt(np.arange(1, quanta)), 1)
    hamiltonian = np.kron(np.diag(levels), np.eye(quanta)) + np.kron(np.eye(len(levels)), lower.T @ lower)
    energies, states = np.linalg.eigh(hamiltonian + np.kron(couplings, lower + lower.T))
    return energies[np.abs(states).argmax(axis=1)].reshape(len(levels), quanta)


@given(st.floats(-3, 3), st.floats(0.001, 0.5), st.floats(0.01, 0.3))
def test_the_coefficients_solve_the_equations_c1(gap, coupling, phonon):
    if abs(abs(gap) - phonon) > 1e-3:
        solved = np.linalg.solve([[gap, -phonon], [-phonon, gap]], [-coupling, 0])
        assert transformation_coefficients(gap, coupling, phonon) == pytest.approx(tuple(solved), abs=1e-12)


def test_the_adiabatic_limit_c3a_is_static_perturbation_theory():
    c, c_hat = transformation_coefficients(2.0, 1e-4, 1e-6)
    lower_state = np.linalg.eigh([[2.0, 1e-4], [1e-4, 0]])[1][:, 0]
    assert c == pytest.approx(lower_state[0] / lower_state[1]) == -1e-4 / 2
    assert abs(c_hat) < 1e-6 * abs(c)


def test_the_antiadiabatic_limit_c3b():
    c, c_hat = transformation_coefficients(1e-8, 0.01, 0.07)
    assert c_hat == pytest.approx(0.01 / 0.07)
    assert abs(c) < 1e-6 * c_hat
    assert pair_matrix_ev(np.array([0, 1e-8]), 0.01, 0.07)[0, 1] == pytest.approx(-(0.01**2) / 0.07)  # equation 93c


def test_pairs_at_the_pole_are_left_out():
    matrix = pair_matrix_ev(np.array([0, 1.0, 1.01, 3.0]), 0.1, 1.0)
    assert matrix[0] == pytest.approx([0, 0, 0, pair_correction(3.0, 1.0, 0.1).fermion_ev])


def test_the_polaron_shift_against_exact_diagonalisation():
    levels = np.array([0, 0.4, 1.7])
    couplings = 1e-3 * np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    exact = vibronic_levels(levels, couplings)[:, 0] - levels
    assert polaron_shift_ev(levels[:, None] - levels, couplings, np.zeros(3), 1.0) == pytest.approx(exact, rel=1e-3)


def test_the_polaron_shift_with_filled_levels_is_equation_96a():
    gaps = np.array([0.3, -0.2, 2.5])
    filled = np.array([1, 0, 1])
    expected = 0.1**2 * (1 / (0.3 + 1) + 1 / (-0.2 - 1) + 1 / (2.5 + 1))
    assert polaron_shift_ev(gaps, np.array(0.1), filled, 1.0) == pytest.approx(expected)


def test_the_kernel_is_froehlichs_on_shell_and_attracts_every_cooper_pair():
    gaps = np.array([0, 0.5, 0.9, 1.1, 3])
    assert two_particle_kernel_ev(gaps, gaps, 0.1, 1.0) == pytest.approx(0.01 / (gaps**2 - 1))
    assert two_particle_kernel_ev(gaps, -gaps, 0.1, 1.0) == pytest.approx(-0.01 * (gaps**2 + 1) / (gaps**2 - 1) ** 2)


@pytest.mark.parametrize("gap", [0.5, 0.9, 2.0, 10.0])
def test_b17_is_the_exact_phonon_less_the_adiabatic_one(gap):
    coupling = 1e-3
    ground, one_phonon = vibronic_levels(np.array([0, gap]), coupling * (1 - np.eye(2)))[0, :2]
    adiabatic = np.sqrt(1 - 4 * coupling**2 / gap)
    found = phonon_corrections(np.array([gap]), np.array([coupling]), 1.0)
    assert found.shift_ev == pytest.approx(one_phonon - ground - adiabatic, rel=2e-3)
    # A36 is the same shift without ĉ, so the two meet far from the pole.
    assert found.adiabatic_ev == pytest.approx(found.shift_ev * gap**2 / (gap**2 - 1))
