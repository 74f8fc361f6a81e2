"""The scan of MgB2 as one would script it: every optical mode at nine amplitudes, each from scratch."""

import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from ase import Atoms
from ase.io.espresso import write_espresso_in
from ase.units import Hartree

from tests.by_hand import SERIAL
from tests.helpers import PSEUDOS

STEP_ANGSTROM = 0.0125
AMPLITUDES = 9
X, Y, Z = np.eye(3)
_SHEETS = -2 * 10.81 / 24.305
# The moves of Mg and the two B atoms, one of whose bonds lies along y.
MODES = {
    "E1u x": [_SHEETS * X, X, X],
    "E1u y": [_SHEETS * Y, Y, Y],
    "A2u": [_SHEETS * Z, Z, Z],
    "B1g": [0 * Z, Z, -Z],
    "E2g x": [0 * X, X, -X],
    "E2g y": [0 * Y, Y, -Y],
}
# The sample: a mode costs alike at every amplitude but zero. The crossing lies between two steps, on either side.
SAMPLE = [*((mode, 3) for mode in MODES), ("E2g y", -3), ("E2g y", 2), ("E2g y", -2), ("A2u", 0)]


def _geometry(mode, steps):
    """Return the seconds of an scf and a dense nscf run, and the lower σ level at Γ from E_F."""
    cell = [3.083, 3.083, 3.521, 90, 90, 120]
    atoms = Atoms("MgB2", cell=cell, scaled_positions=[(0, 0, 0), (1 / 3, 2 / 3, 0.5), (2 / 3, 1 / 3, 0.5)])
    atoms.positions += steps * STEP_ANGSTROM * np.array(MODES[mode])
    settings = {"pseudo_dir": str(PSEUDOS), "ecutwfc": 35, "nbnd": 8, "conv_thr": 3e-10}
    settings |= {"occupations": "smearing", "smearing": "cold", "degauss": 0.02}
    pseudos = {"Mg": "Mg.pz-n-vbc.UPF", "B": "B.pz-vbc.UPF"}
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for calculation, mesh in (("scf", (12, 12, 8)), ("nscf", (24, 24, 12))):
            with Path(folder, "in").open("w") as file:
                write_espresso_in(file, atoms, settings | {"calculation": calculation}, pseudos, kpts=mesh)
            subprocess.run(["pw.x", "-in", "in"], cwd=folder, env=os.environ | SERIAL, capture_output=True, check=True)
        bands = ElementTree.parse(Path(folder, "pwscf.save", "data-file-schema.xml")).find("output/band_structure")
    level = float(bands.find("ks_energies/eigenvalues").text.split()[2])
    return time.perf_counter() - start, Hartree * (level - float(bands.find("fermi_energy").text))


def measure(cores):
    with ThreadPoolExecutor(cores) as pool:
        found = dict(zip(SAMPLE, pool.map(lambda each: _geometry(*each), SAMPLE), strict=True))
    displaced = sum(np.mean([found[key][0] for key in found if key[0] == mode and key[1]]) for mode in MODES)
    core_seconds = (AMPLITUDES - 1) * displaced + len(MODES) * found["A2u", 0][0]
    crossings = []
    for sign in (1, -1):
        (_, near_ev) = found["E2g y", 2 * sign]
        (_, far_ev) = found["E2g y", 3 * sign]
        crossings.append(STEP_ANGSTROM * (2 + near_ev / (near_ev - far_ev)))
    return {
        "timed_geometries": len(SAMPLE),
        "scaled_to": AMPLITUDES * len(MODES),
        "core_seconds": round(core_seconds),
        "seconds": round(core_seconds / cores),
        "crossing_angstrom": round(min(crossings), 5),
    }
