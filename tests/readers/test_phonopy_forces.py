"""The files that hold forces, written by phonopy itself from EMT forces, and the check of their atoms' order."""

import gzip
import json

import numpy as np
import pytest
from aiida import orm
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from phonopy import Phonopy
from phonopy.file_IO import write_FORCE_CONSTANTS, write_force_constants_to_hdf5, write_FORCE_SETS
from phonopy.physical_units import get_calculator_physical_units
from phonopy.structure.atoms import PhonopyAtoms

from aiida_nonadiabatic.calculations.nodes import to_structure
from aiida_nonadiabatic.calculations.phonons import import_modes
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.readers.structures import read_structure
from aiida_nonadiabatic.workflows.protocols import load_protocol
from tests.helpers import FIXTURES, invoke
from tests.readers.test_phonopy_files import THZ_MEV

ALLOY = bulk("CuAu", "cesiumchloride", a=3.05)
CENTRED = bulk("PdH", "rocksalt", a=4.0, cubic=True)


def with_forces(atoms, repeats, primitive="P", calculator=None, **displacements):
    units = get_calculator_physical_units(calculator)
    lattice = atoms.cell.array / units.distance_to_A
    positions = atoms.get_scaled_positions()
    cell = PhonopyAtoms(list(atoms.symbols), cell=lattice, scaled_positions=positions)
    phonopy = Phonopy(cell, repeats, primitive, calculator=calculator)
    phonopy.generate_displacements(**displacements)
    cells = [
        Atoms(each.symbols, cell=each.cell * units.distance_to_A, scaled_positions=each.scaled_positions, pbc=True)
        for each in phonopy.supercells_with_displacements
    ]
    phonopy.forces = [EMT().get_forces(each) / units.force_to_eVperA for each in cells]
    return phonopy


