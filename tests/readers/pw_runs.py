"""What pw.x itself makes of an input, and inputs to try."""

import os
import re
import subprocess
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from ase.units import Bohr

from tests.helpers import PSEUDOS

# With these OpenMPI starts no daemon and opens no port.
SERIAL = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}


@dataclass
class Geometry:
    cell_angstrom: np.ndarray
    positions: np.ndarray
    labels: list
    magnetizations: dict

    def distance_angstrom(self, crystal, any_order=False):
        """How far the cell or the worst atom of a crystal is from these; `any_order` also allows lattice shifts."""
        if len(crystal.kinds) != len(self.labels):
            return np.inf
        steps = crystal.positions - self.positions
        if any_order:
            steps = crystal.positions - self.positions[:, None]
            steps -= np.rint(steps)
        lengths = np.linalg.norm(steps @ self.cell_angstrom, axis=-1)
        if any_order:
            lengths[np.array(self.labels)[:, None] != [kind.name for kind in crystal.kinds]] = np.inf
            lengths = np.maximum(lengths.min(axis=0), lengths.min(axis=1))
        return max(np.abs(crystal.cell_angstrom - self.cell_angstrom).max(), lengths.max())


def run_pw(text, folder, pseudos=PSEUDOS):
    """Return the output."""
    for old in folder.glob("*.save/data-file-schema.xml"):
        old.unlink()
    (folder / "pw.in").write_text(text)
    environment = {**os.environ, **SERIAL, "OMP_NUM_THREADS": "1", "ESPRESSO_PSEUDO": str(pseudos)}
    environment.pop("ESPRESSO_TMPDIR", None)
    command = ["pw.x", "-in", "pw.in"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace").stdout


def last_geometry(folder):
    """Read the XML file, which has all the digits. None if pw.x refused its input."""
    path = next(folder.glob("*.save/data-file-schema.xml"), None)
    if not path:
        return None
    output = ElementTree.parse(path).find("output")
    atoms = output.findall("atomic_structure/atomic_positions/atom")
    cell = np.array([vector.text.split() for vector in output.find("atomic_structure/cell")], dtype=float)
    positions = np.array([atom.text.split() for atom in atoms], dtype=float) @ np.linalg.inv(cell)
    spins = {each.get("name"): float(each.findtext("starting_magnetization", 0)) for each in output.iter("species")}
    return Geometry(cell * Bohr, positions, [atom.get("name") for atom in atoms], spins)


def hubbard_of_last_run(folder):
    """The U in eV by species and orbital, and the projectors, as pw.x took them from its input."""
    terms = ElementTree.parse(next(folder.glob("*.save/data-file-schema.xml"))).find("input/dft/dftU")
    values = {f"{each.get('specie')}-{each.get('label')}": float(each.text) for each in terms.iter("Hubbard_U")}
    return values, terms.findtext("U_projection_type")


def dry_run(text, folder, pseudos=PSEUDOS):
    """A file `prefix.EXIT` makes pw.x write its geometry and stop before the first iteration."""
    prefix = re.search(r"""(?im)^[^!\n]*prefix\s*=\s*['"](.*?)\s*['"]""", text)
    (folder / f"{prefix[1] if prefix else 'pwscf'}.EXIT").touch()
    run_pw(text, folder, pseudos)
    return last_geometry(folder)


def pw_input(system, cards, species="H 1.008 H.pz-vbc.UPF", control=""):
    """The cheapest input that pw.x takes."""
    return (
        f"&control {control} /\n&system\n{system}\nntyp={len(species.splitlines())}, ecutwfc=10, nosym=.true.\n"
        "occupations='smearing', degauss=0.05\n/\n&electrons /\n&ions /\n&cell /\n"
        f"ATOMIC_SPECIES\n{species}\n{cards}\nK_POINTS gamma\n"
    )


def mutated(text, generator):
    """Cut the text short, or drop, repeat or replace a few of its words."""
    if generator.random() < 0.1:
        return text[: generator.randrange(len(text))]
    odd = ["0", "-1", "1e999", "1e-320", "nan", "9" * 5000, "(" * 300, "9^9^9", "99*", "T", "(0:3)", "(2)", "é", "²"]
    words = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(generator.randint(1, 3)):
        index = generator.randrange(len(words))
        words[index] = generator.choice(["", words[index] * 2, generator.choice(words), generator.choice(odd)])
        words[index] += generator.choice(["", generator.choice("/'\"!#&$=,*():%\n")])
    return "".join(words)
