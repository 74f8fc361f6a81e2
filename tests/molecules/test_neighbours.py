"""Levels near the HOMO, the ionisation band and the shift of the gap, in a ring whose Hamiltonian is known."""

import math

import numpy as np
import pytest
from scipy.integrate import trapezoid

from aiida_nonadiabatic.molecules.box.cube import boxed, centred_angstrom
from aiida_nonadiabatic.molecules.box.frontier import Frontier
from aiida_nonadiabatic.molecules.box.frozen import near_states
from aiida_nonadiabatic.molecules.box.vibrations import Vibration, Vibrations
from aiida_nonadiabatic.molecules.settings import AnalysisSettings, BoxSettings
from aiida_nonadiabatic.molecules.spectra.carrier import Carrier
from aiida_nonadiabatic.molecules.spectra.ionisation import ionisation
from aiida_nonadiabatic.molecules.spectra.lanczos import ground_state
from aiida_nonadiabatic.molecules.spectra.pairing import BOLTZMANN_MEV_PER_K
from aiida_nonadiabatic.molecules.spectra.vibronic import analyse
from tests.molecules.tight_binding import couplings_of, exact_matrices_mev, hopping_ev, normal_modes, ring, scaled


def stretched(share):
    return boxed(scaled(ring(6), [1 + share, 1, 1]), BoxSettings(symmetry_tolerance_angstrom=1e-5))


def results_of(share, tolerance_ev=0.01, **settings):
    return analyse(couplings_of(stretched(share), 6, tolerance_ev=tolerance_ev)[0], AnalysisSettings(**settings))


def test_a_stretched_ring_is_solved_with_the_level_below_its_homo():
    homo = results_of(0.02, quanta=12, fwhm_mev=100).levels[0]
    assert homo.degeneracy == 1
    assert (homo.states[1].offset_mev, homo.states[1].coupling_mev) == pytest.approx((218, 213), abs=0.6)
    assert homo.photoemission.ground_state_mev == pytest.approx(-333.7, abs=0.1)
    assert homo.photoemission.zero_phonon_weight == pytest.approx(0.226, abs=0.001)


def numbers(results):
    homo = results.levels[0]
    depth_mev = homo.jahn_teller_mev + homo.relaxation_mev
    spectra = [homo.photoemission.ground_state_mev, homo.photoemission.zero_phonon_weight, homo.ionisation.width_mev]
    return [homo.lambda_over_dos_mev, depth_mev, *spectra, results.gap_ev, results.gap_shift.shift_mev[0]]


def test_nothing_jumps_at_the_degeneracy_tolerance_or_at_the_symmetric_shape():
    joined, parted = (results_of(0.001, tolerance_ev, quanta=4, fwhm_mev=200) for tolerance_ev in (0.02, 0.005))
    assert (joined.levels[0].degeneracy, parted.levels[0].degeneracy) == (2, 1)
    assert numbers(joined) == pytest.approx(numbers(parted), rel=1e-6)
    nearly, exactly = (results_of(share, fwhm_mev=200) for share in (1e-4, 0))
    assert numbers(nearly) == pytest.approx(numbers(exactly), rel=0.01)


@pytest.mark.parametrize(
    ("empty_ev", "count"),
    [
        ([-2, -1, 1], 1),
        ([-2, -1.8, -1.69, -1, 1], 2),
        ([-2, -1.71, -1.69, -1, 1], 3),
        ([-0.25, -0.1, 0.01, 0.02, 1], 2),
        (np.append(-2 + 0.001 * np.arange(5), -1.9 + 0.001 * np.arange(20)), 5),
    ],
    ids=["alone", "one near", "a pair across the reach", "unbound ones", "too many"],
)
def test_the_near_states_are_bound_and_end_at_a_clear_gap(empty_ev, count):
    mode = Vibration(name="", degeneracy=1, frequency_mev=100, characters=[], zero_point_motion=[], reversible=False)
    vibrations = Vibrations(pointgroup=None, rotations=[], modes=[mode])
    frontier = Frontier(first=1, middle=2, end=3, electrons=4)
    assert near_states(np.array([-9.2, -9, *empty_ev]), frontier, vibrations) == {
        "homo": [1, 0],
        "lumo": list(range(2, 2 + count)),
    }


