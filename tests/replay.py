"""A stand-in for pw.x that answers with stored real outputs. As a script it needs the standard library alone.

An input matches a stored one if its words are the same and its numbers agree to 1e-6. With RECORD_FIXTURES set, the
real pw.x runs and its outputs replace the stored ones.
"""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ARCHIVE = Path(__file__).parent / "fixtures" / "pw-outputs.tar.xz"
XML = Path("out/aiida.save/data-file-schema.xml")
NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:[de][-+]?\d+)?")


def _same(first, second):
    if NUMBER.sub("#", first).split() != NUMBER.sub("#", second).split():
        return False
    numbers = ([float(word.replace("d", "e")) for word in NUMBER.findall(text)] for text in (first, second))
    return all(math.isclose(a, b, abs_tol=1e-6) for a, b in zip(*numbers, strict=True))


def _record(store, folder):
    """Run pw.x even if the input is known: a later bands run needs this one's charge density."""
    output = subprocess.run(["pw.x", "-in", "aiida.in"], capture_output=True, text=True, check=True).stdout
    if folder is None:
        folder = Path(tempfile.mkdtemp(prefix="job-", dir=store))
        (folder / "aiida.out").write_text(output)
        shutil.copy(XML, folder)
        shutil.copy("aiida.in", folder)
    return folder


def _wait_for(gate):
    deadline = time.monotonic() + 300
    while not gate.exists():
        if time.monotonic() > deadline:
            Path("CRASH").write_text("Error in routine replay: the gate was never opened")  # so that it is not repeated
            sys.exit(1)
        time.sleep(0.05)


def _answer(store):
    text = Path("aiida.in").read_text()
    if not text.strip():  # asked for its version
        stored = next(store.glob("*/aiida.out"), None)
        if stored is None:
            os.execvp("pw.x", ["pw.x", "-in", "aiida.in"])
        sys.stdout.write(stored.read_text()[:1000])
        return
    if re.search(os.environ.get("REPLAY_FAIL", "(?!)"), text, re.DOTALL):
        sys.exit("this job is meant to fail")
    folder = next((each.parent for each in store.glob("*/aiida.in") if _same(text, each.read_text())), None)
    if "RECORD_FIXTURES" in os.environ:
        folder = _record(store, folder)
    if folder is None:
        sys.exit("no stored output matches this input: run `make fixtures`")
    if "REPLAY_GATE" in os.environ and re.search(os.environ.get("REPLAY_HOLD", ""), text, re.DOTALL):
        _wait_for(Path(os.environ["REPLAY_GATE"]))
    XML.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(folder / XML.name, XML)
    # A folder without these would count as purged.
    points = int(re.search(r"<nks>(\d+)", XML.read_text())[1]) if "'scf'" in text else 0
    for name in ("charge-density", *(f"wfc{number + 1}" for number in range(points))):
        XML.with_name(f"{name}.dat").write_text("not stored")
    sys.stdout.write((folder / "aiida.out").read_text())


class Replay:
    def __init__(self, folder):
        self.folder = folder
        self.codes = 0
        if "RECORD_FIXTURES" not in os.environ:
            with tarfile.open(ARCHIVE) as archive:
                archive.extraction_filter = getattr(tarfile, "data_filter", None)
                archive.extractall(folder)

    def code(self, **variables):
        """Return a hidden code, so that the real pw.x stays the default.

        Jobs whose input matches REPLAY_FAIL fail. Those that match REPLAY_HOLD, or else all, go on running until the
        file REPLAY_GATE exists.
        """
        from aiida import orm

        self.codes += 1
        script = self.folder / f"pw-{self.codes}"
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -I "{__file__}" "{self.folder}"\n')
        script.chmod(0o755)
        exports = [f"export {name}={shlex.quote(str(value))}" for name, value in variables.items()]
        code = orm.InstalledCode(
            computer=orm.load_computer("localhost"),
            label=f"replay-{self.codes}",
            filepath_executable=str(script),
            default_calc_job_plugin="quantumespresso.pw",
            prepend_text="\n".join([orm.load_code("pw@localhost").prepend_text, *exports]),
        ).store()
        code.is_hidden = True
        return code

    def close(self):
        if "RECORD_FIXTURES" in os.environ:
            with tarfile.open(ARCHIVE, "w:xz") as archive:
                for number, job in enumerate(
                    sorted(self.folder.glob("job-*"), key=lambda job: (job / "aiida.in").read_text())
                ):
                    archive.add(job, f"job-{number:02d}")


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
