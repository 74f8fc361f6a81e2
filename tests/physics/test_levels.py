import numpy as np
import pytest

from aiida_nonadiabatic.physics import (
    continuum_kernel,
    corrected_levels,
    critical_temperature_k,
    gap_at_temperature_ev,
    pair_matrix_ev,
)

PHONON_EV = 0.066


def flat_band(count, half_width_ev, density_per_ev, coupling_ev):
    """Evenly spaced levels, and their couplings with the factor 1/sqrt(N) of as many cells."""
    energies_ev = half_width_ev * (2 * (np.arange(count) + 0.5) / count - 1)
    return energies_ev, np.full((1, count), coupling_ev / np.sqrt(count / (2 * half_width_ev * density_per_ev)))


@pytest.mark.parametrize("gap_ev", [0, 0.002, 0.03])
def test_two_close_levels_repel_as_equation_98_says(gap_ev):
    energies_ev = np.array([-gap_ev / 2, gap_ev / 2])
    levels = corrected_levels(energies_ev, pair_matrix_ev(energies_ev, 0.02, PHONON_EV))
    shift_ev = 0.02**2 * PHONON_EV / (PHONON_EV**2 - gap_ev**2)
    assert levels.status == "converged"
    assert levels.energies_ev - energies_ev == pytest.approx([-shift_ev, shift_ev])
    assert levels.gap_ev == pytest.approx(gap_ev + 2 * shift_ev)


@pytest.mark.parametrize("share", [0.2, 0.6, 0.95, 1.2])
def test_equation_99_for_two_levels_gives_equation_100(share):
    pairs_ev = pair_matrix_ev(np.zeros(2), 0.02, PHONON_EV)
    gap_ev = 2 * 0.02**2 / PHONON_EV
    temperature_k = share * critical_temperature_k(gap_ev)
    levels = corrected_levels(np.zeros(2), pairs_ev, temperature_k)
    assert levels.status == "converged"
    assert np.ptp(levels.energies_ev) == pytest.approx(gap_at_temperature_ev(gap_ev, temperature_k), abs=1e-7)
    assert (np.ptp(levels.energies_ev) > 1e-4) == (share < 1)


def test_tc_is_a_quarter_of_the_gap():
    assert critical_temperature_k(0.01) == pytest.approx(29.0113, abs=1e-4)
    assert (gap_at_temperature_ev(0.01, 0), gap_at_temperature_ev(0, 0)) == (0.01, 0)


def test_a_wide_flat_band_has_the_kink_and_no_gap():
    energies_ev, couplings_ev = flat_band(240_000, 300 * PHONON_EV, 0.35, 0.2)
    shifts_ev = continuum_kernel(energies_ev, couplings_ev, couplings_ev, PHONON_EV)(np.sign(energies_ev))
    inside = (np.abs(energies_ev) < 3 * PHONON_EV) & (np.abs(np.abs(energies_ev) - PHONON_EV) > 0.1 * PHONON_EV)
    kink_ev = -(0.2**2) * 0.35 * np.log(np.abs((PHONON_EV + energies_ev) / (PHONON_EV - energies_ev)))
    assert shifts_ev[inside] == pytest.approx(kink_ev[inside], abs=5e-5)
    assert np.abs(kink_ev[inside]).max() > 0.04


def test_the_gap_of_a_band_is_its_level_spacing_and_falls_with_it():
    gaps_ev = []
    for count in (100, 1000, 10_000):
        energies_ev, couplings_ev = flat_band(count, PHONON_EV / 2, 0.35, 0.3)
        levels = corrected_levels(energies_ev, continuum_kernel(energies_ev, couplings_ev, couplings_ev, PHONON_EV))
        gaps_ev.append(levels.gap_ev * count)
    # The band's slope grows by λ/3, and each level lacks its own term: λ/2 of the spacing.
    coupling = 2 * 0.35 * 0.3**2 / PHONON_EV
    assert gaps_ev == pytest.approx([PHONON_EV * (1 + coupling / 3 + coupling)] * 3, rel=0.01)


@pytest.mark.parametrize("temperature_k", [0, 40])
def test_the_convolution_agrees_with_the_direct_sum(temperature_k):
    random = np.random.default_rng(0)
    energies_ev = random.uniform(-0.02, 0.028, 300)
    couplings_ev = random.uniform(0, 0.004, (1, 300))
    matrix_ev = pair_matrix_ev(energies_ev, np.sqrt(couplings_ev.T * couplings_ev), PHONON_EV)
    kernel = continuum_kernel(energies_ev, couplings_ev, couplings_ev, PHONON_EV)
    direct, fast = (corrected_levels(energies_ev, each, temperature_k) for each in (matrix_ev, kernel))
    assert (direct.status, fast.status) == ("converged", "converged")
    largest_ev = np.abs(direct.energies_ev - energies_ev).max()
    assert np.abs(fast.energies_ev - direct.energies_ev).max() < largest_ev / 1000
    assert direct.energies_ev == pytest.approx(energies_ev + matrix_ev @ (1 - 2 * direct.occupations), abs=1e-8)


def test_levels_that_swap_for_ever_say_so_and_stay_first_order():
    # Just outside ħω the two levels attract, and pass each other whichever is filled.
    energies_ev = np.array([-0.04, 0.04])
    pairs_ev = 0.05 * (1 - np.eye(2))
    levels = corrected_levels(energies_ev, pairs_ev)
    assert (levels.status, levels.gap_ev) == ("oscillates", 0)
    assert levels.energies_ev == pytest.approx([0.01, -0.01])
