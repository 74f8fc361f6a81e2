"""Real relaxations that change the cell, and a lattice on which pw.x chooses an FFT grid that ph.x refuses."""

import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory
from ase.io import read

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.cli.foreground import run_in_foreground
from tests.helpers import FIXTURES, invoke, read_results

INPUTS = FIXTURES / "inputs"


def run(name, mesh, out, *options):
    meshes = ["--kpoints", *[mesh] * 3, "--dense-kpoints", *[mesh] * 3]
    result = invoke("run", INPUTS / name, "--protocol", "fast", "--ecutwfc", 8, *meshes, "--out", out, *options)
    assert result.exit_code == 0, result.output
    return read_results(out)


def ground_state(name, mesh, **pw):
    overrides = {"ground_state": {"kpoints": [mesh] * 3, "dense_kpoints": [mesh] * 3}, "pw": pw}
    chain = WorkflowFactory("nonadiabatic.ground_state")
    structure = orm.StructureData(ase=read(INPUTS / name))
    node = run_in_foreground(chain.get_builder_from_protocol(None, structure, "fast", overrides))
    assert node.is_finished_ok
    return node


def test_the_doping_and_the_mesh_follow_a_cell_that_halves_into_the_next_stage(profile):
    halved = ground_state("MgAl-zigzag.POSCAR", 3, ecutwfc_ry=8, charge_e=-0.2)
    direct = ground_state("MgAl.POSCAR", 6, ecutwfc_ry=8, charge_e=-0.1)
    scf = halved.outputs.scf_parameters
    assert (scf["number_of_electrons"], halved.outputs.kpoints.get_kpoints_mesh()[0]) == (pytest.approx(5.1), [6] * 3)
    assert scf["energy"] == pytest.approx(direct.outputs.scf_parameters["energy"], abs=1e-5)
    builder = WorkflowFactory("nonadiabatic.phonons").get_builder_from_protocol(ground_state=halved)
    assert builder.pw.parameters["SYSTEM"]["tot_charge"] == pytest.approx(-0.1)
    builder.pw.parameters = halved.inputs.pw.parameters
    with pytest.raises((ValueError, InputError), match=r"give 5\.2 electrons, but the ground state has 5\.1"):
        run_get_node(builder)


@pytest.mark.slow
def test_a_label_follows_a_crystal_that_gains_symmetry(profile, any_pictures, tmp_path):
    results = run("AlAs-offsite.POSCAR", 3, tmp_path, "--mode", "A1")
    assert (results["spacegroup"], [mode["name"] for mode in results["modes"]]) == ("F-43m", ["T2"])
    assert "The fluctuation settings follow the relaxed cell: modes from A1 to T2." in results["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--converge", "--budget", 0.001]])
def test_a_whole_run_on_the_halved_cell_is_that_of_the_small_one(profile, any_pictures, tmp_path, options):
    halved = run("MgAl-zigzag.POSCAR", 3, tmp_path / "halved", "--charge", -0.2, *options)
    direct = run("MgAl.POSCAR", 6, tmp_path / "direct", "--charge", -0.1, *options)
    assert (halved["settings"]["electrons"], halved["settings"]["tot_charge"]) == (pytest.approx(5.1), "-0.1")
    assert halved["modes"][0]["frequency_mev"] == pytest.approx(direct["modes"][0]["frequency_mev"], rel=1e-3)


def test_ph_x_takes_the_fft_grid_of_beta_tin(profile):
    rest = ground_state("Si-beta-tin.POSCAR", 2, ecutwfc_ry=16)
    assert rest.outputs.scf_parameters["fft_grid"] == [20, 20, 20]
    overrides = {"dfpt": {"qpoints": [1, 1, 1], "couplings": "none"}}
    builder = WorkflowFactory("nonadiabatic.dfpt").get_builder_from_protocol(rest, "fast", overrides)
    assert run_in_foreground(builder).is_finished_ok
