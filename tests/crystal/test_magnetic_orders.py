"""The orders that are tried, and the cells at the zone boundary."""

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.spacegroup import crystal as from_spacegroup

from aiida_nonadiabatic.crystal.magnetic_orders import magnetic_orders, may_be_magnetic, name_of_order
from aiida_nonadiabatic.crystal.phonons.modes import name_of_wave_vector
from aiida_nonadiabatic.crystal.phonons.phonopy_bridge import ForceConstants, displacement_sets
from aiida_nonadiabatic.crystal.phonons.waves import Waves
from aiida_nonadiabatic.crystal.phonons.zone_boundary import boundary_points, smallest_supercell
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.crystal.supercells import cell_count
from tests.helpers import from_ase


def standard(atoms):
    return standardize(from_ase(atoms), 0.005)


def groups_of(atoms):
    return [standardize(order.crystal, 0.005).spacegroup for order in magnetic_orders(standard(atoms).crystal)]


def test_rock_salt_gets_the_ferromagnet_and_the_orders_of_type_one_and_two():
    first, *others = groups_of(bulk("NiO", "rocksalt", a=4.18))
    assert (first, sorted(others)) == ("Fm-3m", ["P4/mmm", "R-3m"])


def test_corundum_gets_the_orders_of_its_own_cell_once_each():
    hematite = from_spacegroup(
        ["Fe", "O"], [(0, 0, 0.355), (0.306, 0, 0.25)], spacegroup=167, cellpar=[5.04, 5.04, 13.75, 90, 90, 120]
    )
    orders = magnetic_orders(standard(hematite).crystal)
    own = [standardize(order.crystal, 0.005).spacegroup for order in orders if not order.q.any()]
    assert sorted(own) == ["R-3", "R-3c", "R32", "R3c"]
    assert [sum(kind.moment_bohr for kind in order.crystal.kinds) for order in orders[1:]] == [0] * (len(orders) - 1)


def test_only_open_shells_count():
    found = {
        symbol: may_be_magnetic(from_ase(bulk(symbol, "fcc", a=4))) for symbol in ("Al", "Zn", "Pb", "Cu", "Gd", "U")
    }
    assert [symbol for symbol, may in found.items() if may] == ["Cu", "Gd", "U"]


@pytest.mark.parametrize(
    ("total", "absolute", "name"),
    [(0, 0.02, "none"), (0.6, 0.7, "ferromagnetic"), (0, 2.6, "antiferromagnetic"), (8, 24, "ferrimagnetic")],
)
def test_the_order_is_named_from_the_moments(total, absolute, name):
    assert name_of_order(total, absolute) == name


@pytest.mark.parametrize(
    ("atoms", "cells"),
    [
        (bulk("Al"), {"X": 2, "L": 2}),
        (bulk("Na"), {"H": 2, "N": 2}),
        (bulk("Po"), {"X": 2, "M": 2, "R": 2}),
        (bulk("Mg"), {"A": 2, "M": 2, "L": 2, "K": 3}),
    ],
)
def test_each_point_of_the_zone_boundary_repeats_in_its_smallest_cell(atoms, cells):
    cell = standard(atoms)
    found = {}
    for q in boundary_points(cell.crystal, np.eye(3, dtype=int)):
        matrix = smallest_supercell(cell.crystal, q)
        assert matrix @ q == pytest.approx(np.rint(matrix @ q))
        found[name_of_wave_vector(cell, q)] = cell_count(matrix)
    assert found == cells


@pytest.mark.parametrize("atoms", [bulk("Cu"), bulk("Cu", "hcp", a=2.55), bulk("CuAg", "zincblende", a=5.8)])
def test_a_few_general_displacements_give_the_phonons_of_phonopy(atoms):
    def forces(supercell, sets):
        moved = [supercell.displaced(each).to_ase() for each in sets]
        return np.array([EMT().get_forces(each) for each in moved])

    crystal = standard(atoms).crystal
    for q in boundary_points(crystal, np.eye(3, dtype=int)):
        waves = Waves(crystal, q, smallest_supercell(crystal, q))
        own = waves.displacements_angstrom(0.002)
        theirs = displacement_sets(waves.supercell, 0.002)
        constants = ForceConstants.from_forces(waves.supercell, waves.matrix, 0.002, forces(waves.supercell, theirs))
        found_mev = waves.frequencies_mev(own, forces(waves.supercell, own))
        assert found_mev == pytest.approx(constants.frequencies_mev(q[None])[0], abs=0.02)
        assert len(own) <= len(theirs)
