"""The reference run of MgB2 on two cores: `run`, `submit`, release a9ed18c and a plain script, one after another.

The release does not test its cutoff and mesh, so neither do these runs. It also gives what the run stores and leaves
behind, and the time of its repeat and of `post`.
"""

import json
import os
import sqlite3
import sys
import time
from contextlib import closing

from benchmarks import plain_scan
from benchmarks.common import new_home, write
from benchmarks.release import RELEASE, espresso_seconds, install_release
from tests.helpers import BIN, EXAMPLES, UNCHECKED, command, mode_of, read_results

CORES = 2
OPTIONS = "--kpoints 12 12 8 --dense-kpoints 24 24 12 --ecutwfc 35 --degauss 0.02"
CRYSTAL = [EXAMPLES / "MgB2.cif", "--pseudo-family", "nonadiabatic/debian-lda", *OPTIONS.split()]
MOST_SECONDS = 1800


class Profile:
    """One that `setup` has just made."""

    def __init__(self, variables, overrides=UNCHECKED):
        self.home = new_home()
        self.variables = variables | {"PATH": f"{BIN}:{os.environ['PATH']}"}
        self.call("aiida-nonadiabatic", "setup")
        (self.home / "in.yaml").write_text(json.dumps(overrides))
        self.crystal = [*CRYSTAL, "--overrides", self.home / "in.yaml"]

    def call(self, *arguments):
        return command(self.home, *arguments, env=self.variables, check=True).stdout

    def seconds_of(self, *arguments):
        start = time.perf_counter()
        self.call("aiida-nonadiabatic", *arguments)
        return round(time.perf_counter() - start, 1)

    def count_nodes(self, condition="1"):
        """Ask the database itself, as a command would take a core from the run."""
        (path,) = self.home.rglob("database.sqlite")
        with closing(sqlite3.connect(path, timeout=60)) as database:
            return database.execute(f"SELECT count(*) FROM db_dbnode WHERE {condition}").fetchone()[0]

    def left_in(self, name):
        paths = list((self.home / ".aiida" / name).rglob("*"))
        files = [path for path in paths if not path.is_dir()]
        megabytes = round(sum(file.lstat().st_size for file in files) / 1e6, 1)
        return {"files": len(files), "folders": len(paths) - len(files), "megabytes": megabytes}


def measure_run(profile):
    nodes = profile.count_nodes()
    before = os.times()
    seconds = profile.seconds_of("run", *profile.crystal, "--out", profile.home / "out")
    after = os.times()
    return {
        "seconds": seconds,
        # A job detaches, so it is not among the children.
        "python_core_seconds": round(sum(after[2:4]) - sum(before[2:4])),
        "espresso_core_seconds": round(espresso_seconds(profile.home)),
        "crossing_angstrom": round(mode_of(read_results(profile.home / "out"), "E2g")["crossing_angstrom"], 5),
        "nodes": profile.count_nodes() - nodes,
        "jobs": profile.count_nodes("node_type LIKE '%calcjob%'"),
        "work_folders": profile.left_in("scratch"),
        "profile": profile.left_in("repository"),
    }


def measure_repeats(profile):
    return {
        "repeat_seconds": profile.seconds_of("run", *profile.crystal, "--out", profile.home / "out"),
        "post_seconds": profile.seconds_of("post", read_results(profile.home / "out")["uuid"], "--temperature", 300),
    }


def measure_submit(profile):
    """Return the time from `submit` to the written report, with a daemon that has started before."""
    profile.call("verdi", "daemon", "start")
    try:
        start = time.perf_counter()
        pk = int(profile.call("aiida-nonadiabatic", "submit", *profile.crystal))
        while not profile.count_nodes(f"id = {pk} AND json_extract(attributes, '$.sealed')"):
            if time.perf_counter() - start > MOST_SECONDS:
                sys.exit("the daemon has not finished the run")
            time.sleep(0.5)
        profile.call("aiida-nonadiabatic", "report", pk, "--out", profile.home / "out")
        seconds = round(time.perf_counter() - start, 1)
    finally:
        profile.call("verdi", "daemon", "stop")
    results = json.loads(profile.call("aiida-nonadiabatic", "show", pk, "--json"))
    return {"seconds": seconds, "crossing_angstrom": round(mode_of(results, "E2g")["crossing_angstrom"], 5)}


def main():
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    ours = Profile({})
    figures = {
        "run": measure_run(ours) | measure_repeats(ours),
        RELEASE: measure_run(Profile(install_release(new_home()), {})),
        "submit": measure_submit(Profile({})),
        "plain_scan": plain_scan.measure(CORES),
    }
    ratios = {name: round(each["seconds"] / figures["run"]["seconds"], 2) for name, each in figures.items()}
    write("mgb2", figures | {"times_as_long_as_run": ratios})


if __name__ == "__main__":
    main()
