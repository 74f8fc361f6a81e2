import itertools
import math
from functools import reduce

import numpy as np
import pytest
from scipy.integrate import trapezoid

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.molecules.settings import AnalysisSettings
from aiida_nonadiabatic.molecules.spectra.lanczos import ground_state
from aiida_nonadiabatic.molecules.spectra.pairing import BOLTZMANN_MEV_PER_K, Bcs
from aiida_nonadiabatic.molecules.spectra.vibronic import analyse, check_analysis
from aiida_nonadiabatic.molecules.symmetry.jahn_teller import jahn_teller_energy_mev
from aiida_nonadiabatic.physics.superconductivity import mcmillan_tc_k
from aiida_nonadiabatic.report.molecule_sections import describe
from tests.molecules.systems import C60_TABLE, table

HEAD = "mode,frequency (meV),lambda/N(0) (meV)\n"


def results_of(rows, degeneracy, **settings):
    return analyse(table(rows if isinstance(rows, bytes) else HEAD + rows, degeneracy), AnalysisSettings(**settings))


def test_lanczos_agrees_with_dense_diagonalisation():
    random = np.random.default_rng(0)
    quanta = 4
    phonons = np.array([1.0, 0.7, 1.9])
    matrices = random.normal(scale=0.3, size=(3, 3, 3))
    matrices += matrices.mT
    lower = np.diag(np.sqrt(np.arange(1, quanta + 1)), 1)
    unit = np.eye(quanta + 1)
    dense = 0
    for index, (phonon, matrix) in enumerate(zip(phonons, matrices, strict=True)):
        b = reduce(np.kron, [lower if each == index else unit for each in range(3)])
        dense = dense + np.kron(phonon * b.T @ b, np.eye(3)) + np.kron(b + b.T, matrix)
    counts = np.repeat(list(itertools.product(range(quanta + 1), repeat=3)), 3, axis=0)
    kept = counts.sum(axis=1) <= quanta
    values, vectors = np.linalg.eigh(dense[np.ix_(kept, kept)])
    found = ground_state(phonons, matrices, quanta)
    assert found.energy == pytest.approx(values[0], abs=1e-9)
    for power in (1, 2):
        wanted = vectors[:, 0] ** 2 @ (counts[kept] @ phonons) ** power
        assert found.weights @ found.phonon_energies**power == pytest.approx(wanted, rel=1e-4)


def test_one_hg_mode_with_g_equal_to_its_energy():
    found = results_of(f"Hg,100,{100 * 5 / 3}", 3, quanta=14).levels[0].photoemission
    assert found.converged
    assert found.ground_state_mev == pytest.approx(-162.6916, abs=1e-4)
    assert found.zero_phonon_weight == pytest.approx(0.3691, abs=5e-5)


def test_c60_with_three_quanta_says_that_it_is_not_converged():
    results = results_of(C60_TABLE.read_bytes(), 3, quanta=3, dos_per_ev=8.1, mu_star=0.3)
    level = results.levels[0]
    last = results.levels[0].photoemission.convergence[-1]
    assert (last.energy_mev, last.zero_phonon_weight) == (
        pytest.approx(-140.870, abs=5e-4),
        pytest.approx(0.3937, abs=5e-5),
    )
    assert not level.photoemission.converged
    assert "not converged with 3 quanta" in results.warnings[0]
    assert level.pairing.constant_mev == pytest.approx(158)
    assert level.solid.coupling == pytest.approx(1.2798)


def test_the_logarithmic_average_is_weighted_by_the_coupling():
    # The book's Table 9.3 has 95.0 meV for Hg(4), where its Table 8.2 has 96.0.
    rows = C60_TABLE.read_bytes().replace(b"96.0", b"95.0")
    solid = results_of(rows, 3, quanta=1, dos_per_ev=8.1, mu_star=0.3).levels[0].solid
    assert solid.omega_log_mev == pytest.approx(93.9, abs=0.05)


def test_a_symmetric_mode_gives_a_poisson_series():
    # A shift of 2 ħω: the Huang-Rhys factor is 4.
    found = results_of("A1,50,400", 1, fwhm_mev=5).levels[0].photoemission
    energy = np.array(found.energy_mev)
    intensity = np.array(found.intensity_per_mev)
    for count in range(8):
        near = np.abs(energy - 50 * count) < 25
        assert trapezoid(intensity[near], energy[near]) == pytest.approx(
            math.exp(-4) * 4**count / math.factorial(count), rel=1e-3
        )
    assert intensity.max() == pytest.approx(math.exp(-4) * 4**4 / 24 * 0.93944 / 5, rel=2e-3)
    assert (found.ground_state_mev, found.mean_loss_mev) == pytest.approx((-200, 200))


