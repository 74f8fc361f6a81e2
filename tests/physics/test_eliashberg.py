import numpy as np
import pytest
from scipy.interpolate import AAA
from scipy.optimize import brentq
from scipy.special import ellipk, erfcx

from aiida_nonadiabatic.bands.dos import DOS_GRID_EV, density_of_states_per_ev
from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.physics import eliashberg_tc_k
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K
from aiida_nonadiabatic.physics.eliashberg import Pairing, TrueDos, gap_edges_ev

PHONONS_EV = np.array([0.02, 0.07])
COUPLINGS = np.array([0.3, 0.5])
SHARES = np.array([0.4, 0.6])
TWO_BANDS = np.array([[2.5, 0.35], [0.35, 0.75]])
FLAT = np.ones_like(DOS_GRID_EV)


def isotropic(couplings, mu_star, cutoff_ev, phonons_ev=PHONONS_EV):
    return Pairing(couplings[None, None], phonons_ev, np.ones(1), mu_star, cutoff_ev)


def on_every_frequency(pairing, temperature_k, count):
    """Iterate the equations as they are printed, on `count` frequencies of each sign."""
    step_ev = np.pi * BOLTZMANN_EV_PER_K * temperature_k
    wide_ev = step_ev * (2 * np.arange(-20 * count, 20 * count) + 1)
    own = slice(19 * count, 21 * count)
    shapes = 1 / (1 + ((wide_ev[own, None] - wide_ev) / pairing.phonons_ev[0]) ** 2)
    matrix = pairing.couplings[..., 0] * pairing.shares
    gaps_ev = np.zeros((2, len(wide_ev)))
    gaps_ev[:, own] = 0.005
    for _ in range(400):
        roots_ev = np.hypot(wide_ev, gaps_ev)
        mass = 1 + step_ev * matrix @ (wide_ev / roots_ev) @ shapes.T / wide_ev[own]
        ratios = gaps_ev / roots_ev
        new_ev = step_ev * (matrix @ ratios @ shapes.T - pairing.mu_star * pairing.shares @ ratios.sum(axis=1)) / mass
        gaps_ev[:, own] = (gaps_ev[:, own] + new_ev) / 2
    return gaps_ev[:, 20 * count]


@pytest.mark.parametrize(("scale", "mu_star"), [(1, 0.13), (0.4, 0.1), (4, 0)])
def test_one_patch_and_a_flat_density_of_states_give_the_tc_of_the_sum_over_every_frequency(scale, mu_star):
    expected_k = eliashberg_tc_k(PHONONS_EV, scale * COUPLINGS, mu_star, 0.7)
    assert isotropic(scale * COUPLINGS, mu_star, 0.7).tc_k() == pytest.approx(expected_k, rel=1e-3)
    flat = TrueDos(PHONONS_EV, scale * COUPLINGS, DOS_GRID_EV, 0.3 * FLAT)
    assert flat.tc_k(mu_star, 0.7) == pytest.approx(expected_k, rel=1e-3)


def test_two_bands_that_do_not_couple_have_the_tc_of_the_stronger():
    pairing = Pairing(np.diag([1.0, 0.5] / SHARES)[..., None], PHONONS_EV[1:], SHARES, 0, 0.7)
    assert pairing.tc_k() == pytest.approx(eliashberg_tc_k(PHONONS_EV[1:], np.ones(1), 0, 0.7), rel=1e-3)


def test_two_weakly_coupled_bands_have_the_tc_and_the_gap_ratio_of_suhl_matthias_and_walker():
    """With Z = 1 + Σ λ, the largest eigenvalue of λ/Z stands for λ/(1 + λ) of one band, and its vector for the gaps."""
    pairing = Pairing(TWO_BANDS[..., None] / 8, np.ones(1), SHARES, 0, 20)
    matrix = TWO_BANDS / 8 * SHARES
    values, vectors = np.linalg.eig(matrix / (1 + matrix.sum(axis=1, keepdims=True)))
    strongest = values.max()
    first, second = vectors[:, values.argmax()]
    one_band_k = eliashberg_tc_k(np.ones(1), np.array([strongest / (1 - strongest)]), 0, 20)
    tc_k = pairing.tc_k()
    assert tc_k == pytest.approx(one_band_k, rel=0.02)
    gaps_ev = pairing.gaps_ev(0.98 * tc_k)[1][:, 0]
    assert gaps_ev[0] / gaps_ev[1] == pytest.approx(first / second, rel=0.01)


