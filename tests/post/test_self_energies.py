"""The post-processing on the tight-binding crystal, with its exact matrix elements."""

import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.crystal.cell import Crystal
from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.crystal.supercells import supercell_mesh
from aiida_nonadiabatic.models.settings import MatrixElementSettings, PostSettings
from aiida_nonadiabatic.physics import PhononPropagator, phonon_self_energy, zero_point_coordinate
from aiida_nonadiabatic.physics.thermal import smeared_temperature_k
from aiida_nonadiabatic.report.page import write_report
from aiida_nonadiabatic.report.theory_words import phonon_sentence
from aiida_nonadiabatic.scan.elements import (
    Elements,
    ModeElements,
    partner_points,
    representation,
    sample,
    sampling_zone,
)
from tests.helpers import known_miss
from tests.model_crystal import CARBON, evaluated, in_plane, pi_bands, pi_hamiltonian, results_of, scanned

LAYER = {"mesh": (30, 30, 1)}


def exact(crystal, multiplet, k):
    """Return g (k, partner, m, n) from the same geometries as a run takes, with the remote bands uncoupled."""
    points, mixing = partner_points(crystal, multiplet, 0)
    states = np.linalg.eigh(pi_hamiltonian(crystal, 0, k))[1]
    displaced = np.array([states.conj().mT @ pi_hamiltonian(point.freeze(crystal), 0, k) @ states for point in points])
    g_ev = np.einsum("pi,ikmn->kpmn", mixing, displaced[::2] - displaced[1::2])
    return np.pad(g_ev, [(0, 0), (0, 0), *[(0, len(crystal.kinds))] * 2])


def with_remote_bands(levels_ev, remote_ev=20):
    return np.concatenate([levels_ev, np.full_like(levels_ev, remote_ev)], axis=2)


def crystal_of(scan):
    return Crystal(np.array(scan.cell_angstrom), np.array(scan.positions), (CARBON,) * 2)


def with_elements(electrons, post=None, refinement=1, remote_ev=20, **keywords):
    scan, arrays = scanned(electrons, **keywords)
    cell = int(not scan.modes[0].multiplet.at_gamma)
    matrix = np.array(scan.rest.supercell)
    crystal = crystal_of(scan).repeated(matrix)
    multiplets = [mode.multiplet for mode in scan.modes]
    sampling = scan.rest.sampling
    meshes = (supercell_mesh(crystal_of(scan), matrix, each) for each in (sampling.kpoints, sampling.dense_kpoints))
    settings = MatrixElementSettings(refinement=refinement, refinement_window_ev=0.6)
    k, more = sample(sampling_zone(crystal, not cell), *meshes, None if cell else arrays["rest"], settings)
    levels_ev = with_remote_bands(pi_bands(crystal, 0, keywords.get("exchange_ev"), k), remote_ev)
    more |= {"kpoints": k, "levels": levels_ev, "representation": representation(crystal, multiplets)}
    arrays = arrays | {f"{name}_{cell}": values for name, values in more.items()}
    for mode_index, multiplet in enumerate(multiplets):
        arrays[f"g_{mode_index}_ev"] = np.stack([exact(crystal, multiplet, k)] * levels_ev.shape[1], axis=1)
    modes = [
        ModeElements(mode_index=i, cell=cell, displacement_angstrom=0.01, completeness=1)
        for i in range(len(multiplets))
    ]
    return evaluated(scan, arrays, post, Elements(refinement=refinement, modes=modes, warnings=[]))


def test_the_partners_are_the_eigenvectors():
    scan, _ = scanned(2.22, **LAYER)
    crystal = crystal_of(scan)
    multiplet = scan.modes[1].multiplet
    k = np.array([[0.1, 0.23, 0]])
    states = np.linalg.eigh(pi_hamiltonian(crystal, 0, k))[1][0]
    for vector, g_ev in zip(multiplet.eigenvectors, exact(crystal, multiplet, k)[0], strict=True):
        motion = 1e-6 * zero_point_coordinate(multiplet.frequency_mev / 1000) * np.reshape(vector, (2, 3)) / np.sqrt(12)
        change = pi_hamiltonian(crystal.displaced(motion), 0, k) - pi_hamiltonian(crystal, 0, k)
        assert g_ev[:2, :2] == pytest.approx(1e6 * states.conj().T @ change[0] @ states, abs=1e-5)


def test_band_slopes_alone_give_the_intraband_closed_form():
    mode = in_plane(results_of(2.22))
    phonon = mode.phonon
    assert (phonon.source, phonon.interband_mev2, phonon.linewidth_mev) == ("band slopes", 0, None)
    assert "No linewidth was computed" in phonon_sentence(mode)
    assert phonon.frequency_mev**2 == pytest.approx(phonon.adiabatic_frequency_mev**2 + phonon.intraband_mev2)
    assert phonon.intraband_mev2 == pytest.approx(mode.coupling * mode.frequency_mev**2)
    assert phonon.frequency_mev == pytest.approx(mode.nonadiabatic_frequency_mev)
    assert phonon.rms_angstrom == pytest.approx(mode.rms_angstrom * np.sqrt(mode.frequency_mev / phonon.frequency_mev))
    assert phonon.sum_rule == pytest.approx(1, abs=1e-3)
    assert mode.electron.mass_enhancement == pytest.approx(mode.coupling, rel=0.2)


