import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from phonopy import Phonopy
from phonopy.structure.atoms import PhonopyAtoms
from scipy import constants
from scipy.integrate import quad

from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.physics import (
    PhononPropagator,
    electron_spectral_function_per_ev,
    fan_migdal_self_energy_ev,
    phonon_self_energy,
)
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K, HBAR2_EV_AMU_ANGSTROM2
from aiida_nonadiabatic.physics.phonon_renormalisation import PhononSelfEnergy
from tests.models import bond_stretching

PHONONS_EV = np.array([0.07, 0.11])


def metal(**keywords):
    energies_ev, _, couplings_ev = bond_stretching(mesh_points((60, 60, 1)), np.zeros(3))
    return phonon_self_energy(energies_ev - 0.2, couplings_ev, PHONONS_EV, 600, **keywords)


def drude(screening_ev2, scattering_ev):
    nothing = np.zeros((0, 1, 1))
    return PhononSelfEnergy(np.zeros(0), nothing, np.array([[screening_ev2]]), scattering_ev=scattering_ev)


def real_axis(propagator):
    peaks_ev = [peak.frequency_ev for peak in propagator.peaks(0.5)]
    around_ev = np.add.outer(peaks_ev, 1e-4 * np.sinh(np.linspace(-7, 7, 600)))
    return np.unique([*np.geomspace(1e-7, 100, 4000), *around_ev[around_ev > 0]])


@pytest.mark.parametrize("keywords", [{}, {"broadening_ev": 0.02, "scattering_ev": 0.05}])
def test_the_static_self_energy_is_zero(keywords):
    at_zero, at_phonon = metal(**keywords)(np.array([0, 0.07 + 0.01j]))
    assert not at_zero.any()
    assert abs(at_phonon[0, 0]) > 1e-5


def test_the_self_energy_is_the_sum_as_written():
    k = mesh_points((12, 12, 1))
    q = np.array([1 / 12, 2 / 12, 0])
    z = 0.07 + 0.01j
    before, after, g = bond_stretching(k, q)
    filled = [1 / (1 + np.exp((each - 0.2) / (BOLTZMANN_EV_PER_K * 600))) for each in (before, after)]
    expected = np.zeros((2, 2), dtype=complex)
    for i, m, n in np.ndindex(len(k), 2, 2):
        vertex = g[i, :, m, n] * np.sqrt(2 * PHONONS_EV)
        gap = before[i, n] - after[i, m]
        if abs(gap) > 1e-9:
            change = (filled[0][i, n] - filled[1][i, m]) * (1 / (gap + z) - 1 / gap)
        else:
            change = filled[0][i, n] * (1 - filled[0][i, n]) / (BOLTZMANN_EV_PER_K * 600)
        expected += 2 / len(k) * np.outer(vertex.conj(), vertex) * change
    found = phonon_self_energy(before - 0.2, g, PHONONS_EV, 600, final_ev=after - 0.2)
    assert found(np.array([z]))[0] == pytest.approx(expected, rel=1e-7)


def test_a_narrow_broadening_changes_nothing_off_the_real_axis():
    z = np.array([0.07 + 0.2j, 0.5j])
    assert metal(broadening_ev=0.002)(z) == pytest.approx(metal()(z), rel=3e-3, abs=1e-8)


@pytest.mark.parametrize("scattering_ev", [0, 0.01, 0.3])
def test_the_spectral_sum_rule(scattering_ev):
    propagator = PhononPropagator(np.diag(PHONONS_EV**2), metal(broadening_ev=0.03, scattering_ev=scattering_ev))
    grid_ev = real_axis(propagator)
    assert np.trapezoid(propagator.spectral_function_per_ev(grid_ev), grid_ev, axis=0) == pytest.approx(1, abs=1e-4)


def test_a_lifetime_takes_the_phonon_from_the_nonadiabatic_frequency_to_the_adiabatic_one():
    clean, weak, dirty = (
        PhononPropagator(np.array([[0.07**2]]), drude(0.06**2, rate_ev)).peaks(0.3)[0] for rate_ev in (0, 0.002, 50)
    )
    assert (clean.frequency_ev, clean.linewidth_ev) == pytest.approx((np.hypot(0.07, 0.06), 0), abs=1e-8)
    assert weak.linewidth_ev == pytest.approx(0.002 * 0.06**2 / (0.07**2 + 0.06**2), rel=0.01)
    assert (dirty.frequency_ev, dirty.linewidth_ev) == pytest.approx((0.07, 0.06**2 / 50), rel=1e-3)


