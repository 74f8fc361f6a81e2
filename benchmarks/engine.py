"""What each of the engine's speed-ups saves: MgB2 on the real pw.x with all of them, without each one, and with none.

A virtual core changes its speed by more than a speed-up saves. So a thread times a fixed loop throughout each run, and
the time in Python is also given in units of that loop. The run with all comes first and last, to show the noise.
"""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.common import new_home, write
from benchmarks.mgb2 import CORES, command_seconds

# A speed-up saves a fixed time for each job, which short jobs show best.
OPTIONS = "--protocol fast --kpoints 6 6 4 --dense-kpoints 12 12 6 --ecutwfc 22 --mode B1g"
_RUN_WITHOUT = """
import atexit, statistics, sys, threading, time
from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.workflows.engine.runner import SPEED_UPS

loops = []

def time_a_loop():
    while not time.sleep(0.1):
        start = time.thread_time()
        sum(len(str(number)) for number in range(5000))
        loops.append(time.thread_time() - start)

threading.Thread(target=time_a_loop, daemon=True).start()
atexit.register(lambda: print(time.process_time() / statistics.fmean(loops)))
SPEED_UPS[:] = [each for each in SPEED_UPS if each.__name__ not in sys.argv[1].split()]
main(sys.argv[2:])
"""


def measure(left_out):
    from tests.helpers import EXAMPLES, command

    with tempfile.TemporaryDirectory(prefix="benchmark-") as home:
        command(home, "aiida-nonadiabatic", "setup", check=True)
        run = [" ".join(left_out), "run", EXAMPLES / "MgB2.cif", "--out", home, *OPTIONS.split()]
        environment, before, start = {**os.environ, "AIIDA_PATH": home}, command_seconds(), time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _RUN_WITHOUT, *run], env=environment, check=True, capture_output=True
        )
        seconds, python_seconds = time.perf_counter() - start, command_seconds() - before
    figures = {"without": left_out, "seconds": round(seconds, 1), "python_core_seconds": round(python_seconds, 1)}
    figures["python_loops"] = round(float(done.stdout.split()[-1]))
    print(figures, flush=True)
    return figures


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    new_home()
    from aiida_nonadiabatic.workflows.engine.runner import SPEED_UPS

    names = [each.__name__ for each in SPEED_UPS]
    write("engine", [measure(left_out) for left_out in ([], *([name] for name in reversed(names)), names, [])])
