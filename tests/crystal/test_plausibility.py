"""The warning of distances and densities that no such crystal has, and the name of a crystal."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk, make_supercell, mx2
from ase.collections import dcdft
from ase.neighborlist import neighbor_list
from ase.units import Bohr

from aiida_nonadiabatic.crystal.plausibility import doubts
from tests.helpers import disguised, example, from_ase
from tests.readers.known_crystals import COMPRESSED, ORDINARY, fulleride, packed
from tests.readers.reading import read, written


def scaled(crystal, factor):
    return replace(crystal, cell_angstrom=crystal.cell_angstrom * factor)


def test_compressed_crystals_get_no_warning():
    for name, build in COMPRESSED.items():
        assert read(written(build(), "vasp")).notes == [], name


def test_ordinary_crystals_get_no_warning_with_the_errors_of_a_functional_but_do_with_a_wrong_unit():
    elements = {f"element {name}": dcdft[name] for name in dcdft.names}
    for name, atoms in (elements | {name: build() for name, build in ORDINARY.items()}).items():
        crystal = from_ase(atoms)
        assert doubts(scaled(crystal, 0.95)) == doubts(scaled(crystal, 1.06)) == [], name
        # A noble gas need not form a bond.
        assert doubts(scaled(crystal, 1 / Bohr)) or name == "XeF2", name
        # These do shrink so far under pressure.
        if crystal.formula not in ("He", "Ne", "Ar", "Kr", "Xe", "Rn", "Na", "K", "Rb"):
            assert doubts(scaled(crystal, Bohr)), name


def test_each_kind_of_slip_gets_its_warning_from_any_reader():
    as_cartesian = example("MgB2.cif").to_ase()
    two_of_eight = bulk("NbN", "rocksalt", a=4.39, cubic=True)[:2]
    as_cartesian.positions = as_cartesian.get_scaled_positions()
    halved = mx2("NbSe2", a=3.44, thickness=3.3, vacuum=4)[:2]
    halved.pbc = True
    for atoms, words in (
        (as_cartesian[:2], "B–Mg is only 0.90 Å long"),
        (bulk("C", "fcc", a=2), "only 2.00 Å³ per atom"),
        (bulk("Al", a=7.65), "the shortest distance is 5.41 Å"),
        (two_of_eight, "42.3 Å³ per atom"),
        (halved, "between a face of Nb and one of Se"),
    ):
        for name in ("vasp", "extxyz", "xsf"):
            (note,) = read(written(atoms, name)).notes
            assert words in note


@pytest.mark.parametrize("name", ["U", "CaC6", "dry ice", "Cs"])
def test_the_shortest_distance_is_ases_in_a_skew_cell(name):
    atoms = ORDINARY[name]()
    skew = disguised(make_supercell(atoms, [[1, 0, 0], [7, 1, 0], [-3, 5, 1]]), 0)
    assert from_ase(skew).closest_pair[2] == pytest.approx(np.min(neighbor_list("d", atoms, 6)))


def test_a_formula_holds_whole_molecules_and_no_more():
    for atoms, formula in (
        (fulleride("K", 14.24), "K3C60"),
        (disguised(fulleride("K", 14.24).repeat((2, 1, 1)), 0), "K3C60"),
        (packed("C6H6", 11), "C6H6"),
        (ORDINARY["CaC6"](), "CaC6"),
        (ORDINARY["dry ice"](), "CO2"),
        (bulk("Si", cubic=True), "Si"),
        (COMPRESSED["H3S"]().repeat(2), "H3S"),
    ):
        assert from_ase(atoms).formula == formula