@pytest.mark.parametrize("temperature_k", [15, 55])
def test_two_gaps_are_those_of_a_plain_iteration(temperature_k):
    count = round(0.7 / (2 * np.pi * BOLTZMANN_EV_PER_K * temperature_k))
    cutoff_ev = 2 * np.pi * BOLTZMANN_EV_PER_K * temperature_k * count
    pairing = Pairing(TWO_BANDS[..., None], PHONONS_EV[1:], SHARES, 0.13, cutoff_ev)
    expected_ev = on_every_frequency(pairing, temperature_k, count)
    assert expected_ev[0] > 2 * expected_ev[1] > 0.002
    assert pairing.gaps_ev(temperature_k)[1][:, 0] == pytest.approx(expected_ev, rel=1e-3)
    assert not pairing.gaps_ev(1.01 * pairing.tc_k())[1].any()


def test_weak_coupling_has_the_gap_ratio_of_bcs():
    pairing = isotropic(np.array([0.25]), 0, 0.7, PHONONS_EV[1:])
    tc_k = pairing.tc_k()
    ratio = 2 * gap_edges_ev(*pairing.gaps_ev(tc_k / 10))[0] / (BOLTZMANN_EV_PER_K * tc_k)
    assert ratio == pytest.approx(2 * np.pi / np.exp(np.euler_gamma), rel=0.002)


def test_at_strong_coupling_the_gap_edge_is_that_of_a_rational_continuation():
    pairing = isotropic(np.array([1.5]), 0.1, 0.7, PHONONS_EV[1:])
    frequencies_ev, gaps_ev = pairing.gaps_ev(pairing.tc_k() / 10)
    continued = AAA(-(frequencies_ev[:14] ** 2), gaps_ev[0, :14], rtol=1e-6)
    expected_ev = brentq(lambda each: continued(each**2).real - each, 0.9 * gaps_ev[0, 0], 1.3 * gaps_ev[0, 0])
    assert gap_edges_ev(frequencies_ev, gaps_ev)[0] == pytest.approx(expected_ev, rel=0.003)
    assert expected_ev > 1.02 * gaps_ev[0, 0]


def test_the_isotope_exponent_is_a_half_without_repulsion_and_less_with_it():
    assert isotropic(COUPLINGS, 0, 5).isotope_exponent() == pytest.approx(0.5, abs=1e-3)

    def tc_k(mass):
        return eliashberg_tc_k(PHONONS_EV / np.sqrt(mass), COUPLINGS / 2, 0.13, 0.7)

    expected = np.log(tc_k(1 / 1.01) / tc_k(1.01)) / np.log(1.01**2)
    assert isotropic(COUPLINGS / 2, 0.13, 0.7).isotope_exponent() == pytest.approx(expected, abs=3e-3)
    assert expected < 0.4


def test_a_band_edge_keeps_the_volume_of_the_fermi_surface():
    """Luttinger's theorem: with the right μ, the shift χ − μ at low frequency vanishes as T does."""
    edge = TrueDos(PHONONS_EV, COUPLINGS, DOS_GRID_EV, 1.0 + (DOS_GRID_EV < 0.15))
    _, z_ev, mu_ev = edge.normal_state(3e-4)
    assert abs(mu_ev) > 0.005
    assert abs(z_ev[0].real) < 0.02 * abs(mu_ev)


