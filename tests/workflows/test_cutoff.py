"""The test for a cutoff and the relaxation to a pressure, against pw.x by hand."""

import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.build import bulk
from ase.units import GPa

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.workflows.protocols import load_protocol
from tests import by_hand
from tests.helpers import pw_jobs
from tests.installations import jobs_of

MESHES = {"kpoints": [2, 2, 2], "dense_kpoints": [2, 2, 2]}


def ground_state(atoms, pw, **settings):
    builder = WorkflowFactory("nonadiabatic.ground_state").get_builder_from_protocol(
        None, orm.StructureData(ase=atoms), "fast", {"pw": pw, "ground_state": MESHES | settings}
    )
    node = run_in_foreground(builder)
    assert node.is_finished_ok, node.exit_message
    return node


def test_too_low_a_cutoff_is_raised_and_a_later_run_reuses_the_test(profile):
    pw = {"cutoff_test": {"start_ry": 6}}
    first = ground_state(bulk("Si"), pw)
    (test,) = jobs_of(first, "CutoffWorkChain")
    assert sorted({job.inputs.parameters["SYSTEM"]["ecutwfc"] for job in pw_jobs(test)}) == [6, 24, 30, 36]
    assert {job.inputs.parameters["SYSTEM"]["ecutwfc"] for job in set(pw_jobs(first)) - set(pw_jobs(test))} == {24}
    assert first.outputs.summary["cutoff_test"]["converged"]
    second = ground_state(bulk("Si"), pw | {"degauss_ry": 0.05}, path_spacing_per_angstrom=0.3)
    assert jobs_of(second, "CutoffWorkChain") == []
    assert second.outputs.summary["cutoff_test"] == first.outputs.summary["cutoff_test"]


def test_the_cell_is_relaxed_until_the_slope_of_its_energy_is_the_pressure(profile, tmp_path):
    node = ground_state(bulk("Al"), {"ecutwfc_ry": 30}, pressure_gpa=20, kpoints=[4, 4, 4], dense_kpoints=[4, 4, 4])
    assert node.outputs.summary["pressure_gpa"] == pytest.approx(20, abs=0.5)
    atoms = node.outputs.structure.get_ase()
    energies_ev = []
    for scale in (0.97, 1.03):
        scaled = atoms.copy()
        scaled.set_cell(atoms.cell * scale ** (1 / 3))
        plain = by_hand.scf(tmp_path, scaled, {"Al": "Al.pz-vbc.UPF"}, (4, 4, 4), ecutwfc=30, degauss=0.03)
        energies_ev.append(plain.energy_ev)
    assert (energies_ev[0] - energies_ev[1]) / (0.06 * atoms.get_volume()) / GPa == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"ground_state": {"pressure_gpa": 5, "relax": "positions"}}, "reached by relaxing the cell"),
        ({"ground_state": {"pressure_gpa": 5}, "pw": {"parameters": {"CELL": {"press": 5}}}}, "given twice"),
        ({"ground_state": {"pressure_gpa": 2e11}}, "its unit is GPa"),
    ],
)
def test_a_pressure_that_would_not_be_reached_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_protocol("fast", overrides)
