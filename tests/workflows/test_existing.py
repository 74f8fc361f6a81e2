"""Starting from a finished run of aiida-quantumespresso."""

import io
import json

import pytest
import seekpath
from aiida import orm
from aiida.engine import run_get_node
from aiida_pseudo.data.pseudo import UpfData
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain
from ase import Atoms
from ase.build import bulk

from aiida_nonadiabatic.calculations.nodes import mesh_node
from aiida_nonadiabatic.workflows.builds import Maker
from aiida_nonadiabatic.workflows.ground_state import GroundStateWorkChain
from aiida_nonadiabatic.workflows.inputs.codes import PW_PLUGIN, choose_code
from aiida_nonadiabatic.workflows.inputs.existing import Existing
from aiida_nonadiabatic.workflows.jobs.existing import existing_scf
from tests.helpers import NARROW, PSEUDOS, invoke, pw_jobs, read_results

SYSTEM = {"ecutwfc": 6, "occupations": "smearing", "smearing": "m-v", "degauss": 0.04, "nbnd": 9}


def own_run(atoms, mesh, **system):
    """Run pw.x as a user of aiida-quantumespresso would, with a file that is in no family."""
    content = (PSEUDOS / "Mg.pz-n-vbc.UPF").read_bytes() + b"\n"
    pw = {
        "code": choose_code(None, PW_PLUGIN),
        "structure": orm.StructureData(ase=atoms),
        "pseudos": {"Mg": UpfData(io.BytesIO(content), filename="mine.UPF")},
        "parameters": {
            "CONTROL": {"calculation": "scf", "tprnfor": True, "tstress": True},
            "SYSTEM": SYSTEM | system,
            "ELECTRONS": {"conv_thr": 2e-10 * len(atoms)},
        },
        "metadata": {"options": {"resources": {"num_machines": 1}, "max_wallclock_seconds": 900, "withmpi": False}},
    }
    node = run_get_node(PwBaseWorkChain, pw=pw, kpoints=mesh_node(mesh)).node
    assert node.is_finished_ok
    return node


@pytest.fixture(scope="module")
def magnesium(profile):
    atoms = bulk("Mg", a=3.21)
    found = seekpath.get_path((atoms.cell[:], atoms.get_scaled_positions(), atoms.numbers))
    standard = Atoms("Mg2", cell=found["primitive_lattice"], scaled_positions=found["primitive_positions"], pbc=True)
    return own_run(standard, [3, 3, 2])


def test_a_work_chain_gives_its_settings_and_its_scf_run(magnesium, tmp_path, any_pictures):
    overrides = tmp_path / "narrow.yaml"
    overrides.write_text(json.dumps(NARROW))
    options = ["--protocol", "fast", "--mode", "B1g", "--dense-kpoints", 3, 3, 2, "--overrides", overrides]
    result = invoke("run", magnesium.pk, "--out", tmp_path, *options)
    assert result.exit_code == 0, result.output
    results = read_results(tmp_path)
    settings = results["settings"]
    assert (settings["ecutwfc_ry"], settings["degauss_ry"], settings["kpoints"]) == (6, 0.04, [3, 3, 2])
    assert settings["pseudopotentials"] == "mine.UPF"
    stage = orm.load_node(results["uuid"]).base.links.get_outgoing(link_label_filter="ground_state").one().node
    assert stage.outputs.scf_parameters.uuid == magnesium.outputs.output_parameters.uuid
    assert "scf" not in {job.inputs.parameters["CONTROL"]["calculation"] for job in pw_jobs(stage)}


def test_flags_replace_the_settings_of_a_job(magnesium):
    (job,) = pw_jobs(magnesium)
    found = json.loads(invoke("inspect", job.pk, "--ecutwfc", 20, "--json").stdout)
    assert (found["cost"]["ecutwfc_ry"], found["kpoints"]) == (20, [3, 3, 2])


def test_a_charge_and_a_mesh_follow_to_the_primitive_cell(profile):
    cubic = own_run(bulk("Mg", "fcc", a=4.5, cubic=True), [2, 2, 2], tot_charge=0.4, nbnd=12, ecutwfc=5)
    assert Existing.of(cubic).settings["pw"]["charge_e"] == pytest.approx(0.1)
    # The primitive cell's reciprocal vectors are √3 times as long.
    assert json.loads(invoke("inspect", cubic.pk, "--json").stdout)["kpoints"] == [4, 4, 4]


@pytest.mark.parametrize(
    "overrides",
    [{"pw": {"charge_e": 0.1}}, {"pw": {"degauss_ry": 0.03}}, {"pw": {"conv_thr_per_atom_ry": 1e-12}}],
    ids=str,
)
def test_a_run_with_another_input_does_not_stand_in(magnesium, overrides):
    existing = Existing.of(magnesium)

    def standing_in(own):
        given = existing.overrides(own, None)
        pw = dict(GroundStateWorkChain.get_builder_from_protocol(None, existing.structure, "fast", given).pw)
        parameters = pw["parameters"].get_dict()
        parameters["SYSTEM"]["nbnd"] = 6
        pw |= {"structure": existing.structure, "parameters": orm.Dict(parameters)}
        return existing_scf(pw, mesh_node([3, 3, 2]), Maker(None, []))

    assert standing_in({}).pk == existing.job.pk
    assert standing_in(overrides) is None
