import numpy as np
import pytest

from aiida_nonadiabatic.bands.pockets import find_pockets
from aiida_nonadiabatic.crystal.reciprocal.zone import Zone, mesh_points
from aiida_nonadiabatic.physics import allen_dynes_tc_k, eliashberg_tc_k, phonon_self_energy
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K
from aiida_nonadiabatic.physics.pair_density import (
    at_fermi_level,
    binned_pairs,
    first_order_shifts_ev,
    pair_density_correction,
    resolving_smearing_ev,
    screening_by_gap_ev2,
)
from aiida_nonadiabatic.physics.phonon_renormalisation import PhononSelfEnergy
from tests.models import bond_stretching

PHONON_EV = np.array([0.02])


def test_eliashberg_tc_tends_to_the_limit_of_allen_and_dynes_at_strong_coupling():
    tc_k = eliashberg_tc_k(PHONON_EV, np.array([4000.0]), 0, 4000 * PHONON_EV[0])
    assert BOLTZMANN_EV_PER_K * tc_k / PHONON_EV[0] == pytest.approx(0.1827 * np.sqrt(4000), rel=1e-3)


def test_eliashberg_tc_at_weak_coupling_has_the_prefactor_of_karakozov():
    coupling = 0.15
    phonon_ev = np.array([1.0])
    expected_ev = 1.134 / np.sqrt(np.e) * np.exp(-(1 + coupling) / coupling)
    tc_k = eliashberg_tc_k(phonon_ev, np.array([coupling]), 0, 20)
    # The next order is linear in λ.
    assert BOLTZMANN_EV_PER_K * tc_k == pytest.approx(expected_ev, rel=coupling)


def test_repulsion_that_outweighs_the_phonons_gives_no_tc():
    assert allen_dynes_tc_k(PHONON_EV, np.array([0.1]), 0.2) == 0
    assert eliashberg_tc_k(PHONON_EV, np.array([0.1]), 0.2, 0.2) is None


@pytest.fixture(scope="module")
def flat_pairs():
    """J = 0.01 everywhere."""
    before, after = (each.ravel() for each in np.meshgrid(*[(np.arange(1024) + 0.5) / 256 - 2] * 2))
    return binned_pairs(before, after, np.full(len(before), 0.01 / 256**2))


@pytest.mark.parametrize("smearing_ev", [0.025, 0.2])
def test_flat_bands_give_the_closed_forms_at_any_smearing(flat_pairs, smearing_ev):
    assert at_fermi_level(flat_pairs, smearing_ev) == pytest.approx(0.01, rel=1e-3)
    correction = pair_density_correction(flat_pairs, 0.07, 0.035, smearing_ev, 0)
    assert correction.fermion_ev == pytest.approx(3 * 0.01 * 0.07 * np.log(3 / 4), rel=2e-3)


def test_first_order_shifts_in_a_flat_band_are_the_kink():
    final_ev = np.linspace(-8, 8, 16_000)
    energies_ev = np.array([-0.2, -0.03, 0.02, 0.15])
    shifts_ev = first_order_shifts_ev(energies_ev, final_ev, np.full_like(final_ev, 0.01), 0.07, 0)
    assert shifts_ev == pytest.approx(-0.01 * np.log(np.abs((0.07 + energies_ev) / (0.07 - energies_ev))), rel=2e-3)


def test_the_self_energy_from_the_pair_density_is_that_of_the_direct_sum():
    before, after, g = bond_stretching(mesh_points((60, 60, 1)), np.array([0.1, 0.2, 0]))
    before = (before - 0.2) / 3
    after = (after - 0.2) / 3
    g = g[:, :1]
    z = np.array([0.07 + 0.3j])
    direct = phonon_self_energy(before, g, np.array([0.07]), 1500, final_ev=after)(z)
    initial_ev, final_ev = np.broadcast_arrays(before[:, None], after[:, :, None])
    pairs = binned_pairs(initial_ev.ravel(), final_ev.ravel(), np.abs(g).ravel() ** 2 / len(g))
    gaps_ev, screening_ev2 = screening_by_gap_ev2(pairs, 0.07, 1500)
    binned = PhononSelfEnergy(gaps_ev, screening_ev2[:, None, None], np.zeros((1, 1)))(z)
    assert binned == pytest.approx(direct, rel=5e-3)


def test_pockets_of_one_band_are_told_apart_with_their_depths():
    mesh = (12, 12, 12)
    zone = Zone.of_lattice(np.eye(3), np.eye(3, dtype=int)[None])
    x, y, z = np.cos(2 * np.pi * mesh_points(mesh)).T
    electrons = 2.5 - 2 * x**2 - 0.1 * x - y - z
    holes = x + y + z - 2.2
    pockets, labels = find_pockets(np.stack([holes, electrons], axis=1), zone, mesh)
    assert [(p.band, p.kind, np.abs(p.k).tolist()) for p in pockets] == [
        (0, "hole", [0, 0, 0]),
        (1, "electron", [0, 0, 0]),
        (1, "electron", [0.5, 0, 0]),
    ]
    assert [pocket.depth_ev for pocket in pockets] == pytest.approx([0.8, 1.6, 1.4])
    assert set(labels[:, 1]) == {1, 2}


@pytest.mark.parametrize("size", [24, 36, 48])
def test_the_resolving_smearing_gives_the_nesting_of_free_electrons(size):
    """A sphere has Σ δ(ε_k) δ(ε_k+q) / N_k = π / (2 q), if ε = k² and the zone has unit volume."""
    k = mesh_points((size,) * 3).reshape(size, size, size, 3) - 0.5
    fermi_ev = 11.0
    steepness = 70.0
    radius = np.sqrt(fermi_ev / steepness)
    dos_per_ev = 2 * np.pi * radius / steepness
    steps = np.indices((4, 4, 4)).reshape(3, -1).T[1:]
    smearing_ev = resolving_smearing_ev(dos_per_ev, size**3 * 4**3 / 96)
    from_fermi = (steepness * (k**2).sum(axis=-1) - fermi_ev) / smearing_ev
    deltas = np.exp(-(from_fermi**2) / 2) / (np.sqrt(2 * np.pi) * smearing_ev)
    nesting = sum((deltas * np.roll(deltas, step * size // 4, (0, 1, 2))).mean() for step in steps)
    lengths = np.linalg.norm(np.indices((9, 9, 9)).reshape(3, -1).T / 4 - 1, axis=1)
    exact = (np.pi / (2 * steepness**2 * lengths[(lengths > 0) & (lengths < 2 * radius)])).sum()
    assert nesting == pytest.approx(exact, rel=0.1)  # twice the counting error
