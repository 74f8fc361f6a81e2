"""What only `make test-cluster` has time for: ph.x, the wall-time limit, many restarts, PostgreSQL and RabbitMQ."""

import json
from functools import partial
from pathlib import Path

import pytest

from tests.cluster.servers import RABBITMQ_PORT
from tests.cluster.test_small import JOBS, SILICON
from tests.cluster.test_survival import HeldRun
from tests.helpers import BIN, EXAMPLES, NARROW, SMALLEST, mode_of, read_results, wait_for, write_magnesium

ALUMINIUM = [EXAMPLES / "Al.POSCAR", "--protocol", "fast", "--ecutwfc", 10, "--kpoints", 4, 4, 4]
ALUMINIUM += ["--dense-kpoints", 4, 4, 4, "--dfpt", 2, 2, 2]
POOLS = {"pw": {"options": {"queue_name": "long"}, "parallelization": {"npool": 2}}}


@pytest.fixture
def rabbitmq_user(servers, postgresql, new_user):
    if "rabbitmq-server" not in servers.running:
        servers.start_rabbitmq()
    user = new_user(*postgresql("core.rabbitmq"))
    user.verdi("profile", "configure-broker", "core.rabbitmq", "large", "-f", "-n", "--broker-port", RABBITMQ_PORT)
    return user


def test_a_repair_through_rabbitmq_leaves_a_live_run_alone(rabbitmq_user, tmp_path):
    user = rabbitmq_user
    run = HeldRun(rabbitmq_user, tmp_path)
    command, _ = run.start()
    assert "Revived process" in user.verdi("process", "repair", "--force")
    user.verdi("daemon", "start")
    run.hold.unlink()
    messages = command.communicate(timeout=600)[1]
    assert (command.returncode, "Traceback" in messages) == (0, False), messages
    assert "REPORT" not in user.daemon_log()


def test_sigkill_leaves_no_job_in_slurm_s_queue(servers, new_user, tmp_path):
    user = new_user()
    user.add_cluster()
    run = HeldRun(user, tmp_path, **JOBS)
    command, _ = run.start("--pw-code", "pw@cluster")
    wait_for(lambda: user.processes("PwCalculation")[-1]["job_id"], 60, "the id of the job")
    command.kill()
    command.communicate()
    wait_for(lambda: run.is_closed() and not servers.call("squeue", "--noheader"), 120, "an empty queue")


def test_a_run_whose_submit_was_killed_is_started_by_the_next_one(new_user, tmp_path):
    user = new_user()
    file = tmp_path / "Mg.POSCAR"
    write_magnesium(file)
    arguments = ["submit", *map(str, [file, *SMALLEST, "--overrides", user.file("in.yaml", NARROW)])]
    user.verdi("daemon", "start")
    stranded = user.python(f"""
from aiida_nonadiabatic.cli import main, screening
screening._Campaign.start = lambda *_: None
main({arguments}, standalone_mode=False)
""")
    assert "repeat that" in json.loads(user.plugin("status", "--json"))[0]["detail"]
    assert user.plugin(*arguments) == stranded
    user.wait_until_idle(600)
    assert user.plugin("status").endswith("1 done\n")


def test_ph_x_and_the_post_processing_on_the_cluster_with_postgresql_and_rabbitmq(
    servers, rabbitmq_user, new_user, tmp_path
):
    user = rabbitmq_user
    user.add_cluster()
    user.add_code("post", "nonadiabatic.post", BIN / "aiida-nonadiabatic-post")
    user.plugin("setup", "--beside", "pw@cluster")
    user.verdi("daemon", "start")
    options = ["--pw-code", "pw@cluster", "--post-code", "post@cluster", "--group", "metals", "--clean"]
    pk = user.plugin("submit", *ALUMINIUM, *options, "--overrides", user.file("jobs.yaml", NARROW | POOLS)).strip()

    def running_ph_x():
        running = servers.call("squeue", "--noheader", "--states=R", "--format=%i").split()
        return [job["job_id"] for job in user.processes("PhCalculation")[1:] if job["job_id"] in running]

    servers.call("scancel", wait_for(running_ph_x, 900, "ph.x", 0.1)[0])
    at_home = new_user()
    at_home.plugin("run", *ALUMINIUM, "--out", tmp_path / "out", "--overrides", at_home.file("in.yaml", NARROW))
    user.wait_until_idle(1800)

    ours = json.loads(user.plugin("show", pk, "--json"))["whole_zone"]
    theirs = read_results(tmp_path / "out")["whole_zone"]
    assert (ours["lambda"], ours["omega_log_mev"]) == pytest.approx(
        (theirs["lambda"], theirs["omega_log_mev"]), rel=1e-3
    )
    assert sum(job["exit_status"] != 0 for job in user.processes("PhCalculation")) == 1
    (post,) = user.processes("NonadiabaticCalculation")
    assert f"Name=aiida-{post['pk']} JobState=COMPLETED Partition=long" in (servers.folder / "jobs.txt").read_text()
    assert not [path for path in (user.folder / "remote").rglob("*") if path.is_file()]
    (row,) = json.loads(user.plugin("query", "--element", "Al", "--formula", "Al", "--group", "metals", "--json"))
    assert row["pk"] == int(pk)
    assert json.loads(user.plugin("query", "--frequency", 0, "inf", "--json")) == []
    assert user.plugin("status", "--group", "metals").endswith("1 done\n")


