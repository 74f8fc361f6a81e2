"""A displacement that hardly moves the bands is searched without its dense mesh."""

import numpy as np
import pytest

from aiida_nonadiabatic.physics.zone import mesh_points
from aiida_nonadiabatic.scan import frozen, quiet
from aiida_nonadiabatic.structures.crystal import Crystal
from tests.model_scan import Model, standard
from tests.random_crystals import RandomCrystal
from tests.tight_binding import C, N, springs

CELL = standard(Crystal(np.diag([3.0, 3.4, 14]), np.array([[0, 0, 0], [0.5, 0.5, 0]]), (C, N)))
MESHES = ([12, 12, 1], [24, 24, 1])


def offset_angstrom(crystal):
    """How far the two atoms have moved against each other."""
    moves = (crystal.positions - CELL.crystal.positions) @ crystal.cell_angstrom
    return np.linalg.norm(moves[0] - moves[1])


def scanned(model, monkeypatch, quiet_ev=quiet.QUIET_EV):
    """Return the verdicts, and the meshes that stood in for computed ones."""
    stand_ins = []

    def recording(*arguments):
        stand_ins.append(quiet.quiet_mesh(*arguments))
        return stand_ins[-1]

    monkeypatch.setattr(quiet, "QUIET_EV", quiet_ev)
    monkeypatch.setattr(frozen, "quiet_mesh", recording)
    return model.verdicts()[1], [each for each in stand_ins if each]


def square_band(softening_per_angstrom2, electrons=1.0, meshes=MESHES):
    """Both modes are odd, and narrow the band along x at second order."""

    def bands(crystal, k):
        along_x = 1 - softening_per_angstrom2 * offset_angstrom(crystal) ** 2
        return -(along_x * np.cos(2 * np.pi * k[:, :1]) + 0.5 * np.cos(2 * np.pi * k[:, 1:2]))

    return Model(CELL, bands, springs(2.5, [20, 22, 18]), electrons, meshes=meshes)


def test_the_stand_in_is_the_mesh_that_would_have_been_computed(monkeypatch):
    modes, stand_ins = scanned(model := square_band(1.0), monkeypatch)
    assert ({mode.verdict for mode in modes}, len(stand_ins)) == ({"adiabatic"}, len(modes))
    pattern = modes[0].rms_angstrom * np.array(modes[0].directions[0].pattern)
    exact_ev = model.energies(CELL.crystal.displaced(pattern), mesh_points(MESHES[1]))
    assert np.abs(stand_ins[0].energies_ev - exact_ev).max() < 0.01 * stand_ins[0].shift_ev
    assert 0.002 < stand_ins[0].shift_ev < modes[0].sampling_error.fermi_energy_ev


@pytest.mark.parametrize("model", [square_band(10.0), square_band(1.0, meshes=([6, 6, 1], [24, 24, 1]))])
def test_a_larger_shift_or_a_coarse_scf_mesh_gets_the_dense_mesh(model, monkeypatch):
    assert scanned(model, monkeypatch)[1] == []


def test_a_gap_that_opens_at_e_f_between_the_points_of_the_scf_mesh_is_found(monkeypatch):
    """Two bands cross on a line at k_x = 0.31, along which they disperse. Its lower end lies 20 meV above E_F."""

    def bands(crystal, k):
        half_ev = 2 * (np.cos(2 * np.pi * k[:, 0]) - np.cos(2 * np.pi * 0.31))
        root_ev = np.hypot(half_ev, 0.7 * offset_angstrom(crystal))
        return np.column_stack([-root_ev, root_ev]) - 0.6 * np.cos(2 * np.pi * k[:, 1:2])

    fine = mesh_points([600, 600, 1]) + np.array([0.0003, 0.0004, 0])
    electrons = 2 * (bands(CELL.crystal, fine) < -0.62).sum(axis=1).mean()
    model = Model(CELL, bands, springs(2.5, [20, 22, 18]), electrons, meshes=MESHES)
    modes, stand_ins = scanned(model, monkeypatch)
    assert len(stand_ins) == len(modes)
    computed, _ = scanned(model, monkeypatch, quiet_ev=0)
    assert [mode.verdict for mode in modes] == [mode.verdict for mode in computed] == ["crosses"] * len(modes)


@pytest.mark.parametrize("seed", [1, 37])
def test_even_far_larger_shifts_give_the_verdicts_of_the_computed_mesh(seed, monkeypatch):
    model = RandomCrystal(seed).model()
    modes, stand_ins = scanned(model, monkeypatch, quiet_ev=0.1)
    assert stand_ins
    assert [mode.verdict for mode in modes] == [mode.verdict for mode in scanned(model, monkeypatch, quiet_ev=0)[0]]
