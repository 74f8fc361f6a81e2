"""The labels of the modes in a file's own axes, against published factor-group analyses."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import make_supercell
from ase.io import read

from tests.helpers import EXAMPLES, FIXTURES, invoke

MNP = FIXTURES / "inputs" / "MnP-Pbnm.POSCAR"
# Fe lies on 2a and Se on 2c of P4/nmm.
FESE = Atoms(
    "Fe2Se2",
    cell=[3.77, 3.77, 5.52],
    scaled_positions=[[0, 0, 0], [0.5, 0.5, 0], [0, 0.5, 0.267], [0.5, 0, 0.733]],
    pbc=True,
)


def notes_on_labels(path, *options):
    warnings = json.loads(invoke("inspect", path, "--json", *options).stdout)["warnings"]
    return [each for each in warnings if "standard" in each]


def written(atoms, folder):
    atoms.write(folder / "POSCAR", sort=True)
    return folder / "POSCAR"


def test_pbnm_has_the_even_modes_of_its_mirror_plane_as_b1g():
    # Each atom lies on the mirror, and so has two motions in it and one across. The mirror is normal to the file's c.
    (note,) = notes_on_labels(MNP)
    standard, in_the_file = note.split("In the axes of the file")
    assert ("2 B1g" in standard, "4 B2g" in standard) == (True, True)
    assert ("4 B1g" in in_the_file, "2 B2g" in in_the_file) == (True, True)


def test_a_tetragonal_cell_that_is_turned_by_45_degrees_exchanges_b1g_and_b2g(tmp_path):
    (note,) = notes_on_labels(written(make_supercell(FESE, [[1, 1, 0], [-1, 1, 0], [0, 0, 1]]), tmp_path))
    assert "B1g is B2g" in note


@pytest.mark.parametrize("name", ["Pnma", "FeSe", "turned in space", "MgB2"])
def test_standard_axes_get_no_warning(tmp_path, name):
    atoms = {"FeSe": FESE, "MgB2": read(EXAMPLES / "MgB2.cif")}.get(name, read(MNP)).copy()
    if name in ("Pnma", "turned in space"):
        atoms.set_cell(np.roll(atoms.cell.array, -1, axis=0))
        atoms.rotate(37 * (name != "Pnma"), (1, 2, 3), rotate_cell=True)
    assert notes_on_labels(written(atoms, tmp_path)) == []


def test_a_supercell_along_other_axes_is_remarked():
    assert "The supercell, the q meshes" in notes_on_labels(MNP, "--supercell", 1, 1, 2, "--mode", "Ag")[-1]