def test_wavefunctions_are_fetched_and_a_job_that_slurm_ends_at_its_limit_is_repeated(servers, new_user, tmp_path):
    user = new_user()
    user.add_cluster()
    user.verdi("daemon", "start")
    hang_once = f"mkdir {tmp_path}/hung 2>/dev/null && tail -f /dev/null"
    jobs = {"stages": {"ground_state": {"options": {"max_wallclock_seconds": 60, "prepend_text": hang_once}}}}
    options = ["--pw-code", "pw@cluster", "--overrides", user.file("jobs.yaml", jobs | NARROW), "--matrix-elements"]
    pk = user.plugin("submit", *SILICON[:-6], "--dense-kpoints", 4, 4, 4, "--ecutwfc", 14, *options).strip()
    user.wait_until_idle(1800)

    first, second = (Path(job["folder"]) for job in user.processes("PwCalculation")[:2])
    assert "DUE TO TIME LIMIT" in (first / "_scheduler-stderr.txt").read_text()
    assert "max_seconds =   3.99" in (second / "aiida.in").read_text()  # 0.7 of the 0.95 that the first had
    mode = mode_of(json.loads(user.plugin("show", pk, "--json")), "T2g")
    assert mode["matrix_elements"]["completeness"] > 0.99
    assert all(job["job_id"] is None for job in user.processes("ReductionCalculation"))


def test_a_run_survives_a_daemon_that_is_stopped_again_and_again(new_user, tmp_path):
    user = new_user()
    at_home = new_user()
    file = tmp_path / "Mg.POSCAR"
    write_magnesium(file)
    options = [file, *SMALLEST, "--overrides", user.file("in.yaml", NARROW)]
    at_home.plugin("run", *options, "--out", tmp_path)
    user.verdi("daemon", "start")
    pk = user.plugin("submit", *options).strip()
    stops = 0

    def has_reached(count):
        return (
            len(user.processes("RepeatingPwBaseWorkChain")) >= count
            or user.processes("NonadiabaticWorkChain")[0]["ended"]
        )

    def has_come_as_far_as(count, stage):
        jobs = user.processes("PwCalculation")[count - 1 :]
        return (
            bool(jobs and (jobs[0][stage] or jobs[0]["ended"])) or user.processes("NonadiabaticWorkChain")[0]["ended"]
        )

    # A new job is the sign of a step in progress. The stops fall in turn before it is stored, and after it has been
    # stored, uploaded and started.
    for count in range(1, len(at_home.processes("PwCalculation"))):
        wait_for(partial(has_reached, count), 400, f"job {count}", 0.05)
        if len(user.processes("RepeatingPwBaseWorkChain")) == count:
            stage = (None, "pk", "has_folder", "job_id")[count % 4]
            if stage:
                wait_for(partial(has_come_as_far_as, count, stage), 400, f"the {stage} of job {count}", 0.05)
            stops = stops + 1
            user.verdi("daemon", "restart") if stops % 2 else user.kill_worker()
    user.wait_until_idle(600)

    assert stops >= 4
    ours, theirs = (
        mode_of(each, "B1g") for each in (json.loads(user.plugin("show", pk, "--json")), read_results(tmp_path))
    )
    assert (ours["frequency_mev"], ours["lambda"]) == pytest.approx(
        (theirs["frequency_mev"], theirs["lambda"]), rel=1e-3, abs=1e-6
    )
    finished = [job for job in user.processes("PwCalculation") if job["exit_status"] == 0 and job["has_folder"]]
    assert len(finished) == len(at_home.processes("PwCalculation"))
    user.verdi("archive", "create", "-N", pk, "--", tmp_path / "run.aiida")  # it refuses a process that is left open