def inspected(phonopy, folder, *options):
    phonopy.save(folder / "phonopy.yaml", {"force_sets": False, "force_constants": False, "displacements": False})
    result = invoke("inspect", folder / "phonopy.yaml", "--json", *options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("layout", ["full", "compact", "hdf5", "gzip", "random"])
def test_each_file_of_forces_gives_phonopys_frequency(tmp_path, layout):
    random = {"number_of_snapshots": 4, "random_seed": 1, "distance": 0.003} if layout == "random" else {}
    phonopy = with_forces(CENTRED, [1, 1, 1], "F", "qe", **random)
    path = tmp_path / "FORCE_CONSTANTS"
    phonopy.produce_force_constants(
        calculate_full_force_constants=layout == "full", fc_calculator="symfc" if random else None
    )
    values = phonopy.force_constants
    rows = phonopy.primitive.p2s_map
    if random:
        write_FORCE_SETS(phonopy.dataset, tmp_path / "FORCE_SETS")
    elif layout == "hdf5":
        write_force_constants_to_hdf5(values, str(tmp_path / "force_constants.hdf5"), rows, "Ry/au^2")
    else:
        write_FORCE_CONSTANTS(values, path, rows)
    if layout == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
        path.rename(tmp_path / "FORCE_CONSTANTS.gz")
    found = inspected(phonopy, tmp_path)
    expected = THZ_MEV * phonopy.run_qpoints([[0, 0, 0]]).frequencies[0, -1]
    assert [mode["frequency_mev"] for mode in found["modes"]] == pytest.approx([expected], abs=2e-3)
    assert found["warnings"] == []


@pytest.mark.parametrize("as_constants", [False, True])
def test_another_order_of_the_atoms_gets_a_warning_and_noise_does_not(tmp_path, as_constants):
    phonopy = with_forces(ALLOY, [2, 2, 2])
    forces = phonopy.forces + np.random.default_rng(0).normal(size=phonopy.forces.shape) * 1e-4
    # ASE repeats cell by cell, and phonopy atom by atom.
    for order, warnings in ((np.arange(16), 0), (np.arange(16).reshape(2, 8).T.ravel(), 1)):
        phonopy.forces = forces if as_constants else forces[:, order]
        if as_constants:
            phonopy.produce_force_constants(calculate_full_force_constants=True)
            write_FORCE_CONSTANTS(phonopy.force_constants[np.ix_(order, order)], tmp_path / "FORCE_CONSTANTS")
        else:
            write_FORCE_SETS(phonopy.dataset, tmp_path / "FORCE_SETS")
        found = inspected(phonopy, tmp_path)["warnings"]
        assert ["break the site symmetry" in each for each in found] == [True] * warnings


def test_the_forces_of_a_structure_that_is_not_relaxed_get_no_warning(tmp_path):
    atoms = bulk("CuAu", "wurtzite", a=4.0, c=6.5, u=0.36)
    phonopy = with_forces(atoms, [2, 2, 1])
    assert np.abs(EMT().get_forces(atoms)).max() > 0.1
    write_FORCE_SETS(phonopy.dataset, tmp_path / "FORCE_SETS")
    assert inspected(phonopy, tmp_path)["warnings"] == []


def test_only_a_file_that_ends_early_is_called_cut_off(tmp_path):
    phonopy = with_forces(ALLOY, [1, 1, 1])
    path = tmp_path / "forces"
    phonopy.save(tmp_path / "phonopy.yaml", {"force_sets": False})
    phonopy.produce_force_constants(calculate_full_force_constants=True)
    write_FORCE_CONSTANTS(phonopy.force_constants, path)
    whole = path.read_text()
    write_FORCE_SETS(with_forces(CENTRED, [1, 1, 1]).dataset, path)
    for text, cause in (
        (whole[:-300], "cut off, and cannot be read as FORCE_CONSTANTS: it ends after 2 of its 4 pairs"),
        (path.read_text(), "it is for 8 atoms, but the supercell of the YAML file has 2"),
        (whole.replace("0.000000000000000", "NaN", 1), "not finite"),
    ):
        path.write_text(text)
        output = invoke("inspect", tmp_path / "phonopy.yaml", "--force-sets", path).output
        assert cause in output
        assert ("cut off" in output) == ("cut off" in cause)


def test_a_yaml_file_that_has_lost_atoms_or_displacements_is_refused(tmp_path):
    phonopy = with_forces(bulk("Ni", "hcp", a=2.47), [2, 2, 1], is_diagonal=False)
    path = tmp_path / "phonopy.yaml"
    phonopy.save(path)
    whole = path.read_text()
    for end, cause in (
        (
            whole.index("  - symbol: Ni # 2", whole.index("unit_cell:")),
            "it ends after 1 of the 2 atoms",
        ),
        (whole.rindex(","), "cut off, and cannot be read as phonopy's YAML: it ends within an entry"),
        (whole.rindex("- atom:"), "displacements of atom 1 do not span three directions"),
    ):
        path.write_text(whole[:end])
        assert cause in invoke("inspect", path).output
    path.write_text(whole + "```\n")
    assert "is not valid YAML" in invoke("inspect", path).output
    path.write_text(whole.replace("0.500000000000000 ]", "0,5 ]"))
    assert "the coordinates of atom 2 in its unit_cell should be three numbers" in invoke("inspect", path).output


def test_the_stored_modes_keep_the_warning(database):
    folder = FIXTURES / "inputs" / "forces-in-ase-order"
    cell = standardize(read_structure((folder / "phonopy_disp.yaml").read_bytes(), "yaml").crystal, 0.005)
    path = orm.KpointsData()
    path.set_kpoints(cell.path, labels=cell.path_labels)
    files = (orm.SinglefileData(folder / name) for name in ("phonopy_disp.yaml", "FORCE_SETS"))
    found = import_modes(to_structure(cell.crystal), path, orm.Dict(load_protocol().phonons.model_dump()), *files)
    assert "break the site symmetry" in found["modes"]["warnings"][0]