def test_the_level_that_relaxes_further_gives_the_ground_state():
    found = ground_state(np.array([1.0]), np.array([np.diag([0.0, 1])]), 20, levels=np.diag([0, 0.3]))
    assert (found.energy, found.weights[0]) == pytest.approx((-0.7, math.exp(-1)))


@pytest.mark.parametrize("share", [0, 0.02])
def test_the_gap_shifts_by_the_debye_waller_term_and_the_sum_over_all_levels(share):
    crystal = stretched(share)
    found = results_of(share, quanta=1).gap_shift
    positions = centred_angstrom(crystal)
    motions = 1e-3 * normal_modes(crystal)[1]
    levels_ev, states = np.linalg.eigh(hopping_ev(positions))
    bends = [
        hopping_ev(positions + each) + hopping_ev(positions - each) - 2 * hopping_ev(positions) for each in motions
    ]
    debye_waller = 1000 * np.diagonal(states.T @ np.array(bends) @ states, axis1=1, axis2=2) / 2e-6
    phonons, matrices = exact_matrices_mev(crystal, slice(None))
    apart = 1000 * (levels_ev[:, None] - levels_ev)
    filled = np.arange(6) < 3
    quanta = 1 / np.expm1(phonons / (BOLTZMANN_MEV_PER_K * 300))
    for column, bose in ((0, 0 * quanta), (found.temperature_k.index(300), quanta)):
        n = bose[:, None, None]
        w = phonons[:, None, None]
        fan = (matrices**2 * ((n + 1 - filled) / (apart - w) + (n + filled) / (apart + w))).sum(axis=(0, 2))
        homo, lumo = (fan + (2 * bose + 1) @ debye_waller)[2:4]
        # The package takes the far levels adiabatically, and gives a pole a width.
        assert found.shift_mev[column] == pytest.approx(lumo - homo, rel=0.03)


def test_a_shift_that_second_order_misses_is_given_with_that_of_the_ground_states():
    couplings = couplings_of(stretched(0), 6)[0]
    strong = analyse(couplings, AnalysisSettings(fwhm_mev=200))
    for mode in (mode for level in couplings.levels for mode in level.modes if mode.matrices_mev):
        mode.matrices_mev = (0.1 * np.array(mode.matrices_mev)).tolist()
    weak = analyse(couplings, AnalysisSettings(fwhm_mev=200))
    assert [any("too strong" in text for text in each.warnings) for each in (strong, weak)] == [True, False]
    exact_mev = sum(level.photoemission.ground_state_mev for level in weak.levels)
    assert weak.gap_shift.near_mev[0] == pytest.approx(exact_mev, rel=0.02)


def test_the_ionisation_band_of_a_single_level_is_a_poisson_series_about_the_vertical_energy():
    band = ionisation(Carrier(np.zeros(1), np.ones(1), np.array([100.0]), np.array([[[150.0]]])), None, 10)
    energy = np.array(band.energy_mev)
    intensity = np.array(band.intensity_per_mev)
    for count in range(5):
        near = np.abs(energy + 225 - 100 * count) < 50
        wanted = math.exp(-2.25) * 2.25**count / math.factorial(count)
        assert trapezoid(intensity[near], energy[near]) == pytest.approx(wanted, rel=1e-3)
    assert (band.converged, band.mean_mev, band.width_mev) == (True, 0, 150)


def test_the_ionisation_band_of_two_levels_agrees_with_dense_diagonalisation():
    offsets = np.array([0, 120.0])
    matrix = np.array([[40.0, 90], [90, -20]])
    lower = np.diag(np.arange(1, 40) ** 0.5, 1)
    dense = np.kron(100 * lower.T @ lower, np.eye(2)) + np.kron(lower + lower.T, matrix) + np.diag(np.tile(offsets, 40))
    values, vectors = np.linalg.eigh(dense)
    carrier = Carrier(offsets, np.ones(2), np.array([100.0]), matrix[None])
    band = ionisation(carrier, None, 23.548)
    shapes = np.exp(-(((np.array(band.energy_mev)[:, None] - values) / 10) ** 2) / 2) / (10 * math.sqrt(2 * math.pi))
    assert band.intensity_per_mev == pytest.approx(shapes @ (vectors[:2] ** 2).mean(axis=0), abs=5e-5)
    assert (band.converged, ionisation(carrier, 2, 20).converged) == (True, False)
