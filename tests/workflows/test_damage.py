"""Jobs that end well with worthless output, folders that are purged, and the causes of failures, with real programs."""

import errno
import json
import os
import shutil
from pathlib import Path

import psutil
import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.plugins import WorkflowFactory
from ase.build import bulk
from ase.io import read

from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.models.process_types import MAIN
from aiida_nonadiabatic.workflows.jobs import folders
from aiida_nonadiabatic.workflows.protocols import merge
from aiida_nonadiabatic.workflows.restarts import base
from aiida_nonadiabatic.workflows.restarts.interruptions import was_interrupted
from tests.helpers import EXAMPLES, FIXTURES, NARROW, invoke, pw_jobs, read_results
from tests.installations import input_of, jobs_of
from tests.release.test_stored import headline
from tests.workflows.test_faults import XML, assert_same_bands, faults

SETTINGS = {"ground_state": {"kpoints": [3, 3, 3], "dense_kpoints": [4, 4, 4]}, "pw": {"ecutwfc_ry": 9}, "max_jobs": 1}
NAN = f"sed -i -E '0,/(<eigenvalues[^>]*>)/{{/<eigenvalues/{{n;s/[-0-9][^ ]+/NaN/}}}}' {XML}"


def ground_state(*changes):
    overrides = SETTINGS
    for each in changes:
        overrides = merge(overrides, each)
    structure = orm.StructureData(ase=read(EXAMPLES / "Al.POSCAR"))
    chain = WorkflowFactory("nonadiabatic.ground_state")
    return run_in_foreground(chain.get_builder_from_protocol(None, structure, "fast", overrides))


def kinds_of_jobs(node):
    return [job.inputs.parameters["CONTROL"]["calculation"] for job in jobs_of(node, "PwCalculation")]


def scf_files(node):
    return Path(folders.current(node.outputs.remote_folder).get_remote_path()) / "out" / "aiida.save"


def after_each_job(command):
    return {"pw": {"options": {"append_text": f"if grep -q CONTROL aiida.in; then {command}; fi"}}}


@pytest.fixture(scope="module")
def healthy(profile):
    return ground_state({"reuse": False})


@pytest.mark.parametrize("harm", ["rm out/aiida.save/charge-density.dat", "truncate -s 500 out/aiida.save/charge-d*"])
def test_a_density_that_is_lost_during_a_run_is_computed_again_once(healthy, tmp_path, harm):
    node = ground_state(faults(tmp_path, "append", job_1=harm))
    assert kinds_of_jobs(node).count("scf") == 2
    assert_same_bands(node, healthy)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--matrix-elements", "--dfpt"])
def test_a_whole_run_survives_the_removal_of_every_finished_folder(profile, any_pictures, tmp_path, option):
    given = [EXAMPLES / "Si.POSCAR", "--protocol", "fast", "--ecutwfc", 7, "--no-reuse"]
    given += ["--kpoints", 2, 2, 2, "--dense-kpoints", 3, 3, 3]
    given += [option, 2, 2, 2] if option == "--dfpt" else [option]
    assert invoke("run", *given, "--out", tmp_path / "whole").exit_code == 0
    # The first job of the added stage purges what all earlier ones have left.
    scratch = orm.load_computer("localhost").get_workdir()
    last = "start_q" if option == "--dfpt" else "nbnd = 1[5-9]"
    purge = f'for f in $(grep -l "JOB DONE" {scratch}/*/*/*/aiida.out); do rm -rf $(dirname $f)/out; done'
    once = f"if grep -qE '{last}' aiida.in && mkdir {tmp_path}/purged; then {purge}; fi"
    (tmp_path / "in.yaml").write_text(json.dumps({"pw": {"options": {"append_text": once}}}))
    result = invoke("run", *given, "--overrides", tmp_path / "in.yaml", "--out", tmp_path / "again")
    assert (result.exit_code, "files that are lost" in result.output) == (0, True), result.output
    whole, again = (headline(read_results(tmp_path / name)) for name in ("whole", "again"))
    assert again == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize(("name", "size"), [("charge-density.dat", 0), ("data-file-schema.xml", 900)])
def test_a_purged_folder_is_not_reused(healthy, name, size):
    own = {"pw": {"degauss_ry": 0.035 + size / 1e6}}  # so that the profile holds no other run like it
    os.truncate(scf_files(ground_state(own)) / name, size)
    node = ground_state(own, {"ground_state": {"dense_kpoints": [5, 5, 5]}})
    assert (node.is_finished_ok, kinds_of_jobs(node)) == (True, ["scf"])


@pytest.mark.parametrize("job", [1, 2])
@pytest.mark.slow
def test_a_job_that_writes_nan_is_run_again(healthy, tmp_path, job):
    node = ground_state(faults(tmp_path, "append", **{f"job_{job}": NAN}))
    assert [each.exit_status for each in pw_jobs(node)] == [0] * 3
    assert_same_bands(node, healthy)


def test_a_job_that_always_writes_nan_ends_the_run_with_that_cause(profile):
    node = ground_state({"reuse": False}, after_each_job(NAN))
    assert "pw.x wrote a number that is not finite, in each of its tries" in node.exit_message


@pytest.mark.parametrize("harm", ["rm -f out/aiida.save/charge-density.dat", f"grep -q \"'scf'\" aiida.in || {NAN}"])
@pytest.mark.slow
def test_damaged_jobs_that_an_earlier_release_took_for_good_are_not_reused(healthy, monkeypatch, harm):
    with monkeypatch.context() as patch:
        patch.setattr(base, "damage_of", lambda _: None)
        damaged = ground_state({"reuse": False}, after_each_job(harm))
    node = ground_state()
    assert "dense_bands" not in damaged.outputs or damaged.outputs.dense_bands != node.outputs.dense_bands
    assert_same_bands(node, healthy)