def test_the_irreducible_points_give_the_self_energy_of_the_whole_zone():
    results = with_elements(2.22, PostSettings(lifetime_fs=20), **LAYER)
    mode = in_plane(results)
    scan, _ = scanned(2.22, **LAYER)
    assert mode.matrix_elements.coupling == pytest.approx(mode.coupling, rel=0.01)
    assert mode.nonadiabatic_frequency_mev == mode.phonon.frequency_mev
    assert mode.matrix_elements.kpoints < 150
    assert mode.phonon.sum_rule == pytest.approx(1, abs=1e-3)

    k = mesh_points((30, 30, 1))
    temperature_k = smeared_temperature_k(0, 0.1)
    levels_ev = with_remote_bands(pi_bands(crystal_of(scan), 0, None, k))
    filling = scan.rest.filling.model_copy(update={"smearing": "fd", "width_ev": 0.1 * np.sqrt(3) / np.pi})
    whole = phonon_self_energy(
        levels_ev[:, 0] - filling.fermi_ev(levels_ev),
        exact(crystal_of(scan), scan.modes[1].multiplet, k),
        np.full(2, mode.frequency_mev / 1000),
        temperature_k,
        broadening_ev=0.02,
        scattering_ev=0.6582119569 / 20,
    )
    peak, _ = PhononPropagator(np.eye(2) * (mode.phonon.adiabatic_frequency_mev / 1000) ** 2, whole).peaks(0.3)
    assert mode.phonon.frequency_mev == pytest.approx(1000 * peak.frequency_ev, rel=1e-5)
    assert mode.phonon.linewidth_mev == pytest.approx(1000 * peak.linewidth_ev, rel=1e-3)
    assert mode.phonon.linewidth_mev > 1


def test_two_equal_spins_give_the_self_energy_of_one():
    one, two = (in_plane(with_elements(2.22, **LAYER, **spin)) for spin in ({}, {"exchange_ev": 0.0}))
    for name in ("frequency_mev", "adiabatic_frequency_mev", "interband_mev2"):
        assert getattr(two.phonon, name) == pytest.approx(getattr(one.phonon, name))
    assert two.electron.mass_enhancement == pytest.approx(one.electron.mass_enhancement)
    one_mev, two_mev = ([each.shift_mev for each in mode.phonon_corrections] for mode in (one, two))
    assert two_mev == pytest.approx(one_mev, rel=1e-4)
    with known_miss("they differ by 1.4e-5 of their size"):
        assert two_mev == pytest.approx(one_mev)


def test_doping_a_cone_gives_the_dip_at_half_the_phonon_energy(any_pictures, tmp_path):
    shifts_ev = np.arange(0, 0.31, 0.01).tolist()
    post = PostSettings(smearing_ev=0.008, broadening_ev=0.01, fermi_shifts_ev=shifts_ev)
    results = with_elements(2.0, post, refinement=31, **LAYER)
    phonon = in_plane(results).phonon
    dynamic, static = np.array([(row.frequency_mev, row.adiabatic_frequency_mev) for row in phonon.doping]).T
    assert shifts_ev[dynamic.argmin()] == pytest.approx(phonon.frequency_mev / 2000, abs=0.01)
    assert np.ptp(static) < (dynamic[-1] - dynamic[0]) / 10
    # Below ħω/2 the phonon decays into pairs, at a rate that the slope far above it fixes: γ = (π/2) ħω ∂Ω/∂E_F.
    slope = (dynamic[-1] - dynamic[-11]) / 100
    assert phonon.doping[0].linewidth_mev == pytest.approx(np.pi / 2 * phonon.frequency_mev * slope, rel=0.15)
    assert phonon.doping[-1].linewidth_mev < phonon.doping[0].linewidth_mev / 50
    assert "Electrons per cell" in write_report(results, tmp_path).read_text(encoding="utf-8")


def test_electrons_and_holes_stiffen_a_symmetric_cone_alike():
    # The static sum fades out below the remote band, which reaches into the empty π band here.
    results = with_elements(2.0, PostSettings(fermi_shifts_ev=[-1, 1]), remote_ev=8, **LAYER)
    low, high = in_plane(results).phonon.doping
    assert low.adiabatic_frequency_mev == pytest.approx(high.adiabatic_frequency_mev, rel=1e-6)


def test_a_standing_wave_has_the_self_energy_of_its_q():
    keywords = {**LAYER, "repeats": (2, 2, 1)}
    results = with_elements(2.3, **keywords)
    scan, _ = scanned(2.3, **keywords)
    mode_index, mode = max(enumerate(results.modes), key=lambda each: abs(each[1].phonon.interband_mev2))
    assert (mode.phonon.intraband_mev2, mode.matrix_elements.coupling) == (0, None)

    # The same sum without time reversal, and for this mode alone.
    primitive = crystal_of(scan)
    multiplet = scan.modes[mode_index].multiplet
    supercell = primitive.repeated(np.diag([2, 2, 1]))
    k = mesh_points((15, 15, 1))
    levels_ev = with_remote_bands(pi_bands(supercell, 0, None, k))
    filling = scan.rest.filling.repeated(4).model_copy(update={"smearing": "fd", "width_ev": 0.1 * np.sqrt(3) / np.pi})
    energies_ev = levels_ev[:, 0] - filling.fermi_ev(levels_ev)
    temperature_k = smeared_temperature_k(0, 0.1)
    phonons_ev = np.array([mode.frequency_mev / 1000])
    whole = phonon_self_energy(
        energies_ev, exact(supercell, multiplet, k), phonons_ev, temperature_k, final_ev=energies_ev, broadening_ev=0.02
    )
    at_peak_mev2 = 1e6 * whole(np.array([mode.phonon.frequency_mev / 1000 + 0j]))[0, 0, 0].real
    assert mode.phonon.interband_mev2 == pytest.approx(at_peak_mev2, rel=1e-5)


def test_doping_without_matrix_elements_is_refused():
    with pytest.raises(InputError, match="need a run with --matrix-elements"):
        results_of(2.22, post=PostSettings(fermi_shifts_ev=[0.1]))
