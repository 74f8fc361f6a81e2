"""The start-up of the commands that need no profile."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.common import best_seconds, write

COMMANDS = {"help": ["--help"], "inspect": ["inspect", "examples/MgB2.cif"]}

if __name__ == "__main__":
    program = Path(sys.executable).with_name("aiida-nonadiabatic")
    run = partial(subprocess.run, check=True, capture_output=True)
    write(
        "commands", {f"{name}_seconds": best_seconds(partial(run, [program, *each])) for name, each in COMMANDS.items()}
    )
