"""Readers of what projwfc.x and epw.x write. The matrices of epw.x are in Rydberg atomic units, without masses."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import DamagedFile, InputError
from ..physics.constants import Complexes, Floats, Ints
from .numbers import finite_numbers

HAMILTONIAN = "aiida_hr.dat"
WANNIER90_LOG = "aiida.wout"
DATA = "epwdata.fmt"
COUPLINGS = "aiida.epmatwp"


def read_projectabilities(text: str) -> tuple[int, Floats, Floats]:
    """Return the number of orbitals, and the energy in eV and the weight on those orbitals of each state."""
    orbitals = len(re.findall(r"^\s*state #", text, re.MULTILINE))
    energy_words = re.findall(r"==== e\(\s*\d+\) =\s*(\S+)", text)
    weight_words = re.findall(r"\|psi\|\^2 =\s*(\S+)", text)
    energies_ev = finite_numbers(" ".join(energy_words), "the output of projwfc.x")
    weights = finite_numbers(" ".join(weight_words), "the output of projwfc.x")
    if not orbitals or not len(weights) or len(weights) != len(energies_ev):
        raise InputError("the output of projwfc.x lists no projections, or is cut off")
    return orbitals, energies_ev, weights


def read_hamiltonian_ev(text: str) -> tuple[Ints, Complexes]:
    """Return the vectors R of Wannier90's `_hr.dat`, and H (R, m, n) with one whole value at each of them."""
    after_title = text.lstrip("\ufeff").partition("\n")[2]
    values = finite_numbers(after_title, HAMILTONIAN)
    # The two counts are followed by the degeneracy of each R, and then by rows of R, m, n, Re H and Im H.
    size, count = values[:2].astype(int) if len(values) > 1 else (0, 0)
    if size < 1 or len(values) != 2 + count + 7 * count * size**2:
        raise InputError(f"{HAMILTONIAN} is cut off")
    rows = values[2 + count :].reshape(count, size, size, 7)
    vectors = rows[:, 0, 0, :3].astype(int)
    hamiltonian_ev = rows[..., 5] + 1j * rows[..., 6]
    return vectors, hamiltonian_ev.swapaxes(1, 2)


def read_centres_angstrom(text: str) -> tuple[Floats, Floats]:
    """Return the final centres of the Wannier functions, and their spreads in Å²."""
    _, found, last = text.rpartition("Final State")
    rows = re.findall(r"WF centre and spread +\d+ +\((.*)\)(.*)", last)
    if not (found and rows and "Sum of centres" in last):
        raise InputError(f"{WANNIER90_LOG} has no final state")
    table = " ".join(f"{centre} {spread}" for centre, spread in rows)
    values = finite_numbers(table.replace(",", " "), WANNIER90_LOG).reshape(-1, 4)
    return values[:, :3], values[:, 3]


@dataclass(frozen=True)
class EpwMatrices:
    """Indexed by the Wigner-Seitz vectors of the k mesh (R) and of the q mesh (P), in lexical order.

    `hamiltonian_ry` is (R, m, n), `constants_ry_per_bohr2` (P, x, y), and `gradients_ry_per_bohr` is
    <m, 0| ∂V/∂u(x, P) |n, R> as (P, x, R, n, m). The last stays on the disk.
    """

    hamiltonian_ry: Complexes
    constants_ry_per_bohr2: Complexes
    gradients_ry_per_bohr: Complexes

    @classmethod
    def read(cls, folder: Path) -> "EpwMatrices":
        """Return the matrices that epw.x has left in a folder, or raise `DamagedFile`."""
        missing = [name for name in (DATA, COUPLINGS) if not (folder / name).is_file()]
        if missing:
            raise DamagedFile(f"epw.x left no {missing[0]}")
        head, bracket, body = (folder / DATA).read_text(encoding="latin-1").partition("(")
        counts = finite_numbers(head.lstrip("\xef\xbb\xbf"), DATA)[1:6].astype(int)
        pairs = finite_numbers(re.sub(r"[(),]", " ", bracket + body), DATA)
        functions, electron_vectors, modes, phonon_vectors, coupling_vectors = counts if len(counts) == 5 else (0,) * 5
        hamiltonian_size = electron_vectors * functions**2
        constants_size = phonon_vectors * modes**2
        is_whole = len(pairs) == 2 * (hamiltonian_size + constants_size) and body.rstrip().endswith(")")
        if not functions or not is_whole:
            raise DamagedFile(f"{DATA} is cut off, or of a format that is not known")
        shape = (coupling_vectors, modes, electron_vectors, functions, functions)
        if (folder / COUPLINGS).stat().st_size != 16 * np.prod(shape):
            raise DamagedFile(f"{COUPLINGS} has not the size that {DATA} gives: the disk may have been full")
        values = pairs.view(complex)
        return cls(
            values[:hamiltonian_size].reshape(functions, functions, -1).transpose(2, 0, 1),
            values[hamiltonian_size:].reshape(modes, modes, -1).transpose(2, 0, 1),
            np.memmap(folder / COUPLINGS, dtype=complex, mode="r", shape=shape),
        )
