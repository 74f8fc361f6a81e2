"""phonopy's own files, written here from EMT forces."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from phonopy import Phonopy
from phonopy.file_IO import write_FORCE_SETS
from phonopy.physical_units import get_calculator_physical_units
from phonopy.structure.atoms import PhonopyAtoms

from tests.helpers import EXAMPLES, disguised, invoke

THZ_MEV = 4.135667696


def phonopy_run(folder, calculator):
    """Write the files for a rotated and shifted hcp crystal, and return its frequencies at Γ and M."""
    units = get_calculator_physical_units(calculator)
    atoms = disguised(bulk("Ni", "hcp", a=2.47), 1)
    cell = PhonopyAtoms(
        list(atoms.symbols), cell=atoms.cell.array / units.distance_to_A, scaled_positions=atoms.get_scaled_positions()
    )
    phonopy = Phonopy(cell, [2, 2, 1], "P", calculator=calculator)
    phonopy.generate_displacements()
    phonopy.save(folder / "Ni_phonopy_disp.yaml")
    phonopy.forces = [
        EMT().get_forces(
            Atoms(each.symbols, cell=each.cell * units.distance_to_A, scaled_positions=each.scaled_positions, pbc=True)
        )
        / units.force_to_eVperA
        for each in phonopy.supercells_with_displacements
    ]
    write_FORCE_SETS(phonopy.dataset, folder / "Ni_FORCE_SETS")
    phonopy.save(folder / "phonopy_params.yaml")
    phonopy.produce_force_constants(calculate_full_force_constants=False)
    phonopy.symmetrize_force_constants()
    phonopy.save(folder / "phonopy.yaml", {"force_constants": True, "force_sets": False, "displacements": False})
    return THZ_MEV * phonopy.run_qpoints([[0, 0, 0], [0.5, 0, 0]]).frequencies.ravel()[3:]


@pytest.mark.parametrize("calculator", [None, "qe", "abinit", "wien2k", "cp2k"])
def test_every_layout_in_every_calculators_units(tmp_path, calculator):
    expected = phonopy_run(tmp_path, calculator)
    for name in ("Ni_phonopy_disp.yaml", "phonopy_params.yaml", "phonopy.yaml"):
        found = json.loads(invoke("inspect", tmp_path / name, "--json", "--supercell", 2, 2, 1).stdout)
        assert (found["spacegroup"], found["jobs"]["phonons"]) == ("P6_3/mmc", 0)
        assert np.linalg.norm(found["cell_angstrom"][0]) == pytest.approx(2.47)
        ours = [mode["frequency_mev"] for mode in found["modes"] for _ in range(mode["degeneracy"])]
        assert ours == pytest.approx(expected, abs=2e-3)


def test_refusals(tmp_path):
    phonopy_run(tmp_path, "qe")
    sets = tmp_path / "Ni_FORCE_SETS"
    displacements = tmp_path / "Ni_phonopy_disp.yaml"
    (tmp_path / "cut").write_text(sets.read_text()[:-200])
    (tmp_path / "phonopy_disp.yaml").write_text(displacements.read_text())
    for arguments, cause in (
        (["inspect", sets], "forces but no structure"),
        (["inspect", displacements, "--force-sets", tmp_path / "cut"], "cut is damaged or cut off"),
        (["inspect", displacements, "--supercell", 3, 1, 1], "does not tile its own"),
        (["inspect", displacements, "--relax", "cell"], "relax must be 'none'"),
        (["inspect", EXAMPLES / "MgB2.cif", "--phonopy", displacements], "the two structures differ"),
        (["run", tmp_path / "phonopy_disp.yaml", "--out", tmp_path], "no FORCE_SETS is beside it"),
    ):
        result = invoke(*arguments)
        assert (result.exit_code, result.output.count("\n")) == (1, 1)
        assert cause in result.output
