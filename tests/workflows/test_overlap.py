"""The forces start while the ground state still computes its bands."""

from aiida import orm
from ase.build import bulk

from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.workflows.main import NonadiabaticWorkChain
from aiida_nonadiabatic.workflows.phonons import FROM_GROUND_STATE


def stages(node):
    return {child.process_label: child for child in node.called}


def test_the_forces_of_a_metal_start_early_and_rest_on_the_final_scf_run(mgb2):
    rest, phonons = (stages(mgb2.node)[name] for name in ("GroundStateWorkChain", "PhononWorkChain"))
    assert phonons.ctime < rest.outputs.dense_bands.ctime
    for name in FROM_GROUND_STATE:
        assert phonons.inputs.ground_state[name].pk == rest.outputs[name].pk


def test_bands_that_fail_leave_no_force_run_behind(profile):
    overrides = {
        "pw": {"ecutwfc_ry": 8, "options": {"prepend_text": "[ -d run_0 ] && exit 1"}},
        "ground_state": {"kpoints": [4, 4, 2], "dense_kpoints": [4, 4, 4], "relax": "none"},
        "max_jobs": 2,
        "reuse": False,
    }
    structure = orm.StructureData(ase=bulk("Mg"))
    node = run_in_foreground(NonadiabaticWorkChain.get_builder_from_protocol(None, structure, "fast", overrides))
    assert (node.exit_status, "PhononWorkChain" in stages(node)) == (401, True)
    assert all(child.is_terminated for child in node.called_descendants)