@pytest.mark.parametrize("temperature_k", [0, 30, 900])
def test_mean_squares_are_the_integrals_along_the_real_axis(temperature_k):
    propagator = PhononPropagator(np.array([[0.07**2]]), drude(0.06**2, 0.05))

    def weight(z, power):
        thermal = np.tanh(z / (2 * BOLTZMANN_EV_PER_K * temperature_k)) if temperature_k else 1
        return -(z**power) * propagator(np.array([z + 0j]))[0, 0, 0].imag / (np.pi * thermal)

    position, momentum = (
        sum(quad(weight, *ends, args=(power,), limit=300)[0] for ends in ((0, 0.3), (0.3, np.inf))) for power in (0, 2)
    )
    expected = [HBAR2_EV_AMU_ANGSTROM2 * position, momentum]
    assert np.ravel(propagator.mean_squares(temperature_k)) == pytest.approx(expected, rel=1e-5)


def test_the_momentum_functions():
    propagator = PhononPropagator(np.diag(PHONONS_EV**2), metal())
    z = np.array([0.05 + 0.02j])
    assert propagator.momentum_momentum(z) == pytest.approx(z**2 * propagator(z) - np.eye(2))
    # The commutator [P, Q] = −iħ is the coefficient of 1/z.
    assert 1e4j * propagator.momentum_displacement(np.array([1e4j]))[0] == pytest.approx(-1j * np.eye(2), abs=1e-8)


@pytest.mark.parametrize("temperature_k", [0, 300])
def test_without_a_self_energy_the_displacements_are_phonopys(temperature_k):
    atoms = bulk("CuAu", "cesiumchloride", a=3.02)
    cell = PhonopyAtoms(list(atoms.symbols), cell=atoms.cell.array, scaled_positions=atoms.get_scaled_positions())
    phonopy = Phonopy(cell, [2, 2, 2], "P")
    phonopy.generate_displacements()
    displaced = [
        type(atoms)(each.symbols, cell=each.cell, positions=each.positions, pbc=True, calculator=EMT())
        for each in phonopy.supercells_with_displacements
    ]
    phonopy.forces = [each.get_forces() for each in displaced]
    phonopy.produce_force_constants()
    mesh = phonopy.run_mesh([2, 2, 2], with_eigenvectors=True, is_mesh_symmetry=False)
    theirs = phonopy.run_thermal_displacements(temperatures=[temperature_k], freq_min=0.1).thermal_displacements[0]
    ours = np.zeros(6)
    for frequencies, vectors in zip(mesh.frequencies, mesh.eigenvectors, strict=True):
        phonons_ev = frequencies[frequencies > 0.1] * 1e12 * constants.h / constants.e
        squares, _ = PhononPropagator(np.diag(phonons_ev**2)).mean_squares(temperature_k)
        ours += np.abs(vectors[:, frequencies > 0.1]) ** 2 @ squares / np.repeat(cell.masses, 3) / 8
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_a_cone_has_its_kohn_anomaly_at_half_the_phonon_energy():
    # With constant couplings the integral over the radius is elementary.
    radii_ev = (np.arange(80_000) + 0.5) / 4000
    couplings_ev = np.broadcast_to(np.ones((1, 2, 2)), (len(radii_ev), 1, 2, 2))
    z = np.array([0.196 + 0.01j])
    for fermi_ev in (0.05, 0.098, 0.4):
        energies_ev = np.column_stack([-radii_ev, radii_ev]) - fermi_ev
        found = phonon_self_energy(energies_ev, couplings_ev, np.array([0.5]), 3, weights=radii_ev / 4000)
        expected = 2 * (fermi_ev + z / 4 * np.log((2 * fermi_ev - z) / (2 * fermi_ev + z)))
        assert found(z)[0, 0] == pytest.approx(expected, abs=3e-3)


def test_the_mass_enhancement_of_a_flat_band_is_lambda_and_its_spectrum_is_whole():
    final_ev = np.arange(-20, 20, 2e-4) + 1e-4
    phonon_ev = 0.07
    square_ev2 = 0.35 * 0.3**2 * 2e-4
    slope = np.diff(fan_migdal_self_energy_ev(np.array([-1e-3, 1e-3]) + 5e-4j, final_ev, square_ev2, phonon_ev, 0))
    assert -slope.real / 2e-3 == pytest.approx(2 * 0.35 * 0.3**2 / phonon_ev, rel=0.01)
    inside, outside = fan_migdal_self_energy_ev(np.array([0.03, 0.3]) + 5e-4j, final_ev, square_ev2, phonon_ev, 0).imag
    assert (inside, outside) == pytest.approx((0, -np.pi * 0.35 * 0.3**2), abs=1e-3)
    z = np.tan(np.linspace(-1.57, 1.57, 3001)) / 5 + 0.01j
    self_energy_ev = fan_migdal_self_energy_ev(z, final_ev[::50], 50 * square_ev2, phonon_ev, 0)
    assert np.trapezoid(electron_spectral_function_per_ev(z, 0.1, self_energy_ev), z.real) == pytest.approx(1, abs=5e-3)