def test_a_single_b_mode_is_a_displaced_oscillator_and_stops_when_converged():
    found = results_of("B1,50,100", 2).levels[0].photoemission
    assert found.converged
    assert found.convergence[-1].quanta < 15
    assert (found.ground_state_mev, found.zero_phonon_weight) == pytest.approx((-100, math.exp(-2)), rel=2e-3)


def test_competing_wells_do_not_add():
    level = results_of("E,100,20\nT2,60,12\nT2,150,10", 3, quanta=1).levels[0]
    assert [mode.jahn_teller_mev for mode in level.modes] == pytest.approx([30, 12, 10])
    assert level.jahn_teller_mev == pytest.approx(30)
    assert jahn_teller_energy_mev(np.array([2.0]), np.array([np.diag([1.0, 2, -3])])) == pytest.approx(4.5)


@pytest.mark.parametrize("electrons", [0.1, 1, 3, 4.5])
def test_one_shell_has_the_closed_forms(electrons):
    shell = Bcs.shell(3, 10.0, electrons)
    x = 1 - electrons / 3
    assert shell.gap_mev() == pytest.approx(5 * math.sqrt(electrons * (6 - electrons)))
    tc_k = 7.5 * (x / math.atanh(x) if x else 1) / BOLTZMANN_MEV_PER_K
    assert shell.critical_temperature_k() == pytest.approx(tc_k)
    energy = math.hypot(shell.gap_mev(0.8 * tc_k), 15 * x)
    assert energy == pytest.approx(15 * math.tanh(energy / (1.6 * BOLTZMANN_MEV_PER_K * tc_k)))
    assert shell.gap_mev(1.01 * tc_k) == 0


def test_a_flat_band_has_the_bcs_gap_and_ratio():
    for coupling in (0.02, 0.1, 1.3):
        assert Bcs.flat_band(coupling, 100).gap_mev() == pytest.approx(100 / math.sinh(1 / coupling), rel=1e-6, abs=0)
    weak = Bcs.flat_band(0.1, 100)
    assert 2 * weak.gap_mev() / (BOLTZMANN_MEV_PER_K * weak.critical_temperature_k()) == pytest.approx(3.5278, abs=1e-4)


def test_mcmillan_for_rb3c60():
    assert mcmillan_tc_k(1.3, 1184 * BOLTZMANN_MEV_PER_K / 1000, 0.3425) == pytest.approx(29.5, abs=0.05)
    assert mcmillan_tc_k(0.2, 0.1, 0.3) == 0
    solid = results_of("A,100,100", 1, dos_per_ev=5, mu=1, half_bandwidth_ev=0.1 * math.e).levels[0].solid
    assert solid.mu_star == pytest.approx(0.5)


@pytest.mark.parametrize(("dos_per_ev", "mu_star"), [(8.1, 0.3), (2, 0.1), (20, 0)])
def test_the_gap_of_the_solid_closes_at_the_stated_tc(dos_per_ev, mu_star):
    solid = results_of(C60_TABLE.read_bytes(), 3, quanta=1, dos_per_ev=dos_per_ev, mu_star=mu_star).levels[0].solid
    assert solid.bcs_gap.tc_k == pytest.approx(solid.tc_mcmillan_k)
    assert 2 * solid.bcs_gap.gap_mev[0] / (BOLTZMANN_MEV_PER_K * solid.tc_mcmillan_k) == pytest.approx(3.53, rel=0.06)


@pytest.mark.parametrize(
    ("settings", "shown"), [({}, []), ({"dos_per_ev": 1, "mu_star": 0.3}, ["A solid"]), ({"electrons": 1}, ["Pairing"])]
)
def test_pairing_is_shown_only_on_request(settings, shown):
    sections = describe(results_of("A1,50,100", 1, **settings))[1]
    assert [each.title[:7] for each in sections if " K" in each.text] == shown


def test_what_cannot_be_computed_is_refused_beforehand():
    couplings = table(C60_TABLE.read_bytes(), 3)
    check_analysis(couplings, AnalysisSettings(quanta=5))
    for settings, message in (
        ({"quanta": 7}, "over 4 GB"),
        ({"electrons": 6}, "fill the level"),
        ({"mu_star": 0.1}, "--dos"),
    ):
        with pytest.raises(InputError, match=message):
            check_analysis(couplings, AnalysisSettings.parse(settings))
