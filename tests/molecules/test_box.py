"""From positions to couplings, on springs and a tight-binding Hamiltonian whose matrix elements are known exactly."""

from collections import Counter

import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.molecules.box.assemble import assemble
from aiida_nonadiabatic.molecules.box.cube import boxed, centred_angstrom, whole_symmetry
from aiida_nonadiabatic.molecules.box.frontier import find_frontier
from aiida_nonadiabatic.molecules.box.frozen import frozen_motions
from aiida_nonadiabatic.molecules.box.vibrations import find_vibrations, motion_spaces
from aiida_nonadiabatic.molecules.settings import AnalysisSettings, BoxSettings
from aiida_nonadiabatic.molecules.spectra.lanczos import ground_state
from aiida_nonadiabatic.molecules.spectra.vibronic import analyse
from aiida_nonadiabatic.physics.constants import HBAR2_EV_AMU_ANGSTROM2
from tests.molecules.systems import example, fullerene, turned

SETTINGS = BoxSettings(slope_ratio=0.02)


def springs(positions):
    """Springs between all atoms, and a term that rigid motions feel, as they do on a grid."""
    arms = positions[:, None] - positions
    lengths = np.linalg.norm(arms, axis=2) + np.eye(len(arms))
    blocks = -(arms[..., None] * arms[..., None, :] + 0.1 * np.eye(3)) * (60 / lengths**4)[..., None, None]
    blocks[np.diag_indices(len(arms))] = 0
    blocks[np.diag_indices(len(arms))] = 0.5 * np.eye(3) - blocks.sum(axis=1)
    return blocks.swapaxes(1, 2).reshape(3 * len(arms), -1)


def hopping_ev(positions):
    lengths = np.linalg.norm(positions[:, None] - positions, axis=2)
    return -2.5 * np.exp(-3 * (lengths - 1.4)) * (lengths > 0) - 5 * np.eye(len(lengths))


def couplings_of(crystal, electrons, field_ev=0, lost=None):
    positions = centred_angstrom(crystal)
    vibrations = find_vibrations(crystal, springs(positions))

    def levels_ev(motion):
        return np.linalg.eigvalsh(hopping_ev(positions + motion) + field_ev)

    frontier = find_frontier(levels_ev(0), electrons, 0.01)
    motions = {"rest": 0, **frozen_motions(vibrations, frontier, SETTINGS.slope_ratio)}
    energies_ev = {label: levels_ev(motion) for label, motion in motions.items() if label != lost}
    return assemble(crystal, SETTINGS, frontier, vibrations, energies_ev, 0, 0.0), frontier


def exact_matrices_mev(crystal, bands):
    """Return ħω and A of every normal mode, from eigenvectors and with no use of symmetry."""
    positions, roots = centred_angstrom(crystal), np.sqrt(np.repeat(crystal.masses_amu, 3))
    space = motion_spaces(positions, crystal.masses_amu)[2]
    squares, vectors = np.linalg.eigh(space.T @ (springs(positions) / np.outer(roots, roots)) @ space)
    phonons_ev, states = np.sqrt(HBAR2_EV_AMU_ANGSTROM2 * squares), np.linalg.eigh(hopping_ev(positions))[1][:, bands]
    motions = 1e-4 * (space @ vectors * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 / (2 * phonons_ev))).T / roots
    changes = [
        hopping_ev(positions + each) - hopping_ev(positions - each) for each in motions.reshape(len(motions), -1, 3)
    ]
    return 1000 * phonons_ev, 1000 * states.T @ np.array(changes) @ states / 2e-4


def ring(count, masses=None):
    angles = 2 * np.pi * np.arange(count) / count
    positions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * 0.7 / np.sin(np.pi / count)
    return Atoms(f"C{count}", positions, masses=masses)


def scaled(atoms, factor):
    return Atoms(atoms.numbers, factor * atoms.positions)


