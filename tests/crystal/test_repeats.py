from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from ase.spacegroup import crystal

from aiida_nonadiabatic.crystal.repeats import cells_moved, repeated_sites
from tests.helpers import example, from_ase


def changed(atoms, repeats, element=None):
    """Replace the first atom of a supercell, or remove it, and let the others relax at random."""
    atoms = atoms.repeat(repeats)
    atoms.rattle(0.03, seed=1)
    if element:
        atoms.symbols[0] = element
    return from_ase(atoms if element else atoms[1:])


@pytest.mark.parametrize(
    ("doped", "sites"),
    [
        (changed(example("MgB2.cif").to_ase(), (1, 1, 2), "Al"), 3),
        (changed(example("MgB2.cif").to_ase(), (2, 2, 1)), 3),
        (changed(bulk("Si", cubic=True), 1, "P"), 2),
    ],
    ids=["MgAlB4", "Mg3B8", "Si7P"],
)
def test_a_doped_cell_has_the_sites_of_its_host(doped, sites):
    assert len(set(repeated_sites(doped))) == sites


def test_opposite_moments_do_not_make_a_new_site():
    nickel_oxide = from_ase(bulk("NiO", "rocksalt", a=4.17).repeat((2, 1, 1)))
    kinds = tuple(replace(kind, moment_bohr=i - 1.0) for i, kind in enumerate(nickel_oxide.kinds))
    assert repeated_sites(replace(nickel_oxide, kinds=kinds)).tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "atoms",
    [
        bulk("NaCl", "rocksalt", a=5.6),
        bulk("CaF2", "fluorite", a=5.5),
        bulk("Mg"),
        crystal("SH", [(0, 0, 0), (0, 0.5, 0.5)], spacegroup=229, cellpar=2.984, primitive_cell=True),
        crystal("SrTiO", [(0, 0, 0), (0.5, 0.5, 0.5), (0, 0.5, 0.5)], spacegroup=221, cellpar=3.9),
    ],
    ids=lambda atoms: str(atoms.symbols),
)
def test_an_ordinary_compound_repeats_nothing(atoms):
    assert len(set(repeated_sites(from_ase(atoms)))) == len(atoms)


@pytest.mark.parametrize(("wave", "cells"), [([1, 1, 1], 3), ([1, 0, 0], 1), ([2, -1, -1], 1.5)])
def test_a_mode_is_referred_to_the_cell_that_moves_most(wave, cells):
    vector = np.kron(wave, [1, 0, 0, -1, 0, 0])
    assert cells_moved(np.tile([0, 1], 3), vector / np.linalg.norm(vector)) == cells
