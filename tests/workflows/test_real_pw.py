"""Small runs of the real pw.x."""

import os
import signal
import subprocess

import psutil
import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory
from ase.build import graphene
from ase.spacegroup import crystal

from aiida_nonadiabatic.workflows.jobs.closing import end_jobs_in
from tests.helpers import BIN, EXAMPLES, command, has_ended, pw_jobs, wait_for


def test_a_cone_that_the_scf_mesh_misses_keeps_the_smearing(profile):
    overrides = {"pw": {"ecutwfc_ry": 8}, "ground_state": {"kpoints": [4, 4, 1], "dense_kpoints": [4, 4, 1]}}
    builder = WorkflowFactory("nonadiabatic.ground_state").get_builder_from_protocol(
        None, orm.StructureData(ase=graphene("Si2", a=3.85, vacuum=4)), "fast", overrides
    )
    outputs, node = run_get_node(builder)
    assert "gaussian" in {job.inputs.parameters["SYSTEM"]["smearing"] for job in pw_jobs(node)}
    assert outputs["scf_parameters"]["smearing_type"] == "mv"


def test_the_ground_state_relaxes_a_free_coordinate(profile):
    atoms = crystal("As", [(0, 0, 0.235)], spacegroup=166, cellpar=[3.76, 3.76, 10.44, 90, 90, 120])
    overrides = {"pw": {"ecutwfc_ry": 12}, "ground_state": {"kpoints": [6, 6, 6], "dense_kpoints": [6, 6, 6]}}
    builder = WorkflowFactory("nonadiabatic.ground_state").get_builder_from_protocol(
        None, orm.StructureData(ase=atoms), "fast", overrides
    )
    outputs, node = run_get_node(builder)
    assert node.is_finished_ok
    assert outputs["summary"]["largest_force_ev_per_angstrom"] < 0.02
    relaxed = outputs["structure"].get_ase()
    assert len(relaxed) == 2
    # The measured bond is 2.52 Å; the input's is 2.60 Å.
    assert relaxed.get_distance(0, 1, mic=True) == pytest.approx(2.52, abs=0.04)


def test_a_job_without_a_recorded_id_is_ended_by_its_folder_and_no_other_is(tmp_path):
    scripts = []
    for name in ("interrupted", "other"):
        folder = tmp_path / name
        folder.mkdir()
        (folder / "_aiidasubmit.sh").write_text("sleep 60\ntouch went-on\n")
        scripts.append(psutil.Popen(["bash", "_aiidasubmit.sh"], cwd=folder))
    programs = [wait_for(script.children, 20, "the program", 0.05)[0] for script in scripts]
    end_jobs_in([str(tmp_path / "interrupted")])
    scripts[0].wait(20)
    wait_for(lambda: has_ended(programs[0]), 20, "the program to end", 0.05)
    assert not has_ended(programs[1])
    programs[1].terminate()
    scripts[1].wait(20)
    assert [path.parent.name for path in tmp_path.glob("*/went-on")] == ["other"]


def test_an_interrupt_leaves_no_job_and_no_waiting_process(espresso, tmp_path):
    assert command(tmp_path, "aiida-nonadiabatic", "setup").returncode == 0

    def jobs():
        found = psutil.process_iter(["name", "cwd", "status"])
        return [p for p in found if p.info["name"] == "pw.x" and str(tmp_path) in (p.info["cwd"] or "")]

    options = ["--kpoints", "8", "8", "6", "--max-jobs", "1", "--ecutwfc", "30"]
    arguments = [BIN / "aiida-nonadiabatic", "run", EXAMPLES / "MgB2.cif", "--out", tmp_path, *options]
    environment = {**os.environ, "AIIDA_PATH": str(tmp_path)}
    with subprocess.Popen(arguments, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: any(tmp_path.rglob("aiida.save")) and jobs(), 120, "the scf run", 0.05)
            process.send_signal(signal.SIGINT)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()  # or a run that hangs would hold up all the tests
    assert process.returncode == 1
    assert "killed" in message
    assert "Traceback" not in message
    wait_for(lambda: not jobs(), 20, "pw.x to end", 0.05)
    assert command(tmp_path, "verdi", "process", "list", "--raw").stdout.strip() == ""
