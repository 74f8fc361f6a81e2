"""The text files of ph.x and matdyn.x."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import constants

from ..errors import reading
from ..physics.constants import BOHR_ANGSTROM, RYDBERG_EV, Complexes, Floats
from .numbers import fortran_number

EV_PER_CM1 = 100 * constants.h * constants.c / constants.e
_EV_PER_GHZ = 1e9 * constants.h / constants.e
# Fortran's columns can run together at a minus sign.
_BETWEEN_WORDS = re.compile(r"[\s()=]+|(?<=\d)(?=-)")


def _reals(text: str) -> Floats:
    """Return the real numbers in a text. Its words and its integers, which count atoms and modes, are left out."""
    numbers = map(fortran_number, _BETWEEN_WORDS.split(text))
    return np.array([number for number in numbers if isinstance(number, float)])


@dataclass(frozen=True)
class Star:
    """Σ_R Φ(0, R) exp(iq·R) as (q, 3N, 3N), for the images of one q. `q` is in fractions of the reciprocal vectors."""

    q: Floats
    matrices_ev_per_angstrom2: Complexes
    born_charges: Floats | None


def read_dynamical_matrices(text: str, name: str, cell_angstrom: Floats, atoms: int) -> Star:
    """Return the star in a `fildyn` file. pw.x must have had `ibrav = 0`, so that the unit is the first vector."""
    with reading(name, "a dynamical matrix of ph.x"):
        body, _ = text.split("Diagonalizing the dynamical matrix")
        body, *electric = body.split("Dielectric Tensor")
        # Each block holds a Cartesian q, and then a complex 3 × 3 matrix for each pair of atoms.
        blocks = np.array([_reals(block) for block in body.split("Dynamical  Matrix in cartesian axes")[1:]])
        by_pair = blocks[:, 3:].copy().view(complex).reshape(-1, atoms, atoms, 3, 3)
        matrices_ry_per_bohr2 = by_pair.swapaxes(2, 3).reshape(-1, 3 * atoms, 3 * atoms)
        q = blocks[:, :3] @ cell_angstrom.T / np.linalg.norm(cell_angstrom[0])
        born_charges = None
        if electric:
            # They follow the nine elements of ε∞.
            born_charges = _reals(electric[0])[9 : 9 + 9 * atoms].reshape(atoms, 3, 3)
        return Star(q, matrices_ry_per_bohr2 * RYDBERG_EV / BOHR_ANGSTROM**2, born_charges)


def read_modes(text: str, name: str, masses_amu: Floats) -> tuple[Floats, Complexes]:
    """Return the phonon energies in eV (q, mode) and the unit eigenvectors (q, mode, 3N) in matdyn.x's `flvec`."""
    with reading(name, "the modes of matdyn.x"):
        size = 3 * len(masses_amu)
        # After its q, a block holds for each mode the frequency in THz and in cm⁻¹, and the complex displacements.
        blocks = np.array([_reals(block)[3:] for block in text.split(" q =")[1:]])
        modes = blocks.reshape(-1, size, 2 + 2 * size)
        displacements = modes[..., 2:].copy().view(complex)
        vectors = displacements * np.sqrt(np.repeat(masses_amu, 3))
        return EV_PER_CM1 * modes[..., 1], vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass(frozen=True)
class Linewidths:
    """ph.x's couplings at one q, as (smearing, mode). A smearing is the standard deviation, and a width is full."""

    smearings_ev: Floats
    couplings: Floats
    widths_ev: Floats


def read_linewidths(text: str, name: str, modes: int) -> Linewidths:
    """Return the couplings and the linewidths in an `elph.inp_lambda` file."""
    with reading(name, "the couplings of ph.x"):
        count = int(text.split()[3])
        rows = np.array(re.findall(r"lambda\(\s*\d+\)=\s*(\S+)\s+gamma=\s*(\S+) GHz", text), dtype=float)
        couplings, half_widths_ghz = rows.reshape(count, modes, 2).transpose(2, 0, 1)
        smearings_ry = np.array(re.findall(r"Broadening:\s*(\S+) Ry", text), dtype=float)
        return Linewidths(RYDBERG_EV / np.sqrt(2) * smearings_ry, couplings, 2 * _EV_PER_GHZ * half_widths_ghz)
