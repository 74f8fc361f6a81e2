"""What the benchmarks share: a throwaway profile, and where the figures go."""

import atexit
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

OUT = Path(__file__).parent.parent / "out" / "benchmark"


def new_home():
    """Call this before AiiDA is imported, which fixes its folder."""
    os.environ["AIIDA_PATH"] = home = tempfile.mkdtemp(prefix="benchmark-")
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    return Path(home)


def best_seconds(function, repeats=3):
    def once():
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return round(min(once() for _ in range(repeats)), 3)


def write(name, figures):
    OUT.mkdir(parents=True, exist_ok=True)
    (OUT / f"{name}.json").write_text(text := json.dumps(figures, indent=1) + "\n")
    print(text)
