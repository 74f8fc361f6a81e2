"""Silicon through sshd, Slurm and the daemon, with every fault that they can have. `make test` runs this file."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from tests.helpers import EXAMPLES, UNCHECKED, mode_of, points_at, read_results, wait_for

SILICON = [EXAMPLES / "Si.POSCAR", "--protocol", "fast", "--kpoints", 4, 4, 4, "--dense-kpoints", 8, 8, 8]
SILICON += ["--ecutwfc", 14]
# A small step gives the curvature of the well.
SHORT = UNCHECKED | {"fluctuation": {"test_settings": False, "refinement_ratios": [0.125]}}
JOBS = {
    "pw": {
        "options": {"queue_name": "short", "account": "project", "max_wallclock_seconds": 1200},
        "parallelization": {"npool": 2},
    },
    "stages": {"fluctuation": {"options": {"queue_name": "long", "max_wallclock_seconds": 2400}}},
}


def inject_faults(user, servers):
    def scan_has_reached(count):
        return lambda: len(user.processes("FrozenGeometryWorkChain")) >= count

    def running_job():
        return servers.call("squeue", "--noheader", "--states=R", "--format=%i").split()

    def all_wait_for_queued_jobs():
        queued = servers.call("squeue", "--noheader", "--states=PD", "--format=%i").split()
        active = {each["pk"]: each for each in user.processes("*") if not each["ended"]}
        return queued and all(
            each["job_id"] in queued
            or each["label"] == "FirstToEnd"
            or (each["awaits"] and set(each["awaits"]) <= set(active))
            for each in active.values()
        )

    wait_for(lambda: user.processes("PwCalculation"), 200, "the version of pw.x", 0.1)
    servers.call("scancel", wait_for(running_job, 200, "the first job", 0.05)[0])

    wait_for(lambda: len(user.processes("PwCalculation")) >= 5, 300, "more jobs")
    sessions = psutil.Process(servers.running["sshd"].pid).children()
    servers.stop("sshd")
    for session in (each for each in sessions if each.is_running()):
        session.terminate()
    wait_for(lambda: user.daemon_log().count("trying to open transport") >= 2, 300, "two refused connections")
    servers.start_sshd()

    # With jobs in the queue. test_large.py and test_resuming.py stop the daemon in the middle of a step.
    for count, fault in ((2, user.kill_worker), (3, lambda: user.verdi("daemon", "restart"))):
        wait_for(scan_has_reached(count), 600, "the scan")
        servers.call("scontrol", "update", "partition=long", "state=down")
        wait_for(all_wait_for_queued_jobs, 400, "the daemon to wait for the queue", 2)
        fault()
        servers.call("scontrol", "update", "partition=long", "state=up")


def check_silicon(results):
    mode = mode_of(results, "T2g")
    assert (results["verdict"], results["complete"]) == ("insulating", True)
    assert mode["frequency_mev"] == pytest.approx(64.4, rel=0.05)  # the Raman line
    # With cold smearing, a false Fermi level at the valence top would soften the well near rest.
    well = mode["directions"][0]
    rest = well["displacement_angstrom"].index(0)
    curvature_mev = 2 * 64 * (well["distortion_mev"][rest - 1] + well["distortion_mev"][rest + 1])
    assert curvature_mev == pytest.approx(mode["frequency_mev"], rel=0.01)
    assert 0.35 < results["band_gap_ev"] < 0.65  # the LDA gap is about 0.5 eV
    (top,) = points_at(mode, "Γ")
    assert (top["kind"], top["bands"]) == ("maximum", [2, 3, 4])
    bottom = next(point for point in mode["critical_points"] if point["kind"] == "minimum")
    assert 2 * max(map(abs, bottom["k"])) == pytest.approx(0.85, abs=0.02)  # of the way to X, between mesh points
    # Two bands only pass through each other at X, until the mode splits them and the valley moves there.
    (split,) = points_at(mode, "X")
    assert (split["bands"], split["deformation_potential_ev_per_angstrom"] > 0) == ([5, 6], True)


def numbers(results):
    mode = mode_of(results, "T2g")
    names = ("energy_ev", "deformation_potential_ev_per_angstrom", "closest_approach_ev")
    levels = [point[name] or 0 for point in mode["critical_points"] for name in names]
    return [results["band_gap_ev"], mode["frequency_mev"], *levels, *mode["directions"][0]["distortion_mev"]]


def test_silicon_gives_the_numbers_of_localhost_through_every_fault(servers, new_user, tmp_path):
    user = new_user()
    at_home = new_user()
    user.add_cluster()
    user.verdi("daemon", "start")
    options = ["--pw-code", "pw@cluster", "--overrides", user.file("jobs.yaml", JOBS | SHORT), "--max-jobs", 2]
    pk = user.plugin("submit", *SILICON, *options).strip()
    with ThreadPoolExecutor() as pool:
        short = ["--overrides", at_home.file("short.yaml", SHORT)]
        local = pool.submit(at_home.plugin, "run", *SILICON, *short, "--out", tmp_path, "--max-jobs", 1)
        inject_faults(user, servers)
        user.wait_until_idle(900)
        local.result()

    results = json.loads(user.plugin("show", pk, "--json"))
    check_silicon(results)
    assert numbers(results) == pytest.approx(numbers(read_results(tmp_path)), rel=1e-3, abs=1e-3)

    jobs = user.processes("PwCalculation")
    finished = [job for job in jobs if job["exit_status"] == 0]
    assert jobs[0]["exit_status"] != 0
    # A local job is repeated too, if another pw.x removes Open MPI's shared folder just as it starts.
    at_home_finished = [job for job in at_home.processes("PwCalculation") if job["exit_status"] == 0]
    assert len(finished) == len({job["key"] for job in finished}) == len(at_home_finished)

    first, last = ((Path(job["folder"]) / "_aiidasubmit.sh").read_text() for job in (finished[0], finished[-1]))
    assert all(f"#SBATCH --{line}" in first for line in ("partition=short", "account=project", "time=00:20:00"))
    assert all(f"#SBATCH --{line}" in last for line in ("partition=long", "account=project", "time=00:40:00"))
    assert re.search(r"npool += +2", (Path(finished[-1]["folder"]) / "aiida.out").read_text())
    assert user.processes("NonadiabaticCalculation")[0]["folder"].startswith(str(user.folder / ".aiida"))
