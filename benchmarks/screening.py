"""200 files through `submit` and the daemon, with its memory. Each runs all its jobs, on replayed outputs of pw.x."""

import os
import sys
import time
from collections import Counter

import psutil

from benchmarks.common import new_home, write

STRUCTURES, ACTIVE, WORKERS = int(os.environ.get("STRUCTURES", 200)), 8, 2
STALL_SECONDS = 600
OPTIONS = ["--protocol", "fast", "--ecutwfc", 8, "--kpoints", 2, 2, 2, "--dense-kpoints", 2, 2, 2, "--no-reuse"]


def main():
    home = new_home()
    from aiida import orm
    from aiida.engine import get_daemon_client

    from aiida_nonadiabatic.cli.environment import set_up
    from aiida_nonadiabatic.database.status import status_rows
    from tests.helpers import BIN, EXAMPLES, command
    from tests.replay import Replay

    def verdi(*arguments):
        finished = command(home, "verdi", *arguments, env={"PATH": f"{BIN}:{os.environ['PATH']}"})
        return finished.stdout if finished.returncode == 0 else sys.exit(finished.stderr)

    list(set_up(None))
    for folder in (files := home / "files", outputs := home / "outputs"):
        folder.mkdir()
    for number in range(STRUCTURES):
        (files / f"{number:03d}.POSCAR").write_bytes((EXAMPLES / "Al.POSCAR").read_bytes())
    (home / "in.yaml").write_text("fluctuation: {search_window_ev: 0.01}")
    replay, options = Replay(outputs), [*OPTIONS, "--overrides", home / "in.yaml", "--pw-code"]
    recording = replay.code(RECORD_FIXTURES=1).full_label
    verdi("data", "nonadiabatic", "run", EXAMPLES / "Al.POSCAR", "--out", home / "out", *options, recording)

    verdi("daemon", "start", WORKERS)
    start, samples, progress = time.monotonic(), [], (0, time.monotonic())
    try:
        code = replay.code().full_label
        verdi("data", "nonadiabatic", "submit", files, *options, code, "--max-active", ACTIVE, "--group", "all")
        submit_seconds, daemon = time.monotonic() - start, psutil.Process(get_daemon_client().get_daemon_pid())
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
        "jobs": orm.QueryBuilder().append(orm.CalcJobNode).count(),
        "most_active": max(each["running"] for each in samples),
        "submit_seconds": round(submit_seconds),
        "seconds": round(time.monotonic() - start),
        "daemon_mb_by_process_after": {each["done"]: each["mb"] for each in marks if each},
    }
    write("screening", figures)


if __name__ == "__main__":
    main()
