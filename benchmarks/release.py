"""Real crystals beside release a9ed18c: the time, the jobs in a row, the error of E_F, and what `inspect` expects.

RUNS="Be Be@a9ed18c" chooses among the runs. PROFILE=folder keeps their profiles and reports.
"""

import ctypes
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import time
from dataclasses import replace
from pathlib import Path

import ase.io
import yaml

from benchmarks.common import new_home, write
from tests.helpers import BIN, ROOT, UNCHECKED, command, read_results
from validation import crystals

RELEASE = "a9ed18c"
CASES = {
    "MgB2": crystals.mgb2,
    "Be": crystals.beryllium,
    "H3S": crystals.h3s,
    "YH6": crystals.hexahydride,
    "MgB2-doubled": crystals.doubled_mgb2,
    "YBa2Cu3O7": crystals.yba2cu3o7,
    "Si": crystals.silicon,
    "Si-unchecked": lambda: replace(crystals.silicon(), overrides=UNCHECKED),
    "MgB2-unchecked": lambda: replace(crystals.mgb2(), overrides=UNCHECKED),
}
# The release takes hours for the larger ones.
RUNS = [*CASES, *(f"{name}@{RELEASE}" for name in list(CASES)[:4])]
PR_SET_CHILD_SUBREAPER = 36


def install_release(folder):
    """Return the variables that put it before this checkout, with the same libraries."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site"]
    subprocess.run([*pip, folder / "source"], check=True)
    return {"PYTHONPATH": str(folder / "site")}


def prepare(home, variables, case):
    """Make a profile, and return the arguments of the run."""
    pseudos = home / "pseudos"
    pseudos.mkdir(parents=True, exist_ok=True)
    for file in case.pseudos:
        shutil.copy(file, pseudos)
    family = ["--pseudos", pseudos] if case.pseudos else []
    command(home, "aiida-nonadiabatic", "setup", *family, env=variables, check=True)
    structure = case.structure
    if isinstance(structure, ase.Atoms):
        structure = home / "structure.extxyz"
        ase.io.write(structure, case.structure)
    (home / "overrides.yaml").write_text(yaml.safe_dump(case.overrides))
    return [structure, "--overrides", home / "overrides.yaml", *case.options.split()]


def usage_of(words, environment):
    """Run a command. Return the use of resources by itself, and by each process that has detached from it."""
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)
    own = os.spawnve(os.P_NOWAIT, words[0], words, environment)
    jobs = []
    while (ended := os.wait4(-1, 0))[0] != own:
        jobs.append(ended[2])
    if ended[1]:
        sys.exit(f"the run failed: {words}")
    return ended[2], jobs


def espresso_seconds(home):
    """Return the processor time that pw.x and pp.x have printed in the work folders."""
    outputs = [path for path in (home / ".aiida").rglob("*.out") if "repository" not in path.parts]
    clocks = [re.findall(r"(?:PWSCF|POST-PROC) +:(.*?)CPU", path.read_text())[-1:] for path in outputs]
    parts = [part for clock in clocks for each in clock for part in re.findall(r"([\d.]+)([hms])", each)]
    return sum(float(number) * {"h": 3600, "m": 60, "s": 1}[unit] for number, unit in parts)


def measure(home, variables, case):
    arguments = prepare(home, variables, case)
    expected = json.loads(command(home, "aiida-nonadiabatic", "inspect", *arguments, "--json", env=variables).stdout)
    words = [str(each) for each in (BIN / "aiida-nonadiabatic", "run", *arguments, "--out", home / "out")]
    start = time.perf_counter()
    own, jobs = usage_of(words, os.environ | variables | {"AIIDA_PATH": str(home)})
    results = read_results(home / "out")
    return {
        "seconds": round(time.perf_counter() - start),
        "core_seconds": round(sum(each.ru_utime + each.ru_stime for each in (own, *jobs))),
        "espresso_core_seconds": round(espresso_seconds(home)),
        "largest_job_mb": round(max(each.ru_maxrss for each in jobs) / 1000),
        "fermi_error_mev": round(1000 * max(mode["sampling_error"]["fermi_energy_ev"] for mode in results["modes"]), 1),
        "verdicts": {mode["name"]: mode["verdict"] for mode in results["modes"]},
        "expected": {"cost": expected["cost"], "jobs": expected["jobs"]},
    }


def main():
    folder = Path(os.environ.get("PROFILE") or new_home()).absolute()
    figures = {}
    runs = os.environ.get("RUNS", "").split() or RUNS
    release = install_release(new_home()) if any("@" in run for run in runs) else {}
    for run in runs:
        name, _, version = run.partition("@")
        figures[run] = measure(folder / run, release if version else {}, CASES[name]())
        write("release", figures)


if __name__ == "__main__":
    main()
