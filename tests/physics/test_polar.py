"""LO phonons and the plasma energy, against closed forms."""

import numpy as np
import pytest
from ase.build import bulk
from scipy import constants

from aiida_nonadiabatic.crystal.phonons.dipoles import is_polar, with_longitudinal
from aiida_nonadiabatic.crystal.phonons.modes import generic_constants, multiplets_at_gamma
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.physics.polar import plasma_energy_ev
from tests.helpers import example, from_ase


def multiplets_of(crystal):
    crystal = standardize(crystal, 0.005).crystal
    return crystal, multiplets_at_gamma(crystal, generic_constants(crystal))


def test_a_diatomic_crystal_has_the_splitting_of_the_textbook():
    crystal, multiplets = multiplets_of(from_ase(bulk("MgO", "rocksalt", a=4.21)))
    (mode,) = with_longitudinal(crystal, multiplets, np.multiply.outer([2, -2], np.eye(3)), 3 * np.eye(3))
    reduced_kg = constants.atomic_mass / (1 / crystal.masses_amu).sum()
    square_per_s2 = (2 * constants.e) ** 2 / (constants.epsilon_0 * 3 * reduced_kg * 4.21e-10**3 / 4)
    wanted_mev2 = square_per_s2 * (1000 * constants.hbar / constants.e) ** 2
    assert mode.longitudinal_mev**2 - mode.frequency_mev**2 == pytest.approx(wanted_mev2)


@pytest.mark.parametrize(
    ("crystal", "names"),
    [(example("MgB2.cif"), {"A2u", "E1u"}), (example("Si.POSCAR"), set()), (from_ase(bulk("Mg")), set())],
)
def test_the_polar_modes_are_those_of_the_character_table(crystal, names):
    crystal, multiplets = multiplets_of(crystal)
    assert {each.irrep for each in multiplets if is_polar(Symmetry.of(crystal), each)} == names


def test_free_electrons_have_the_plasma_energy_of_their_density():
    per_angstrom3 = 0.18
    hbar2_over_m = constants.hbar**2 / constants.m_e / constants.e * 1e20
    wanted_ev = constants.hbar * np.sqrt(per_angstrom3 * 1e30 / constants.epsilon_0 / constants.m_e)
    assert plasma_energy_ev(per_angstrom3 * hbar2_over_m, 1.0) == pytest.approx(wanted_ev)
