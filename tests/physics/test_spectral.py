import numpy as np
import pytest

from aiida_nonadiabatic.physics import fan_migdal_self_energy_ev
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K
from aiida_nonadiabatic.physics.line_shapes import redistribution
from aiida_nonadiabatic.physics.phonon_renormalisation import PhononSelfEnergy
from aiida_nonadiabatic.physics.self_consistency import Medium, Screening, dressed_frequencies_ev, iterate
from aiida_nonadiabatic.physics.spectral import EnergyGrid, SelfEnergy, dressed_density

GRID = EnergyGrid(0.001, 5000)
ENERGIES_EV = GRID.energies_ev
PHONON_EV = np.array([0.06])
FLAT = 1.0 * (np.abs(ENERGIES_EV) <= 2)
EDGE = 1.0 * (np.abs(ENERGIES_EV + 0.9) <= 1.1)
NODES_EV = np.geomspace(0.002, 0.2, 80)


def einstein(coupling, dos=FLAT, temperature_k=0):
    return SelfEnergy.fan_migdal(GRID, coupling * PHONON_EV[:, None] / 2 * dos, PHONON_EV, temperature_k)


def modes(phonons_ev, size_ev2):
    """Screening that is even over gaps up to 1 eV."""
    gaps_ev = np.linspace(-1, 1, 201)
    return Screening(
        phonons_ev, gaps_ev, np.full((len(phonons_ev), 201), size_ev2), np.full((len(phonons_ev), 201), 0.06)
    )


@pytest.mark.parametrize("temperature_k", [0, 600])
def test_the_first_iteration_is_the_fan_migdal_sum(temperature_k):
    couplings = 0.02 * np.exp(-(np.log(NODES_EV / 0.05) ** 2))
    z_ev = np.linspace(-0.4, 0.4, 9) + 0.01j
    found = Medium(GRID, NODES_EV, couplings, EDGE, temperature_k).self_energy()
    squares_ev2 = np.outer(couplings * NODES_EV / 2, EDGE * GRID.step_ev)
    expected_ev = fan_migdal_self_energy_ev(z_ev, ENERGIES_EV, squares_ev2, NODES_EV[:, None], temperature_k)
    assert found(z_ev) == pytest.approx(expected_ev, abs=1e-3 * np.abs(expected_ev).max())


def test_with_bare_electrons_the_phonon_has_the_self_energy_of_the_other_routes():
    screening = modes(PHONON_EV, 1e-5)
    expected = PhononSelfEnergy(screening.gaps_ev, screening.screening_ev2.T[..., None] + 0j, np.zeros((1, 1)), 0.06)
    for electrons in (None, einstein(0)):
        assert screening.on_shell_ev2(electrons) == pytest.approx(expected(PHONON_EV + 0j)[0, 0], rel=1e-9)


def test_a_flat_band_has_the_kink_the_z_and_the_width_of_engelsberg_and_schrieffer():
    found = einstein(0.8)
    at = np.abs(ENERGIES_EV - 0.03).argmin()
    assert found.dynamic_ev[at].real == pytest.approx(-0.024 * (np.log(3) - np.log(2.09 / 2.03)), rel=2e-3)
    assert found.quasiparticle(0, 0.003) == pytest.approx((0, 0, 1 / (1.8 - 0.8 * 0.06 / 2.06)), abs=1e-3)
    _, width_ev, z = found.quasiparticle(0.9, 0.003)
    assert width_ev / min(z, 1) == pytest.approx(np.pi * 0.8 * 0.06, rel=1e-3)


@pytest.mark.parametrize("temperature_k", [0, 300])
@pytest.mark.parametrize("level_ev", [0.0203, 0.19, -0.7])
def test_the_spectral_weights_sum_to_one_and_the_filled_ones_to_the_integral_over_the_imaginary_axis(
    level_ev, temperature_k
):
    # One sharp phonon and a sharp edge give Σ logarithmic peaks, which need a fine grid.
    grid = EnergyGrid(0.0002, 25_000)
    edge = np.abs(grid.energies_ev + 0.9) <= 1.1
    found = SelfEnergy.fan_migdal(grid, PHONON_EV[:, None] / 2 * edge, PHONON_EV, temperature_k)
    weights = found.weights(level_ev)
    heights_ev = np.geomspace(1e-5, 1e4, 120)
    greens = 1 / (1j * heights_ev - level_ev - found(1j * heights_ev) + found.static_ev)
    filled = 0.5 + np.trapezoid(heights_ev * greens.real, np.log(heights_ev)) / np.pi
    assert weights.min() > -1e-9
    assert weights.sum() == pytest.approx(1, abs=2e-3)
    assert weights @ np.heaviside(-grid.energies_ev, 0.5) == pytest.approx(filled, abs=2e-3)


def test_the_lifetime_of_pairs_is_that_of_allen():
    """At T = 0, ħ/τ(ω) = (2π/ω) ∫ (ω − Ω) α²F dΩ. At high T it is 2πλkT."""
    rate_ev = dressed_frequencies_ev(einstein(0.5), 0.15, 0).imag.mean()
    assert rate_ev == pytest.approx(2 * np.pi / 0.15 * 0.09 * 0.5 * 0.06 / 2, rel=0.02)
    rate_ev = dressed_frequencies_ev(einstein(0.5, FLAT, 2000), 0.01, 2000).imag.mean()
    assert rate_ev == pytest.approx(2 * np.pi * 0.5 * BOLTZMANN_EV_PER_K * 2000, rel=0.02)


def test_the_dressed_density_of_states_is_the_sum_of_the_spectral_functions():
    electrons = einstein(1.0, EDGE, 300)
    levels_ev = np.arange(-1.9995, 0.2, 0.002)
    direct = 0.002 * sum(electrons.weights(each) for each in levels_ev) / GRID.step_ev

    def coarse(values):
        return values[4000:6000].reshape(-1, 40).mean(axis=1)

    assert coarse(dressed_density(EDGE, electrons)) == pytest.approx(coarse(direct), abs=0.02)
    assert np.abs(coarse(direct - EDGE)).max() > 0.3


def test_dressing_keeps_lambda_and_moves_it_with_the_frequency():
    moved = redistribution(NODES_EV, PHONON_EV, np.ones(1), np.array([0.2 - 0.001j]) * PHONON_EV**2)
    assert moved.sum(axis=0) == pytest.approx(1)
    assert np.log(NODES_EV) @ moved[:, 50] == pytest.approx(np.log(NODES_EV[50] / np.sqrt(0.8)), abs=2e-3)


def test_the_iteration_settles_and_changes_nothing_where_migdal_says_so():
    """In a wide flat band the dressed electrons give the Σ of the bare ones."""
    couplings = 0.8 * (np.arange(80) == 58)
    near = np.abs(ENERGIES_EV) < 0.3
    medium = Medium(GRID, NODES_EV, couplings, np.ones_like(FLAT), 100)
    found = iterate(medium, modes(NODES_EV[58:59], 1e-12), np.ones(1))
    assert found.electrons.weights_ev2[near] == pytest.approx(
        medium.self_energy().weights_ev2[near], rel=1e-3, abs=1e-9
    )
    damped = iterate(medium, modes(NODES_EV[58:59], 3e-5), np.ones(1))
    assert damped.converged
    assert damped.iterations > 1
    below = np.abs(ENERGIES_EV - 0.03).argmin()  # a wide phonon can be emitted below its energy
    assert damped.electrons.weights_ev2[below] > 1.5 * found.electrons.weights_ev2[below]