def test_the_true_density_of_states_gives_the_tc_of_a_direct_sum_over_levels():
    """A narrow peak that is symmetric about E_F, so that χ and μ vanish."""
    dos = 1 + 2 * np.exp(-((DOS_GRID_EV / 0.08) ** 2))
    phonon_ev = 0.07
    cutoff_ev = 0.7
    levels_ev = np.linspace(-2, 2, 4001)
    excess = np.interp(levels_ev, DOS_GRID_EV, dos) / 3 - 1

    def eigenvalue(temperature_k):
        step_ev = np.pi * BOLTZMANN_EV_PER_K * temperature_k
        bare_ev = step_ev * (2 * np.arange(-300, 300) + 1)
        kernel = 1 / (1 + ((bare_ev[:, None] - bare_ev) / phonon_ev) ** 2)
        dressed_ev = bare_ev
        for _ in range(12):
            seen = 1 + np.abs(dressed_ev) / np.pi * (1e-3 / (dressed_ev[:, None] ** 2 + levels_ev**2) @ excess)
            dressed_ev = bare_ev + step_ev * kernel @ (np.sign(bare_ev) * seen)
        inside = np.clip((cutoff_ev - np.abs(bare_ev)) / (2 * step_ev) + 0.5, 0, 1)
        matrix = step_ev * (kernel - 0.1) * inside * seen / np.abs(dressed_ev)
        return np.linalg.eigvals(matrix[np.ix_(inside > 0, inside > 0)]).real.max()

    tc_k = TrueDos(np.array([phonon_ev]), np.ones(1), DOS_GRID_EV, dos).tc_k(0.1, cutoff_ev)
    assert tc_k == pytest.approx(brentq(lambda each: eigenvalue(each) - 1, 20, 80, xtol=0.01), rel=2e-3)
    assert tc_k < 0.9 * eliashberg_tc_k(np.array([phonon_ev]), np.ones(1), 0.1, cutoff_ev)


def test_that_narrow_peak_lowers_tc_by_a_ninth_as_its_integral_in_closed_form_says():
    """A Lorentzian of width ω̃ sees erfcx(ω̃/w) of a Gaussian exp(−ε²/w²), so that no grid of energies enters."""
    pairing = (np.array([0.07]), np.ones(1))
    indices = np.arange(-1000, 1000)

    def eigenvalue(temperature_k, peak_share):
        step_ev = np.pi * BOLTZMANN_EV_PER_K * temperature_k
        bare_ev = step_ev * (2 * indices + 1)
        lambdas = 1 / (1 + (2 * step_ev * np.arange(1 - len(indices), len(indices)) / 0.07) ** 2)
        dressed_ev = bare_ev
        for _ in range(20):
            outside_table = 2 / np.pi * np.arctan(np.abs(dressed_ev) / 2)
            seen = 1 - peak_share + peak_share * (erfcx(np.abs(dressed_ev) / 0.08) + outside_table)
            dressed_ev = bare_ev + step_ev * np.convolve(lambdas, np.sign(bare_ev) * seen, "valid")
        inside = np.clip((0.7 - np.abs(bare_ev)) / (2 * step_ev) + 0.5, 0, 1)
        kept = inside > 0
        kernel = 1 / (1 + ((bare_ev[kept, None] - bare_ev[kept]) / 0.07) ** 2) - 0.1
        return np.linalg.eigvals(step_ev * kernel * (inside * seen / np.abs(dressed_ev))[kept]).real.max()

    peak_k = brentq(lambda each: eigenvalue(each, 2 / 3) - 1, 40, 80, xtol=1e-3)
    flat_k = brentq(lambda each: eigenvalue(each, 0) - 1, 40, 80, xtol=1e-3)
    assert peak_k / flat_k == pytest.approx(0.893, abs=1e-3)

    grid_ev = np.linspace(-2, 2, 2001)
    dos = 1 + 2 * np.exp(-((grid_ev / 0.08) ** 2))
    assert TrueDos(*pairing, grid_ev, dos).tc_k(0.1, 0.7) == pytest.approx(peak_k, rel=2e-4)
    assert eliashberg_tc_k(*pairing, 0.1, 0.7) == pytest.approx(flat_k, rel=2e-4)


def test_the_density_of_states_of_a_square_lattice_is_the_elliptic_integral():
    energies_ev = -2 * np.cos(2 * np.pi * mesh_points((24, 24, 1))[:, :2]).sum(axis=1, keepdims=True) + 3
    away = DOS_GRID_EV > -0.9
    expected = ellipk(1 - ((DOS_GRID_EV[away] - 3) / 4) ** 2) / (2 * np.pi**2)
    found = density_of_states_per_ev(energies_ev, (24, 24, 1))
    assert found[away] == pytest.approx(expected, rel=0.01)
    assert not found[DOS_GRID_EV < -1.1].any()
