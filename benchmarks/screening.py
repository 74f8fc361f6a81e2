"""200 structures through `submit` and the daemon, with its memory.

They are one crystal in 200 orientations. Every tenth runs all its jobs. The others reuse those jobs, and run every
work chain and their own post-processing.
"""

import json
import os
import sys
import time
from collections import Counter

import psutil

from benchmarks.common import new_home, write

STRUCTURES = int(os.environ.get("STRUCTURES", 200))
ACTIVE = 3
WORKERS = 2
STALL_SECONDS = 600


def main():
    home = new_home()
    from aiida import orm
    from aiida.engine import get_daemon_client

    from aiida_nonadiabatic.cli.environment import set_up
    from aiida_nonadiabatic.database.status import status_rows
    from tests.helpers import BIN, NARROW, SMALLEST, command, write_magnesium

    def verdi(*arguments):
        finished = command(home, "verdi", *arguments, env={"PATH": f"{BIN}:{os.environ['PATH']}"})
        return finished.stdout if finished.returncode == 0 else sys.exit(finished.stderr)

    list(set_up(None))
    fresh = home / "fresh"
    reusing = home / "reusing"
    for folder in (fresh, reusing):
        folder.mkdir()
    for number in range(STRUCTURES):
        write_magnesium((reusing if number % 10 else fresh) / f"{number:03d}.POSCAR", degrees=number)
    (home / "in.yaml").write_text(json.dumps(NARROW))
    options = [*SMALLEST, "--overrides", home / "in.yaml"]
    verdi("data", "nonadiabatic", "run", fresh / "000.POSCAR", "--out", home / "out", *options)
    jobs = orm.QueryBuilder().append(orm.CalcJobNode)
    jobs_before = jobs.count()

    verdi("config", "set", "daemon.timeout", 60)
    verdi("daemon", "start", WORKERS)
    start = time.monotonic()
    samples = []
    progress = (0, time.monotonic())
    try:
        for files in ([fresh, "--no-reuse"], [reusing]):
            verdi("data", "nonadiabatic", "submit", *files, *options, "--max-active", ACTIVE, "--group", "all")
        submit_seconds = time.monotonic() - start
        daemon = psutil.Process(get_daemon_client().get_daemon_pid())
        while not samples or samples[-1]["queued"] + samples[-1]["running"]:
            time.sleep(20)
            counts = Counter(row["state"] for row in status_rows("all"))
            sizes_mb = sorted(round(each.memory_info().rss / 1e6) for each in (daemon, *daemon.children()))
            samples.append({name: counts[name] for name in ("queued", "running", "done", "failed")} | {"mb": sizes_mb})
            print(round(time.monotonic() - start), samples[-1], flush=True)
            progress = max(progress, (counts["done"], time.monotonic()), key=lambda each: each[0])
            if time.monotonic() - progress[1] > STALL_SECONDS:
                sys.exit(f"no run has ended for {STALL_SECONDS} s")
    finally:
        verdi("daemon", "stop")
    marks = [next((each for each in samples if each["done"] >= share * STRUCTURES), None) for share in (0.1, 0.5, 1)]
    figures = {
        "done": samples[-1]["done"],
        "failed": samples[-1]["failed"],
        "jobs": jobs.count() - jobs_before,
        "most_active": max(each["running"] for each in samples),
        "submit_seconds": round(submit_seconds),
        "seconds": round(time.monotonic() - start),
        "daemon_mb_by_process_after": {each["done"]: each["mb"] for each in marks if each},
    }
    write("screening", figures)


if __name__ == "__main__":
    main()