@pytest.mark.parametrize(
    ("atoms", "electrons", "degeneracies", "with_matrices"),
    [
        (fullerene(), 60, (5, 3), (False, True)),
        (ring(7), 6, (2, 2), (True, True)),
        (ring(6), 2, (1, 2), (True, True)),
        (ring(6, [13, *[12] * 5]), 2, (1, 2), (True, False)),
        (scaled(example("Na8.xyz"), 0.41), 7, (2, 1), (True, True)),
    ],
    ids=["Ih", "D7h", "D6h", "one isotope", "D2d"],
)
def test_eigenvalues_and_symmetry_give_the_exact_couplings(atoms, electrons, degeneracies, with_matrices):
    crystal = boxed(turned(atoms, 0), SETTINGS)
    couplings, frontier = couplings_of(crystal, electrons)
    levels = analyse(couplings, AnalysisSettings(quanta=2)).levels
    if len(atoms) == 60:
        assert Counter(mode.degeneracy for mode in levels[0].modes) == {1: 3, 3: 16, 4: 12, 5: 15}
        assert crystal.matches(boxed(atoms, SETTINGS))
    assert tuple(level.degeneracy for level in levels) == degeneracies
    assert tuple(level.photoemission is not None for level in levels) == with_matrices
    for level in levels:
        phonons, matrices = exact_matrices_mev(crystal, frontier.bands[level.name])
        parts = 2 * (matrices**2).sum(axis=(1, 2)) / (level.degeneracy**2 * phonons)
        assert level.lambda_over_dos_mev == pytest.approx(parts.sum(), rel=1e-3)
        assert level.adiabaticity_ratio == pytest.approx(phonons.max() / (1000 * couplings.gap_ev))
        if level.photoemission and level.degeneracy > 1:
            means = np.trace(matrices, axis1=1, axis2=2) / level.degeneracy
            exact = ground_state(phonons, matrices - means[:, None, None] * np.eye(level.degeneracy), 2)
            assert level.photoemission.convergence[-1].energy_mev == pytest.approx(exact.energy, rel=1e-3)
            assert level.relaxation_mev == pytest.approx((means**2 / phonons).sum(), rel=1e-3)


def test_a_level_that_the_box_splits_keeps_its_coupling():
    crystal = boxed(ring(7), SETTINGS)
    clean, split = (couplings_of(crystal, 6, np.diag([size, *[0] * 6]))[0].levels[0] for size in (0, 0.01))
    assert [mode.square_mev2 for mode in split.modes] == pytest.approx(
        [mode.square_mev2 for mode in clean.modes], rel=0.01
    )


def test_a_lost_run_costs_the_sum_and_no_other_mode():
    crystal = boxed(ring(6), SETTINGS)
    whole = couplings_of(crystal, 2)[0].levels[1].modes
    lost = next(index for index, mode in enumerate(whole) if mode.square_mev2 and not mode.symmetric)
    results = analyse(couplings_of(crystal, 2, lost=f"plus_{lost}")[0], AnalysisSettings())
    lumo = results.levels[1]
    assert (results.complete, lumo.lambda_over_dos_mev) == (False, None)
    assert [index for index, mode in enumerate(lumo.modes) if mode.coupling_mev is None] == [lost]
    assert "no finished frozen run" in lumo.reason


@pytest.mark.parametrize(
    ("atoms", "operations", "multiplets"),
    [
        (molecule("C6H6"), 24, {1: 10, 2: 10}),
        (molecule("CH4"), 24, {1: 1, 2: 1, 3: 2}),
        (molecule("NH3"), 6, {1: 2, 2: 2}),
        (molecule("CO2"), 16, {1: 2, 2: 1}),
        (molecule("HCN"), 8, {1: 2, 2: 1}),
        (molecule("H2O2"), 2, {1: 6}),
        (molecule("CH3OH"), 2, {1: 12}),
        (Atoms("CHFO", [[0, 0, 0], [1.1, 0, 0], [-0.4, 1.3, 0], [-0.5, -0.4, 1.1]]), 1, {1: 6}),
    ],
    ids=lambda value: value.get_chemical_formula() if isinstance(value, Atoms) else "",
)
def test_the_box_and_the_modes_do_not_depend_on_the_orientation(atoms, operations, multiplets):
    first, second = (boxed(turned(atoms, seed), SETTINGS) for seed in (1, 2))
    assert first.matches(second)
    modes = find_vibrations(first, springs(centred_angstrom(first))).modes
    assert Counter(mode.degeneracy for mode in modes) == multiplets
    noisy = turned(atoms, 3)
    noisy.rattle(0.001, seed=0)
    assert len(whole_symmetry(boxed(noisy, SETTINGS)).rotations) == operations


def test_a_box_that_cannot_hold_the_molecule_is_refused():
    with pytest.raises(InputError, match=r"too small for a molecule that is 1\.8 Å across"):
        boxed(example("CH4.xyz"), BoxSettings(box_angstrom=5))
    with pytest.raises(InputError, match="single atom"):
        boxed(Atoms("C"), SETTINGS)
