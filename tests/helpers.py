import contextlib
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest
from ase.build import bulk
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.crystal.cell import Crystal, Kind
from aiida_nonadiabatic.readers.structures import read_structure

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
FIXTURES = ROOT / "tests" / "fixtures"
# MgB2 with its modes E1u and E2g, as the first release ran it.
STORED_MGB2 = FIXTURES / "format-1" / "crystal"
PSEUDOS = Path(os.environ.get("ESPRESSO_PSEUDO", "/usr/share/espresso/pseudo"))
BIN = Path(sys.executable).parent

COARSE = [
    "--protocol",
    "fast",
    "--kpoints",
    "6",
    "6",
    "4",
    "--dense-kpoints",
    "12",
    "12",
    "6",
    "--ecutwfc",
    "22",
    "--max-jobs",
    "2",
]
COARSE_OVERRIDES = {
    "ground_state": {"kpoints": [6, 6, 4], "dense_kpoints": [12, 12, 6]},
    "pw": {"ecutwfc_ry": 22},
    "max_jobs": 2,
}


@dataclass
class Run:
    result: object
    node: object
    out: Path


@contextlib.contextmanager
def known_miss(how):
    """Expect the one assertion in the block to fail, at the end of a test. Anything else that fails is a failure."""
    try:
        yield
    except AssertionError:
        pytest.xfail(how)
    pytest.fail(f"this is no longer a miss: {how}")


def invoke(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def command(aiida_path, *arguments, folder=BIN, **keywords):
    """Run an installed command in a process of its own."""
    name, *rest = map(str, arguments)
    environment = {**os.environ, "AIIDA_PATH": str(aiida_path), **keywords.pop("env", {})}
    return subprocess.run([folder / name, *rest], env=environment, capture_output=True, text=True, **keywords)


def wait_for(condition, seconds, what, step=0.5):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(step)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def read_results(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def mode_of(results, name):
    (mode,) = (each for each in results["modes"] if each["name"] == name)
    return mode


def points_at(mode, label):
    return [point for point in mode["critical_points"] if point["label"] == label]


def example(name):
    return read_structure((EXAMPLES / name).read_bytes(), name).crystal


def from_ase(atoms):
    kinds = tuple(Kind(atom.symbol, atom.symbol, atom.mass) for atom in atoms)
    return Crystal(atoms.cell.array, atoms.get_scaled_positions(), kinds)


def disguised(atoms, seed):
    """The same crystal rotated, with its atoms reordered and its origin shifted."""
    random = np.random.default_rng(seed)
    atoms = atoms[np.roll(random.permutation(len(atoms)), 1)]
    atoms.translate(random.normal(size=3))
    atoms.set_cell(Rotation.random(random_state=seed).apply(atoms.cell.array), scale_atoms=True)
    return atoms


def pw_jobs(node):
    return [child for child in node.called_descendants if child.process_label == "PwCalculation"]


# The cheapest run that has every stage.
SMALLEST = ["--protocol", "fast", "--ecutwfc", 6, "--kpoints", 3, 3, 2, "--dense-kpoints", 3, 3, 2, "--mode", "B1g"]
UNCHECKED = {"phonons": {"polar": False, "zone_boundary": False}, "fluctuation": {"test_settings": False}}
NARROW = UNCHECKED | {"fluctuation": UNCHECKED["fluctuation"] | {"search_window_ev": 0.01}}


def write_magnesium(path, degrees=0, a=3.2):
    atoms = bulk("Mg", a=a)
    atoms.rotate(degrees, (1, 2, 3), rotate_cell=True)
    atoms.write(path, format="vasp")


def frozen_points(node):
    return [each.inputs.point for each in node.called_descendants if each.process_label == "FrozenGeometryWorkChain"]
