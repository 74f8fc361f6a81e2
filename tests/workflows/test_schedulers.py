"""The requests to Slurm, PBS, LSF, SGE and HyperQueue, as their own plugins write them, and codes in containers."""

import re
import shutil
import subprocess
import uuid
from pathlib import Path

import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory
from ase.build import bulk

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.calculations.band_model import BandModelCalculation
from aiida_nonadiabatic.calculations.version import VersionCalculation
from aiida_nonadiabatic.workflows.inputs.codes import PW_PLUGIN, code_beside, new_code, usable_codes
from aiida_nonadiabatic.workflows.jobs import resources
from aiida_nonadiabatic.workflows.jobs.script import NEAR_WALL_TIME, guarded
from aiida_nonadiabatic.workflows.restarts.interruptions import needs_a_try
from tests.helpers import invoke


@pytest.fixture
def pw_on(profile):
    """Return a function that makes a code of pw.x behind a scheduler. No other test finds these codes."""
    computers = []

    def make(scheduler, per_machine=32, **settings):
        computer = orm.Computer(uuid.uuid4().hex, "localhost", "", "core.local", scheduler, "/scratch").store()
        computer.configure()
        computer.set_mpirun_command(["launcher", "-n", "{tot_num_mpiprocs}"])
        computer.set_default_mpiprocs_per_machine(per_machine)
        computers.append(computer)
        return new_code(computer, "pw", PW_PLUGIN, Path("/opt/qe/pw.x"), **settings)

    yield make
    for code in orm.QueryBuilder().append(orm.AbstractCode).all(flat=True):
        if code.computer in computers:
            code.is_hidden = True


def main_builder(code, given, **pw):
    overrides = {"pw": {"ecutwfc_ry": 10, "options": {"resources": given}, **pw}}
    structure = orm.StructureData(ase=bulk("Si"))
    return WorkflowFactory("nonadiabatic.main").get_builder_from_protocol(code, structure, "fast", overrides)


def script_of(job, options, folder, **inputs):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        node = run_get_node(job, **inputs, metadata={"options": options, "dry_run": True}).node
    return (Path(node.dry_run_info["folder"]) / "_aiidasubmit.sh").read_text()


@pytest.mark.parametrize(
    ("scheduler", "given", "processes", "parallel_line", "serial_line"),
    [
        ("core.slurm", {}, 32, "--ntasks-per-node=32", "--ntasks-per-node=1"),
        ("core.slurm", {"tot_num_mpiprocs": 64}, 64, "--nodes=2", "--nodes=1"),
        ("core.slurm", {"tot_num_mpiprocs": 4}, 4, "--ntasks-per-node=4", "--ntasks-per-node=1"),
        ("core.slurm", {"num_machines": 2, "num_cores_per_machine": 64}, 64, "--cpus-per-task=2", "--nodes=1"),
        ("core.pbspro", {"num_machines": 3}, 96, "select=3:mpiprocs=32", "select=1:mpiprocs=1"),
        ("core.torque", {"num_mpiprocs_per_machine": 8}, 8, "nodes=1:ppn=8", "nodes=1:ppn=1"),
        ("core.lsf", {"tot_num_mpiprocs": 48}, 48, "#BSUB -n 48", "#BSUB -n 1"),
        ("core.lsf", {"tot_num_mpiprocs": 8, "num_machines": 2, "use_num_machines": True}, 8, "nnodes 2", "nnodes 1"),
        ("core.sge", {"tot_num_mpiprocs": 16, "parallel_env": "orte"}, 16, "-pe orte 16", "-pe orte 1"),
        ("hyperqueue", {"num_cpus": 32, "memory_mb": 900}, 32, "--cpus=32", "--cpus=1\n#HQ --resource mem=900"),
        ("hyperqueue", {}, 32, "--cpus=32", "--cpus=1"),
    ],
)
def test_pw_x_gets_the_user_s_request_and_a_helper_one_process_of_it(
    pw_on, tmp_path, scheduler, given, processes, parallel_line, serial_line
):
    code = pw_on(scheduler)
    options = dict(main_builder(code, given, parallelization={"npool": 4}).pw.metadata.options)
    assert resources.process_count(code, options) == processes
    for derive, count, line in (
        (resources.parallel_options, processes, parallel_line),
        (resources.serial_options, 1, serial_line),
    ):
        script = script_of(VersionCalculation, derive(code, options), tmp_path, code=code)
        assert re.search(rf"{line}\b", script), script
        assert f"'launcher' '-n' '{count}' '/opt/qe/pw.x'" in script


