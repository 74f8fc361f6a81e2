"""Settings after a relaxation that raises the symmetry, against correlation tables and counting."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, make_supercell

from aiida_nonadiabatic.crystal.cell_change import CellChange
from aiida_nonadiabatic.crystal.following import restated
from aiida_nonadiabatic.crystal.standard import standard_cell
from aiida_nonadiabatic.crystal.supercells import cell_count, check_size
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.espresso.fft import keeps_symmetry, symmetric_grid
from aiida_nonadiabatic.workflows.protocols import load_protocol
from tests.helpers import from_ase

SETTINGS = load_protocol("fast").ground_state
MGAL = bulk("MgAl", "cesiumchloride", a=3.35)


def relaxing_back(ideal, moves_angstrom):
    """Return the change from a distorted crystal to the ideal one, in the standard cell of the distorted."""
    distorted = from_ase(ideal).displaced(np.array(moves_angstrom, dtype=float))
    cell = standard_cell(distorted, SETTINGS)
    found = cell.alignment
    atoms, _ = cell.crystal.nearest_atoms(found.supercell.positions @ found.matrix)
    back = np.zeros((len(cell.crystal.kinds), 3))
    back[atoms] = -np.array(moves_angstrom) @ found.rotation
    return CellChange.of(cell.crystal, cell.crystal.displaced(back), SETTINGS)


def zigzag():
    return relaxing_back(MGAL.repeat((1, 1, 2)), [[0, 0, 0], [0.04, 0, 0], [0, 0, 0], [-0.04, 0, 0]])


def sections(modes=None, supercell=(1, 1, 1), **more):
    meshes = {"kpoints": [3, 3, 3], "dense_kpoints": [6, 6, 6]}
    pw = {"SYSTEM": {"tot_charge": -0.2, "tot_magnetization": 1.0, "nbnd": 11, "nr1": 24, "ecutwfc": 8.0}}
    given = {"phonons": {"supercell": list(supercell)}, "fluctuation": {"modes": modes}}
    return {"pw": pw, "ground_state": meshes, **given, **more}


def test_a_cell_that_keeps_its_symmetry_changes_nothing():
    cell = standard_cell(from_ase(bulk("ZnO", "wurtzite", a=3.25, c=5.2, u=0.375)), SETTINGS).crystal
    moved = cell.displaced(0.03 * np.outer([kind.symbol == "O" for kind in cell.kinds], [0, 0, 1]))
    assert CellChange.of(cell, replace(moved, cell_angstrom=moved.cell_angstrom * [0.97, 0.97, 1.02]), SETTINGS) is None


def test_what_is_given_per_cell_halves_with_it():
    more = {"dfpt": {"qpoints": [3, 3, 3]}, "wannier": {"kpoints": [6, 6, 6], "extra_functions": 4}}
    new = restated(zigzag(), sections(matrix_elements={"bands": 20}, **more))
    assert new["pw"] == {"SYSTEM": {"tot_charge": -0.1, "tot_magnetization": 0.5, "nbnd": 6, "ecutwfc": 8.0}}
    assert new["ground_state"] == {"kpoints": [6] * 3, "dense_kpoints": [12] * 3}
    assert (new["dfpt"], new["matrix_elements"]) == ({"qpoints": [6] * 3}, {"bands": 10})
    assert new["wannier"] == {"kpoints": [12] * 3, "extra_functions": 2}
    assert cell_count(new["phonons"]["supercell"]) == 1


def test_a_supercell_keeps_its_atoms():
    matrix = restated(zigzag(), sections(supercell=(1, 2, 1)))["phonons"]["supercell"]
    assert sorted(np.diag(matrix)) == [1, 2, 2]


@pytest.mark.parametrize(("label", "heirs", "cells"), [("Ag", ["X"], 2), ("B2u", ["T1u"], 1), ("none", ["none"], 1)])
def test_a_mode_of_the_doubled_cell_lies_at_gamma_or_at_the_zone_boundary(label, heirs, cells):
    new = restated(zigzag(), sections([label]))
    assert (new["fluctuation"]["modes"], cell_count(new["phonons"]["supercell"])) == (heirs, cells)


@pytest.mark.parametrize(
    ("label", "heirs"),
    # The correlation of Oh with C4v: T1u splits into A1 and E, and T2u into B1 and E.
    [("A1", {"T1u"}), ("A1(2)", {"T1u"}), ("B1", {"T2u"}), ("E", {"T1u", "T2u"})],
)
def test_the_labels_of_a_polar_perovskite_follow_the_correlation_table(label, heirs):
    sites = np.array([[0, 0, 0], [1, 1, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]]) / 2
    moves = np.outer([0, 0.05, -0.03, 0, 0], [0, 0, 1])
    change = relaxing_back(Atoms("BaTiO3", cell=[4, 4, 4], scaled_positions=sites, pbc=True), moves)
    assert (change.before.spacegroup, change.after.spacegroup) == ("P4mm", "Pm-3m")
    assert set(restated(change, sections([label]))["fluctuation"]["modes"]) == heirs


def test_a_layer_keeps_its_vacuum_out_of_the_supercell_and_the_mesh():
    layer = make_supercell(graphene(vacuum=6), [[2, 1, 0], [-1, 1, 0], [0, 0, 1]])
    layer.pbc = True
    moves = np.zeros((6, 3))
    moves[0, 2] = 0.1
    change = relaxing_back(layer, moves)
    given = sections(supercell=(2, 2, 1)) | {"ground_state": {"kpoints": [4, 4, 1]}}
    new = restated(change, given)
    check_size(change.after.crystal, np.array(new["phonons"]["supercell"]))
    # 4 √3 is just under 7.
    assert (change.cells, new["ground_state"]["kpoints"], cell_count(new["phonons"]["supercell"])) == (3, [7, 7, 1], 12)


@pytest.mark.parametrize(
    ("grid", "wanted"), [((20, 20, 18), [20] * 3), ((25, 24, 27), [32] * 3), ((18,) * 3, [18] * 3)]
)
def test_the_fft_grid_of_a_body_centred_cell_is_equal_along_its_axes(grid, wanted):
    tin = Atoms("Si2", cell=[[-2.3, 2.3, 1.3], [2.3, -2.3, 1.3], [2.3, 2.3, -1.3]], pbc=True)
    tin.set_scaled_positions([[0, 0, 0], [0.75, 0.25, 0.5]])
    symmetry = Symmetry.of(from_ase(tin))
    found = symmetric_grid(grid, symmetry.rotations, symmetry.translations)
    assert (symmetry.spacegroup, found, keeps_symmetry(found, symmetry.rotations)) == ("I4_1/amd", wanted, True)
