import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_nonadiabatic import physics
from aiida_nonadiabatic.physics.fermi import OCCUPATIONS

seeds = st.integers(0, 10_000)


def test_zero_point_displacement_of_boron_in_mgb2():
    assert physics.zero_point_coordinate(0.066) / np.sqrt(2 * 10.811) == pytest.approx(0.0383, abs=5e-5)


@given(st.floats(0.005, 0.2), st.floats(1, 2000))
def test_thermal_factor_against_a_boltzmann_sum(phonon, temperature):
    quanta = np.arange(3000)
    weights = np.exp(-quanta * phonon / (8.617333e-5 * temperature))
    assert physics.thermal_factor(phonon, temperature) ** 2 == pytest.approx(
        np.average(2 * quanta + 1, weights=weights)
    )


@pytest.mark.parametrize("smearing", OCCUPATIONS)
def test_fermi_energy_of_a_flat_density(smearing):
    energies = np.linspace(-5, 5, 4001)[:-1].reshape(-1, 2) + 10 / 8000
    assert physics.fermi_energy_ev(energies, 2.4, 0.1, smearing) == pytest.approx(1.0, abs=1e-6)


@given(seeds)
def test_weighted_density_against_the_direct_sum(seed):
    random = np.random.default_rng(seed)
    energies = random.normal(size=(50, 3))
    weights = random.random((50, 3))
    grid = np.linspace(-0.7, 0.4, 9)
    gaussians = np.exp(-(((grid[:, None, None] - energies) / 0.1) ** 2) / 2) / (0.1 * np.sqrt(2 * np.pi))
    direct = (gaussians * weights).sum(axis=(1, 2)) / 50
    assert physics.weighted_density(energies, weights, grid, 0.1) == pytest.approx(direct, abs=2e-4)


def test_lambda_and_frequency_of_a_flat_band():
    energies = np.linspace(-2, 2, 4000)[:, None]  # 0.25 states per eV and spin
    coupling = physics.coupling_constant(energies, np.full_like(energies, 0.3), 0.06, 0.1)
    assert coupling == pytest.approx(2 * 0.25 * 0.3**2 / 0.06, rel=1e-3)
    # Ω² − ω² is the static intraband self-energy of one partner: 2ω times 2 N g².
    squares = physics.nonadiabatic_frequency_ev(0.06, coupling, 2) ** 2 - 0.06**2
    assert squares == pytest.approx(4 * 0.06 * 0.25 * 0.3**2 / 2, rel=1e-3)


@given(seeds, st.integers(2, 6))
def test_slopes_of_a_degenerate_level_are_the_eigenvalues_of_the_coupling(seed, size):
    matrix = np.random.default_rng(seed).normal(size=(size, size))
    exact = np.linalg.eigvalsh(matrix + matrix.T)
    slopes = physics.band_slopes(np.sort(-0.01 * exact)[None], np.zeros((1, size)), 0.01 * exact[None], 0.01)
    assert np.sort(slopes[0]) == pytest.approx(exact)


@given(st.floats(1e-5, 0.5), st.floats(-15, 15), st.floats(-15, 15))
def test_slopes_follow_two_levels_whether_or_not_they_cross(splitting, first, second):
    minus, rest, plus = (np.sort([[q * first, splitting + q * second, 5.0]]) for q in (-0.005, 0, 0.005))
    assert physics.band_slopes(minus, rest, plus, 0.005)[0] == pytest.approx([first, second, 0], abs=1e-6)


def test_well_separated_levels_that_only_repel_have_no_slope():
    minus, rest, plus = (np.linalg.eigvalsh([[[0, 10 * q], [10 * q, 0.3]]]) for q in (-0.005, 0, 0.005))
    assert physics.band_slopes(minus, rest, plus, 0.005) == pytest.approx(np.zeros((1, 2)))
