"""The forces start while the ground state still computes its bands."""

from aiida import orm
from ase.build import bulk

from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.workflows.ground_state import GroundStateWorkChain
from aiida_nonadiabatic.workflows.main import NonadiabaticWorkChain
from aiida_nonadiabatic.workflows.phonons import ALL_FROM_GROUND_STATE


def stages(node):
    return {child.process_label: child for child in node.called}


def run(atoms, **ground_state):
    overrides = {
        "pw": {"ecutwfc_ry": 25},
        "fluctuation": {"search_window_ev": 0.1, "max_candidates": 1},
        "ground_state": {
            "kpoints": [2, 2, 2],
            "dense_kpoints": [4, 4, 4],
            "path_spacing_per_angstrom": 1,
            "relax": "none",
            **ground_state,
        },
    }
    builder = NonadiabaticWorkChain.get_builder_from_protocol(None, orm.StructureData(ase=atoms), "fast", overrides)
    builder.max_jobs, builder.reuse = orm.Int(2), orm.Bool(False)
    return run_in_foreground(builder)


def test_the_forces_of_a_metal_start_early_and_rest_on_the_final_scf_run(mgb2):
    rest, phonons = (stages(mgb2.node)[name] for name in ("GroundStateWorkChain", "PhononWorkChain"))
    assert phonons.ctime < rest.outputs.dense_bands.ctime
    for name in ALL_FROM_GROUND_STATE:
        assert phonons.inputs.ground_state[name].pk == rest.outputs[name].pk


def test_a_refused_grid_keeps_the_scf_run_that_the_forces_have_started_from(profile, monkeypatch):
    stock = NonadiabaticWorkChain._inspect

    def end_after_the_phonons(self, name, failure):
        return failure if name == "phonons" else stock(self, name, failure)

    monkeypatch.setattr(NonadiabaticWorkChain, "_inspect", end_after_the_phonons)
    found = stages(run(bulk("Mg"), bands_grid_tolerance_ev=1e-9))
    rest, phonons = found["GroundStateWorkChain"], found["PhononWorkChain"]
    assert rest.outputs.summary["refused_grid"]
    assert phonons.is_finished_ok
    assert phonons.ctime < rest.outputs.summary.ctime
    folders = rest.outputs.dense_bands.creator.inputs.parent_folder, phonons.inputs.ground_state.remote_folder
    assert [each.pk for each in folders] == 2 * [rest.outputs.remote_folder.pk]


def test_bands_that_fail_leave_no_force_run_behind(profile, monkeypatch):
    stock = GroundStateWorkChain.launch
    broken = orm.KpointsData()
    broken.set_kpoints([[1e9, 0, 0]])

    def launch(self, label):
        self.ctx.lists["band_structure"] = broken
        return stock(self, label)

    monkeypatch.setattr(GroundStateWorkChain, "launch", launch)
    node = run(bulk("Mg"), bands_grid_tolerance_ev=0)
    assert (node.exit_status, "PhononWorkChain" in stages(node)) == (401, True)
    assert all(child.is_terminated for child in node.called_descendants)