@pytest.mark.parametrize(
    ("scheduler", "given", "cause"),
    [
        ("core.slurm", {"tot_num_mpiprocs": 48}, "tot_num_mpiprocs"),
        ("core.lsf", {"num_machines": 2}, "use_num_machines"),
        ("core.sge", {"num_machines": 2}, "num_machines"),
        ("core.pbspro", {"num_machines": 1, "num_cpus": 4}, "num_cpus"),
    ],
)
def test_a_request_that_the_scheduler_cannot_take_is_refused_at_launch(pw_on, scheduler, given, cause):
    with pytest.raises(InputError, match=rf"^pw\.options\.resources: .*{cause}"):
        main_builder(pw_on(scheduler), given)


def test_pp_x_starts_under_the_launcher_and_the_model_beside_it_does_not(pw_on, tmp_path):
    pp = pw_on("core.slurm")
    code = new_code(pp.computer, "post", "nonadiabatic.post", Path("/opt/post"))
    options = resources.serial_options(code, {})
    options["pp_withmpi"] = options.pop("withmpi")
    folders = {"run_0": orm.RemoteData(remote_path="/scratch/scf", computer=pp.computer)}
    inputs = {"code": code, "pp_code": pp, "folders": folders, "spins": 1, "task": orm.Dict({"any": 1})}
    script = script_of(BandModelCalculation, options, tmp_path, **inputs)
    assert ("\n'launcher' '-n' '1' '/opt/qe/pw.x'" in script, "\n'/opt/post'" in script) == (True, True)


def test_setup_keeps_each_container_and_takes_none_for_gone(pw_on):
    container = {"engine_command": "singularity exec {image_name}"}
    first = pw_on("core.direct", image_name="qe-7.sif", **container)
    second = new_code(first.computer, "pw", PW_PLUGIN, Path("/opt/qe/pw.x"), image_name="qe-6.sif", **container)
    for pw in (first, second):
        assert invoke("setup", "--beside", pw.full_label).exit_code == 0
    assert {first.pk, second.pk} <= {code.pk for code in usable_codes(PW_PLUGIN)}
    found = [code_beside(pw, "ph", "quantumespresso.ph") for pw in (first, second)]
    assert [(code.image_name, str(code.get_executable())) for code in found] == [
        ("qe-7.sif", "/opt/qe/ph.x"),
        ("qe-6.sif", "/opt/qe/ph.x"),
    ]


@pytest.mark.parametrize(("program", "is_repeated"), [("kill -KILL $$", True), ("sleep 3; kill -KILL $$", False)])
def test_a_job_that_a_scheduler_ends_in_silence_at_its_wall_time_is_not_paid_for_again(
    pw_on, tmp_path, program, is_repeated
):
    code = pw_on("core.sge")
    options = guarded({"max_wallclock_seconds": 3}, code)
    subprocess.run([shutil.which("bash"), "-c", f"{options['prepend_text']}\n{program}"], cwd=tmp_path)
    assert NEAR_WALL_TIME in options["additional_retrieve_list"]
    job = orm.CalcJobNode(computer=code.computer).store()
    retrieved = orm.FolderData(tree=tmp_path)
    for label, output in {
        "retrieved": retrieved,
        "remote_folder": orm.RemoteData("/a", computer=code.computer),
    }.items():
        output.base.links.add_incoming(job, LinkType.CREATE, label)
        output.store()
    job.set_process_state("finished")
    job.set_exit_status(300)
    assert needs_a_try([job]) is is_repeated
