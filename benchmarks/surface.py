"""The sum over pairs of states for Al beside that of epw.x. PROFILE=folder keeps the finished jobs."""

import json
import os
import resource
import time
from pathlib import Path

from benchmarks.common import new_home, write
from tests.couplings.against_epw import DESCRIBE, SharedMesh
from tests.helpers import EXAMPLES, command, read_results

OPTIONS = "--ecutwfc 15 --kpoints 8 8 8 --dense-kpoints 24 24 24 --dfpt 4 4 4 --wannier 12 12 12"
SMEARING_EV = 0.2
WINDOW_EV = 1.5


def epw_seconds(shared, folder):
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    return shared.epw_lambda(folder), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before


def own_seconds(shared):
    """With the reading of the matrices, which is left out of epw.x's time."""
    start = time.process_time()
    return shared.own_lambda(), time.process_time() - start


def main():
    scratch = new_home()
    home = Path(os.environ.get("PROFILE") or scratch)
    for arguments in (["setup"], ["run", EXAMPLES / "Al.POSCAR", "--out", scratch / "out", *OPTIONS.split()]):
        command(home, "aiida-nonadiabatic", *arguments).check_returncode()
    uuid = read_results(scratch / "out")["nodes"]["wannier"]
    script = scratch / "describe.py"
    script.write_text(f"uuid = {uuid!r}\n{DESCRIBE}\nimport json; print(json.dumps(found))")
    run = json.loads(command(home, "verdi", "run", script).stdout.splitlines()[-1])
    meshes = {size: SharedMesh(run, (size,) * 3, SMEARING_EV, WINDOW_EV) for size in (2, 8, 12, 15, 18)}
    (_, start_up), (theirs, seconds) = (epw_seconds(meshes[size], scratch / f"epw-{size}") for size in (2, 8))
    figures = {"epw.x on 8": {"lambda": theirs, "seconds": round(seconds - start_up, 1)}}
    for size in (8, 12, 15, 18):
        (ours, seconds) = own_seconds(meshes[size])
        pairs = meshes[size].state_count() ** 2
        figures[size] = {
            "lambda": ours,
            "pairs": pairs,
            "seconds": round(seconds, 2),
            "pair_us": round(1e6 * seconds / pairs, 2),
        }
    write("surface", figures)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    main()
