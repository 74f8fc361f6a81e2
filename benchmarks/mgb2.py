"""The reference run of MgB2 beside a plain scan, on two cores; then its repeat, `post`, and the size of its profile."""

import os
import re
import time

from benchmarks import plain_scan
from benchmarks.common import OUT, new_home, write

CORES = 2
OPTIONS = "--kpoints 12 12 8 --dense-kpoints 24 24 12 --ecutwfc 35 --degauss 0.02"


def pw_seconds():
    """Return the processor time and the wall time that each pw.x job of the profile printed."""
    from aiida import orm

    jobs = orm.QueryBuilder().append(orm.CalcJobNode, filters={"attributes.process_label": "PwCalculation"})
    texts = (job.outputs.retrieved.get_object_content("aiida.out") for job in jobs.all(flat=True))
    clocks = (re.findall(r"(?:(\d+)m)? *([\d.]+)s", re.search(r"PWSCF +:(.*)", text)[1]) for text in texts)
    return [[60 * int(minutes or 0) + float(seconds) for minutes, seconds in each] for each in clocks]


def command_seconds():
    """Return the processor time of the commands that have ended. A job detaches, so it is not among them."""
    times = os.times()
    return times.children_user + times.children_system


def measure(home):
    from aiida import load_profile

    from tests.helpers import EXAMPLES, command, mode_of, read_results

    def timed(*arguments):
        start = time.perf_counter()
        command(home, "aiida-nonadiabatic", *arguments, check=True)
        return round(time.perf_counter() - start, 1)

    timed("setup")
    load_profile()
    run = ["run", EXAMPLES / "MgB2.cif", "--out", OUT / "MgB2", "--pseudo-family", "nonadiabatic/debian-lda"]
    before, seconds = command_seconds(), timed(*run, *OPTIONS.split())
    own_seconds, jobs, results = command_seconds() - before, pw_seconds(), read_results(OUT / "MgB2")
    size = sum(file.stat().st_size for file in (home / ".aiida" / "repository").rglob("*") if file.is_file())
    processor_seconds, wall_seconds = map(sum, zip(*jobs, strict=True))
    return {
        "seconds": seconds,
        "pw_jobs": len(jobs),
        "pw_core_seconds": round(processor_seconds),
        "python_core_seconds": round(own_seconds),
        "busy_share": round(processor_seconds / (CORES * seconds), 3),
        "occupied_share": round(wall_seconds / (CORES * seconds), 3),
        "crossing_angstrom": round(mode_of(results, "E2g")["crossing_angstrom"], 5),
        "repository_mb": round(size / 1e6, 1),
        "repeat_seconds": timed(*run, *OPTIONS.split()),
        "post_seconds": timed("post", results["uuid"], "--temperature", 300),
        "further_pw_jobs": len(pw_seconds()) - len(jobs),
    }


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    ours, plain = measure(new_home()), plain_scan.measure(CORES)
    write("mgb2", {"run": ours, "plain_scan": plain, "times_faster": round(plain["seconds"] / ours["seconds"], 2)})