def test_a_failure_of_davidson_s_method_is_shown_and_another_solver_takes_over(profile, tmp_path):
    # This subspace outgrows the plane waves.
    wide = "sed -i 's/diago_david_ndim.*/diago_david_ndim=20/' aiida.in"
    node = ground_state(faults(tmp_path, "prepend", job_2=wide))
    (first,) = (job for job in pw_jobs(node) if job.is_failed)
    second = jobs_of(first.caller, "PwCalculation")[-1]
    assert node.is_finished_ok
    assert ("'cg'" in input_of(first), "'cg'" in input_of(second)) == (False, True)
    assert any("more bands than PWs" in log.message for log in orm.Log.collection.get_logs_for(first.caller))


def test_a_singular_overlap_matrix_is_not_taken_for_an_interruption(profile):
    # Here the subspace nearly fills the basis. pw.x then aborts through MPI, with the reason still in its buffer.
    overrides = {"ground_state": {"kpoints": [5] * 3, "dense_kpoints": [5] * 3}}
    overrides["pw"] = {"ecutwfc_ry": 8, "parameters": {"SYSTEM": {"nbnd": 10}}}
    structure = orm.StructureData(ase=bulk("Al", a=3.97))
    chain = WorkflowFactory("nonadiabatic.ground_state")
    node = run_in_foreground(chain.get_builder_from_protocol(None, structure, "fast", overrides))
    assert node.is_finished_ok
    assert [job.pk for job in pw_jobs(node) if was_interrupted(job)] == []


def test_the_message_of_a_launcher_reaches_the_user(profile, tmp_path):
    given = [FIXTURES / "inputs" / name for name in ("MgAl.POSCAR", "launcher-banner.yaml")]
    result = invoke("run", given[0], "--ecutwfc", 8, "--overrides", given[1], "--out", tmp_path)
    assert "mpirun could not start the program, as it has no access to the executable" in result.output.splitlines()[-1]


def test_a_job_that_hangs_is_stopped_at_its_wall_time_and_repeated(healthy, tmp_path):
    hang = f"(trap '' TERM; echo $BASHPID > {tmp_path}/pid; exec sleep 600)"
    node = ground_state(faults(tmp_path, "prepend", job_1=hang), {"pw": {"options": {"max_wallclock_seconds": 8}}})
    first = jobs_of(node, "PwCalculation")[0]
    assert "ran past its wall time of 8 s" in first.get_scheduler_stderr()
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    assert_same_bands(node, healthy)


def test_a_job_that_fails_on_a_full_disk_says_so_and_is_not_repeated(profile, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "_LEAST_FREE_KILOBYTES", 2 * shutil.disk_usage(tmp_path).total // 1024)
    node = ground_state(faults(tmp_path, "prepend", job_1="exit 1"))
    assert (len(pw_jobs(node)), "No space is left on the disk of" in node.exit_message) == (1, True)


def test_an_upload_to_a_full_disk_ends_the_run(healthy, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("aiida.transports.plugins.local.LocalTransport.put", full)
    result = invoke("run", EXAMPLES / "Si.POSCAR", "--ecutwfc", 7, "--out", tmp_path)
    cause = f"No space is left on the disk of {orm.load_computer('localhost').get_workdir()}"
    assert (result.exit_code, cause in result.output, cause in invoke("status").output) == (1, True, True)


@pytest.mark.slow
def test_matrix_elements_of_ph_x_that_are_cut_off_are_computed_again(profile, any_pictures, tmp_path):
    cut = f"if [ -d ahc ] && mkdir {tmp_path}/cut; then truncate -s 100 ahc/ahc_gkk_iq1.bin; fi"
    (tmp_path / "in.yaml").write_text(json.dumps({"pw": {"options": {"append_text": cut}}, **NARROW}))
    given = [EXAMPLES / "Si.POSCAR", "--protocol", "fast", "--ecutwfc", 7, "--mode", "none", "--dfpt", 1, 1, 1]
    given += ["--kpoints", 2, 2, 2, "--dense-kpoints", 3, 3, 3, "--overrides", tmp_path / "in.yaml", "--no-reuse"]
    result = invoke("run", *given, "--out", tmp_path)
    assert (result.exit_code, "ReductionCalculation" in result.output) == (0, True), result.output
    assert read_results(tmp_path)["whole_zone"]["band_shifts"]


def test_status_shows_why_the_daemon_cannot_upload_a_job(profile):
    run = orm.WorkChainNode(label="held up", process_type=MAIN)
    job = orm.CalcJobNode(computer=orm.load_computer("localhost"))
    for node in (run, job):
        node.set_process_state("waiting")
    job.base.links.add_incoming(run.store(), LinkType.CALL_CALC, "scf")
    try:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    except OSError:
        job.store().logger.exception("iteration 1 of do_upload excepted, retrying after 20 seconds")

    def detail():
        return next(row["detail"] for row in json.loads(invoke("status", "--json").stdout) if row["pk"] == run.pk)

    assert "is held up by OSError: [Errno 28] No space left" in detail()
    job.set_process_status("Waiting for transport task: submit")
    assert detail() == "scf"
    for node in (run, job):
        node.set_process_state("killed")
