"""The text files of ph.x and matdyn.x."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import constants

from ..errors import reading
from ..physics.constants import BOHR_ANGSTROM, RYDBERG_EV, Complexes, Floats

EV_PER_CM1 = 100 * constants.h * constants.c / constants.e
_EV_PER_GHZ = 1e9 * constants.h / constants.e
# Fortran's columns can run together at a minus sign.
_NUMBER = re.compile(r"-?\d+\.\d+(?:E[-+]\d+)?")


def _numbers(text: str) -> Floats:
    return np.array(_NUMBER.findall(text), dtype=float)


@dataclass(frozen=True)
class Star:
    """Σ_R Φ(0, R) exp(iq·R) as (q, 3N, 3N), for the images of one q. `q` is in fractions of the reciprocal vectors."""

    q: Floats
    matrices_ev_per_angstrom2: Complexes
    born_charges: Floats | None


def read_dynamical_matrices(text: str, name: str, cell_angstrom: Floats, atoms: int) -> Star:
    """Read a `fildyn` file of a cell that pw.x was given with `ibrav = 0`, so that its unit is the first vector."""
    with reading(name, "a dynamical matrix of ph.x"):
        body, _ = text.split("Diagonalizing the dynamical matrix")
        body, *electric = body.split("Dielectric Tensor")
        blocks = np.array([_numbers(block) for block in body.split("Dynamical  Matrix in cartesian axes")[1:]])
        matrices = blocks[:, 3:].copy().view(complex).reshape(-1, atoms, atoms, 3, 3).swapaxes(2, 3)
        return Star(
            blocks[:, :3] @ cell_angstrom.T / np.linalg.norm(cell_angstrom[0]),
            matrices.reshape(-1, 3 * atoms, 3 * atoms) * RYDBERG_EV / BOHR_ANGSTROM**2,
            _numbers(electric[0])[9 : 9 + 9 * atoms].reshape(atoms, 3, 3) if electric else None,
        )


def read_modes(text: str, name: str, masses_amu: Floats) -> tuple[Floats, Complexes]:
    """Read matdyn.x's `flvec`: phonon energies in eV (q, mode), and eigenvectors (q, mode, 3N) of unit length."""
    with reading(name, "the modes of matdyn.x"):
        size = 3 * len(masses_amu)
        blocks = np.array([_numbers(block)[3:] for block in text.split(" q =")[1:]]).reshape(-1, size, 2 + 2 * size)
        vectors = blocks[..., 2:].copy().view(complex) * np.sqrt(np.repeat(masses_amu, 3))
        return EV_PER_CM1 * blocks[..., 1], vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass(frozen=True)
class Linewidths:
    """ph.x's couplings at one q, as (smearing, mode). A smearing is the standard deviation, and a width is full."""

    smearings_ev: Floats
    couplings: Floats
    widths_ev: Floats


def read_linewidths(text: str, name: str, modes: int) -> Linewidths:
    """Read an `elph.inp_lambda` file."""
    with reading(name, "the couplings of ph.x"):
        count = int(text.split()[3])
        rows = np.array(re.findall(r"lambda\(\s*\d+\)=\s*(\S+)\s+gamma=\s*(\S+) GHz", text), dtype=float)
        couplings, halves_ghz = rows.reshape(count, modes, 2).transpose(2, 0, 1)
        smearings_ry = np.array(re.findall(r"Broadening:\s*(\S+) Ry", text), dtype=float)
        return Linewidths(RYDBERG_EV / np.sqrt(2) * smearings_ry, couplings, 2 * _EV_PER_GHZ * halves_ghz)
