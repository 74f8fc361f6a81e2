import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit

from aiida_nonadiabatic.physics import ground_state_correction, pair_correction
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K

TABLE = [(2.0, 0.333, 0.167), (1.1, 4.762, 0.433), (0.9, -5.263, 0.585), (0.5, -1.333, 1.333)]


def flat(value):
    return lambda energies: np.full_like(energies, value)


@pytest.mark.parametrize(("gap", "fermion", "total"), TABLE)
def test_two_level_table(gap, fermion, total):
    correction = pair_correction(gap, 1.0, 1.0)
    assert (correction.fermion_ev, correction.total_ev) == pytest.approx((fermion, total), abs=5e-4)
    assert correction.zero_point_ev == pytest.approx(total - fermion, abs=1e-3)


@pytest.mark.parametrize("gap", [row[0] for row in TABLE])
def test_both_parts_against_exact_diagonalisation(gap):
    coupling = 1e-3
    quanta = 8
    lower = np.diag(np.sqrt(np.arange(1, quanta)), 1)
    hamiltonian = np.kron(np.diag([0, gap]), np.eye(quanta)) + np.kron(np.eye(2), lower.T @ lower)
    hamiltonian += coupling * np.kron([[0, 1], [1, 0]], lower + lower.T)
    energies, states = np.linalg.eigh(hamiltonian)
    ground, one_phonon = (energies[np.abs(states[index]).argmax()] for index in (0, 1))
    # Clamped nuclei: the lower level falls by u²(b + b†)²/Δ, which softens the phonon by 2u²/Δ.
    adiabatic_shift = -2 * coupling**2 / gap
    correction = pair_correction(gap, 1.0, coupling)
    assert correction.total_ev == pytest.approx(ground - adiabatic_shift / 2, rel=1e-3)
    assert correction.zero_point_ev == pytest.approx((one_phonon - ground - 1 - adiabatic_shift) / 2, rel=1e-3)


@given(st.floats(0.01, 0.3), st.floats(0.01, 3))
def test_closed_forms_for_constant_density(phonon, density):
    correction = ground_state_correction(flat(density), phonon, phonon / 2)
    assert correction.fermion_ev == pytest.approx(3 * density**2 * phonon * np.log(3 / 4), rel=1e-8)
    # 2 D² [g(2W) − 2 g(W) + g(0)] with g'' = ħω / (Δ (Δ + ħω)), integrated by hand
    assert correction.total_ev == pytest.approx(2 * density**2 * phonon * np.log(27 / 16), rel=1e-8)


@pytest.mark.parametrize(("gap", "fermion", "total"), TABLE)
def test_two_narrow_peaks_give_the_table_for_both_spins(gap, fermion, total):
    def peaks(energies):
        return np.exp(-(((np.abs(energies) - gap / 2) / 0.002) ** 2) / 2) / (0.002 * np.sqrt(2 * np.pi))

    correction = ground_state_correction(peaks, 1.0, 1.2)
    assert (correction.fermion_ev / 2, correction.total_ev / 2) == pytest.approx((fermion, total), rel=3e-3)


@pytest.mark.parametrize("temperature", [0, 300])
def test_pole_inside_the_window_against_quadrature(temperature):
    phonon = 0.07
    window = 0.2

    def density(energy):
        return 1 + 2 * energy - 5 * energy**2

    def filled(energy):
        return expit(-energy / max(BOLTZMANN_EV_PER_K * temperature, 1e-12))

    def pairs(gap):
        low = max(-window, -window - gap)
        high = min(window, window - gap)
        inner = [edge for edge in (0, -gap) if low < edge < high]
        return quad(
            lambda e: density(e) * density(e + gap) * filled(e) * (1 - filled(e + gap)), low, high, points=inner
        )[0]

    above = quad(lambda gap: pairs(gap) / (gap + phonon), 0, 2 * window, weight="cauchy", wvar=phonon, epsabs=1e-7)[0]
    below = quad(lambda gap: pairs(gap) / (gap - phonon), -2 * window, 0, weight="cauchy", wvar=-phonon, epsabs=1e-7)[0]
    correction = ground_state_correction(density, phonon, window, temperature)
    assert correction.fermion_ev == pytest.approx(2 * phonon * (above + below), rel=1e-4)


@given(st.lists(st.floats(0.01, 5), min_size=2, max_size=12), st.floats(0.01, 0.2), st.floats(0.005, 0.5))
def test_total_is_positive_and_grows_with_the_window(values, phonon, window):
    def density(energies):
        return np.interp(energies, np.linspace(-1, 1, len(values)), values)

    narrow, wide = (ground_state_correction(density, phonon, width).total_ev for width in (window, 2 * window))
    assert 0 < narrow < wide
