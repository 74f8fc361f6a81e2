"""Tight-binding bands of one orbital on each atom, and springs."""

import numpy as np
from ase.neighborlist import neighbor_list

from aiida_nonadiabatic.crystal.cell import Kind

C = Kind("C", "C", 12.0)
N = Kind("N", "N", 12.0)
H = Kind("H", "H", 1.0)
HONEYCOMB = np.array([[1, 2, 0], [2, 1, 0]]) / 3

_BONDS = {}


def bonds(crystal, reach):
    """Return the two atoms, the length, the vector and the cell of each bond. ASE takes longer than the bands do."""
    key = crystal.cell_angstrom.tobytes(), crystal.positions.tobytes(), reach
    if key not in _BONDS:
        _BONDS[key] = neighbor_list("ijdDS", crystal.to_ase(), reach)
    return _BONDS[key]


def hamiltonians(crystal, k, hopping, reach, onsite=0.0):
    """`hopping` takes the lengths and the vectors of the bonds."""
    first, second, lengths, vectors, cells = bonds(crystal, reach)
    size = len(crystal.kinds)
    (cells, which) = np.unique(cells, axis=0, return_inverse=True)
    blocks = np.zeros((len(cells), size * size))
    np.add.at(blocks, (which.ravel(), first * size + second), hopping(lengths, vectors))
    return (np.exp(2j * np.pi * k @ cells.T) @ blocks).reshape(-1, size, size) + np.diag(onsite * np.ones(size))


def tight_binding(hopping, reach):
    return lambda crystal, k: hamiltonians(crystal, k, hopping, reach)


def springs(reach, stiffness, strength=lambda lengths, vectors: (1.5 / lengths) ** 4):
    """Return the force constants of springs that have one stiffness along each Cartesian axis."""

    def constants(crystal):
        first, second, lengths, vectors, _ = bonds(crystal, reach)
        matrix = np.zeros((len(crystal.kinds),) * 2)
        np.add.at(matrix, (first, second), -strength(lengths, vectors))
        return np.kron(matrix - np.diag(matrix.sum(axis=1)), np.diag(stiffness))

    return constants
