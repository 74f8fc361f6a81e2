import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh_tridiagonal
from scipy.stats import chi

from aiida_nonadiabatic.physics import thermal_factor, zero_point_coordinate
from aiida_nonadiabatic.physics.anharmonic import QUANTA, fit_well, solve_well
from aiida_nonadiabatic.physics.constants import HBAR2_EV_AMU_ANGSTROM2

UNIT = np.sqrt(HBAR2_EV_AMU_ANGSTROM2)  # with Q = UNIT x, the kinetic energy is p²/2 in eV


def solve(potential, dimensions, length=0.7, temperature=0):
    return solve_well(lambda q: potential(q / UNIT), dimensions, length * UNIT, temperature, QUANTA[dimensions])


@settings(max_examples=9)
@given(st.sampled_from([1, 2, 3]), st.floats(0.05, 0.2), st.floats(0, 300))
def test_a_harmonic_well_in_a_basis_that_is_not_its_own(dimensions, phonon, temperature):
    found = solve(lambda x: phonon**2 * (x**2).sum(axis=1) / 2, dimensions, 0.75 / np.sqrt(phonon), temperature)
    rms = zero_point_coordinate(phonon) * thermal_factor(phonon, temperature)
    assert (found.transition_ev, found.rms) == pytest.approx((phonon, rms), rel=1e-4)
    axis = np.eye(dimensions)[0]
    length = chi(dimensions)
    assert found.probability([(axis, 0.5, [(rms, np.inf)]), (-axis, 0.5, [(0, rms / 2)])]) == pytest.approx(
        (length.sf(1) + length.cdf(0.5)) / 2, abs=1e-4
    )


def test_the_quartic_oscillator_of_hioe_and_montroll():
    assert solve(lambda x: x[:, 0] ** 2 / 2 + x[:, 0] ** 4, 1).transition_ev == pytest.approx(
        2.737892 - 0.803771, abs=2e-6
    )


def test_the_henon_heiles_well_has_the_symmetry_of_an_e_mode():
    def well(q):
        x, y = q.T
        return (x**2 + y**2) / 2 + np.sqrt(0.0125) * (x * y**2 - x**3 / 3)

    assert solve(well, 2).transition_ev == pytest.approx(1.99008 - 0.99860, abs=2e-5)


def test_tunnelling_in_a_double_well_against_finite_differences():
    x = np.linspace(-6, 6, 4001)
    kinetic = 1 / (x[1] - x[0]) ** 2
    levels = eigh_tridiagonal(
        kinetic + (x**2 - 3) ** 2 / 4, np.full(4000, -kinetic / 2), select="i", select_range=(0, 1)
    )[0]
    assert solve(lambda x: (x[:, 0] ** 2 - 3) ** 2 / 4, 1).transition_ev == pytest.approx(np.ptp(levels), rel=1e-4)


@given(st.floats(-0.3, 0.3), st.floats(0, 0.2), st.floats(0, 6))
def test_one_axis_fixes_the_quartic_well_of_an_e_mode(cubic, quartic, angle):
    def well(q):
        z = (q[:, 0] + 1j * q[:, 1]) * np.exp(-1j * angle)
        return abs(z) ** 2 + cubic * (z**3).real + quartic * abs(z) ** 4

    orbit = np.array([[np.cos(each), np.sin(each)] for each in angle + 2 * np.pi / 3 * np.arange(3)])
    points = np.outer([-1, -0.125, 0.125, 1], orbit[0])
    elsewhere = np.random.default_rng(0).uniform(-1.5, 1.5, size=(20, 2))
    assert fit_well(points, well(points), [orbit], 4, reach=4)(elsewhere) == pytest.approx(well(elsewhere), abs=1e-7)


def test_a_fit_without_a_spare_point_claims_no_residual():
    def residual(amplitudes):
        points = np.array([[sign * each] for each in amplitudes for sign in (1, -1)])
        return fit_well(points, points[:, 0] ** 6, [np.array([[1], [-1]])], 4, reach=2).residual_ev

    assert residual([0.125, 1]) is None
    assert residual([0.125, 1, 2]) > 0.01
