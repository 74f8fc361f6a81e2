"""pw.x and ph.x without this package: the second method that its runs are compared with."""

import os
import re
import subprocess
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from ase.io.espresso import write_espresso_in
from ase.units import Bohr, Hartree, invcm

from tests.helpers import PSEUDOS

_SERIAL = {
    "OMP_NUM_THREADS": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
}


@dataclass
class Scf:
    energy_ev: float
    fermi_ev: list
    at_gamma_ev: np.ndarray
    forces_ev_per_angstrom: np.ndarray


def _run(folder, program):
    environment = {**os.environ, **_SERIAL}
    return subprocess.run(
        [program, "-in", "in"], cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout


def scf(folder, atoms, pseudos, mesh, hubbard="", **system):
    settings = {
        "pseudo_dir": str(PSEUDOS),
        "tprnfor": True,
        "occupations": "smearing",
        "smearing": "cold",
        "conv_thr": 1e-10,
    }
    with (folder / "in").open("w") as handle:
        write_espresso_in(handle, atoms, settings | system, pseudopotentials=pseudos, kpts=mesh)
    # ASE drops the Hubbard keywords of Quantum ESPRESSO 6.
    (folder / "in").write_text((folder / "in").read_text().replace("&SYSTEM\n", f"&SYSTEM\n{hubbard}\n"))
    _run(folder, "pw.x")
    output = ElementTree.parse(folder / "pwscf.save" / "data-file-schema.xml").find("output")

    def numbers(tag):
        found = output.find(f".//{tag}")
        return [] if found is None else Hartree * np.array(found.text.split(), dtype=float)

    fermi_ev = list(numbers("two_fermi_energies")) or list(numbers("fermi_energy"))
    return Scf(numbers("etot")[0], fermi_ev, numbers("eigenvalues"), numbers("forces").reshape(-1, 3) / Bohr)


def phonons_mev(folder, q_cartesian):
    """Run ph.x after `scf` in the same folder; q is in units of 2π over the first cell vector's length."""
    (folder / "in").write_text("title\n&inputph tr2_ph=1e-14 /\n{} {} {}\n".format(*q_cartesian))
    return [1000 * invcm * float(each) for each in re.findall(r"(\S+) \[cm-1\]", _run(folder, "ph.x"))]
