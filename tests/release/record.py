"""Record a release: its interface, and small real runs of each kind. CONTRIBUTING.md says when and how.

Run it once, with the Python that the release is installed in, through scripts/isolated.sh:
`python -m tests.release.record FOLDER`. What it writes there is never changed afterwards. The interface goes beside
FOLDER, and replaces that of the release before.
"""

import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

BIN = Path(sys.executable).parent
EXAMPLES = Path(__file__).parents[2] / "examples"
NARROW = {"fluctuation": {"search_window_ev": 0.01}}
MGB2 = "run MgB2.cif --protocol fast --mode E2g"
ALUMINIUM = "run Al.POSCAR --protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 4 4 4 --dfpt 2 2 2"
SILICON = "run Si.POSCAR --protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 8 8 8"
RUNS = {
    "crystal": (f"{MGB2} --mode E1u --ecutwfc 22 --kpoints 6 6 4 --dense-kpoints 12 12 6", {}),
    "matrix-elements": (f"{MGB2} --ecutwfc 14 --kpoints 6 6 4 --dense-kpoints 6 6 4 --matrix-elements", NARROW),
    "ph-metal": (ALUMINIUM, NARROW),
    "ph-linewidths": (ALUMINIUM, NARROW | {"dfpt": {"couplings": "linewidths"}}),
    "ph-insulator": (f"{SILICON} --mode none --dfpt 1 1 1", {}),
    "wannier": (
        "run Al.POSCAR --protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 8 8 8 --dfpt 2 2 2 --wannier 6 6 6",
        NARROW | {"wannier": {"tolerance_ev": 0.3, "error_share": 0.1}, "post": {"mu_star": [0]}},
    ),
    "converge": (
        "run Si.POSCAR --protocol fast --ecutwfc 8 --kpoints 2 2 2 --dense-kpoints 3 3 3 --converge",
        NARROW | {"converge": {"max_steps": 2}},
    ),
    "absorption": ("absorption H2.xyz --protocol fast --ecutwfc 12 --box 6 --relax none --iterations 40", {}),
    "quasiparticles": ("quasiparticles H2.xyz --basis cc-pvdz", None),
    "molecule": ("molecule H2.xyz --protocol fast --ecutwfc 20 --charge 1 --relax none --quanta 2", {}),
    "vibronic": ("vibronic C60-anion.csv --degeneracy 3 --quanta 2 --dos 8 --mu-star 0.3", None),
    "dboc": ("dboc H2.xyz --basis sto-3g --method rhf", None),
    "mcc": ("mcc H2.xyz --basis sto-3g", None),
}


def call(home, program, *arguments):
    environment = {**os.environ, "AIIDA_PATH": str(home), "PATH": f"{BIN}:{os.environ['PATH']}"}
    words = [BIN / program, *map(str, arguments)]
    return subprocess.run(words, env=environment, cwd=EXAMPLES, check=True, stdout=subprocess.PIPE, text=True).stdout


def blank_pseudopotentials(home):
    """They are not ours to publish. Their nodes stay, so that the graph is whole."""
    subprocess.run([sys.executable, __file__, "--blank"], env={**os.environ, "AIIDA_PATH": str(home)}, check=True)


def _blank():
    from aiida import load_profile, orm
    from aiida_pseudo.data.pseudo import UpfData

    load_profile()
    for pseudo in orm.QueryBuilder().append(UpfData).all(flat=True):
        content = f"The pseudopotential of {pseudo.element} is left out.\n".encode()
        files = pseudo.base.repository
        files._repository.put_object_from_filelike(io.BytesIO(content), pseudo.filename)
        pseudo.backend_entity.repository_metadata = files._repository.serialize()
        pseudo.backend_entity.set_attribute("md5", hashlib.md5(content).hexdigest())


def record_run(home, folder, line, overrides):
    call(home, "aiida-nonadiabatic", "setup")
    (home / "in.yaml").write_text(json.dumps(overrides))
    options = [] if overrides is None else ["--overrides", home / "in.yaml"]
    call(home, "aiida-nonadiabatic", *line.split(), "--out", home, *options)
    folder.mkdir()
    shutil.copy(home / "results.json", folder)
    if line.startswith("run"):
        (folder / "query.json").write_text(call(home, "aiida-nonadiabatic", "query", "--json"))
    if folder.name == "crystal":
        (posted,) = (home / ".aiida" / "scratch").rglob("results.json")
        shutil.copy(posted.with_name("input.npz"), folder)
    blank_pseudopotentials(home)
    uuid = json.loads((folder / "results.json").read_text())["uuid"]
    call(home, "verdi", "archive", "create", "--compress", 9, "-N", uuid, "--", folder / "run.aiida")


def record_unfinished(home, folder):
    """Keep the storage of a profile whose daemon was stopped with one run active and one queued."""
    call(home, "aiida-nonadiabatic", "setup")
    wait = f"touch {home}/started; while [ -e {home}/started ]; do sleep 1; done"
    hold = f"if grep -q \"'bands'\" aiida.in; then {wait}; fi"  # by then the test for the cutoff has finished
    (home / "in.yaml").write_text(json.dumps({"pw": {"options": {"prepend_text": hold}}}))
    call(home, "verdi", "daemon", "start")
    try:
        files = ["MgB2.cif", "AlB2.cif", "--protocol", "fast", "--overrides", home / "in.yaml"]
        call(home, "aiida-nonadiabatic", "submit", *files, "--max-active", 1)
        while not (home / "started").exists():
            time.sleep(0.2)
    finally:
        call(home, "verdi", "daemon", "stop")
        (home / "started").unlink(missing_ok=True)
    blank_pseudopotentials(home)
    call(home, "verdi", "storage", "maintain", "--full", "--force")  # removes the files that were replaced
    (storage,) = (home / ".aiida" / "repository").iterdir()
    with tarfile.open(folder / "unfinished-profile.tar.xz", "w:xz") as archive:
        archive.add(storage, "storage")


def record_interface(home, folder):
    os.environ["AIIDA_PATH"] = str(home)
    from tests.release.interface import describe

    lines = [f" {json.dumps(part)}: {json.dumps(sides)}" for part, sides in describe().items()]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    with tempfile.TemporaryDirectory(prefix="release-") as scratch:

        def new_home():
            return Path(tempfile.mkdtemp(dir=scratch))

        folder.mkdir(exist_ok=True)
        record_interface(new_home(), folder.parent)
        for name, (line, overrides) in RUNS.items():
            if not (folder / name).exists():
                record_run(new_home(), folder / name, line, overrides)
        if not (folder / "unfinished-profile.tar.xz").exists():
            record_unfinished(new_home(), folder)


if __name__ == "__main__":
    _blank() if sys.argv[1] == "--blank" else main(Path(sys.argv[1]).absolute())
