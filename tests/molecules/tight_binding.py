"""Molecules of springs and a tight-binding Hamiltonian, whose matrix elements are known exactly."""

import numpy as np
from ase import Atoms

from aiida_nonadiabatic.molecules.box.assemble import assemble
from aiida_nonadiabatic.molecules.box.cube import centred_angstrom
from aiida_nonadiabatic.molecules.box.frontier import find_frontier
from aiida_nonadiabatic.molecules.box.frozen import frozen_motions, sample_points_angstrom
from aiida_nonadiabatic.molecules.box.matrices import FrozenStates
from aiida_nonadiabatic.molecules.box.vibrations import find_vibrations, motion_spaces
from aiida_nonadiabatic.molecules.settings import BoxSettings
from aiida_nonadiabatic.physics.constants import HBAR2_EV_AMU_ANGSTROM2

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
    """Return the Hamiltonian, with one orbital on each atom."""
    lengths = np.linalg.norm(positions[:, None] - positions, axis=2)
    return -2.5 * np.exp(-3 * (lengths - 1.4)) * (lengths > 0) - 5 * np.eye(len(lengths))


def couplings_of(crystal, electrons, field_ev=0, lost=None, tolerance_ev=0.01):
    """Return the couplings and the frontier, as a run would find them. `lost` is a frozen run that has failed."""
    positions = centred_angstrom(crystal)
    vibrations = find_vibrations(crystal, springs(positions))
    motions = {"rest": 0, **frozen_motions(vibrations, SETTINGS.slope_ratio)}
    solved = {
        label: np.linalg.eigh(hopping_ev(positions + motion) + field_ev)
        for label, motion in motions.items()
        if label != lost
    }
    rest_ev, states = solved["rest"]
    points = sample_points_angstrom(positions, np.array(vibrations.rotations))
    frozen = FrozenStates(
        {label: each[0] for label, each in solved.items()},
        {label: states.T @ each[1] for label, each in solved.items() if label != "rest"},
        np.exp(-((points[:, :, None] - positions) ** 2).sum(axis=-1)) @ states,
        0,
    )
    frontier = find_frontier(rest_ev, electrons, tolerance_ev)
    return assemble(crystal, SETTINGS, frontier, vibrations, frozen, 0, 0.0), frontier


def normal_modes(crystal):
    """Return ħω in eV, and the motion (mode, atom, 3) at Q0, with no use of symmetry."""
    positions = centred_angstrom(crystal)
    roots = np.sqrt(np.repeat(crystal.masses_amu, 3))
    space = motion_spaces(positions, crystal.masses_amu)[2]
    squares, vectors = np.linalg.eigh(space.T @ (springs(positions) / np.outer(roots, roots)) @ space)
    phonons_ev = np.sqrt(HBAR2_EV_AMU_ANGSTROM2 * squares)
    motions = (space @ vectors * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 / (2 * phonons_ev))).T / roots
    return phonons_ev, motions.reshape(len(motions), -1, 3)


def exact_matrices_mev(crystal, bands):
    """Return ħω and A of every normal mode, from the derivative of the Hamiltonian."""
    positions = centred_angstrom(crystal)
    phonons_ev, motions = normal_modes(crystal)
    states = np.linalg.eigh(hopping_ev(positions))[1][:, bands]
    changes = [hopping_ev(positions + each) - hopping_ev(positions - each) for each in 1e-4 * motions]
    return 1000 * phonons_ev, 1000 * states.T @ np.array(changes) @ states / 2e-4


def ring(count, masses=None):
    """Return a regular ring of carbon atoms with bonds of 1.4 Å."""
    angles = 2 * np.pi * np.arange(count) / count
    positions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * 0.7 / np.sin(np.pi / count)
    return Atoms(f"C{count}", positions, masses=masses)


def scaled(atoms, factor):
    return Atoms(atoms.numbers, atoms.positions * factor)
