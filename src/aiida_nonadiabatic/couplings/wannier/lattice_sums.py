"""Fourier interpolation of a quantity that a mesh gives only up to the vectors of its supercell."""

import itertools
from dataclasses import dataclass

import numpy as np
from ase.geometry import minkowski_reduce

from ...crystal.reciprocal.zone import Mesh
from ...physics.constants import Complexes, Floats, Ints

_SAME_LENGTH_ANGSTROM = 1e-4


def class_index(vectors: Ints, mesh: Mesh) -> Ints:
    """Return a number for each lattice vector, the same for those that differ by a vector of the mesh's supercell.

    The last index runs fastest.
    """
    return np.asarray(np.ravel_multi_index(tuple(vectors.T), tuple(mesh), mode="wrap"))


def _shortest(starts: Ints, offset: Floats, supercell: Ints, cell_angstrom: Floats) -> tuple[Ints, Floats]:
    """Return the images R of some vectors that make R + offset shortest, and the share of each among its equals.

    The `supercell` must be reduced, so that the images lie within two steps of the nearest point.
    """
    steps = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ supercell
    centred = starts - np.rint((starts + offset) @ np.linalg.inv(supercell)).astype(int) @ supercell
    a = (centred + offset) @ cell_angstrom
    b = steps @ cell_angstrom
    squares_angstrom2 = (a**2).sum(axis=1)[:, None] + 2 * a @ b.T + (b**2).sum(axis=1)
    lengths_angstrom = np.sqrt(np.abs(squares_angstrom2))
    least_angstrom = lengths_angstrom.min(axis=1, keepdims=True)
    rows, columns = np.nonzero(lengths_angstrom < least_angstrom + _SAME_LENGTH_ANGSTROM)
    return centred[rows] + steps[columns], 1 / np.bincount(rows)[rows]


@dataclass(frozen=True)
class Images:
    """The lattice vectors R that stand for each class, with `weights` (R, ...) that sum to 1 within a class."""

    vectors: Ints
    classes: Ints
    weights: Floats

    @classmethod
    def nearest(cls, cell_angstrom: Floats, mesh: Mesh, offsets: Floats | None = None) -> "Images":
        """Return those R of each class that make R + offset shortest. The offsets (..., 3) are fractional.

        With no offset they are the Wigner-Seitz vectors of the supercell. The vectors come in lexical order.
        """
        if offsets is None:
            offsets = np.zeros(3)
        _, reduction = minkowski_reduce(np.array(mesh)[:, None] * cell_angstrom)
        supercell = reduction * np.array(mesh)
        starts = np.indices(mesh).reshape(3, -1).T
        found = []
        shares = []
        for offset in offsets.reshape(-1, 3):
            own_vectors, own_shares = _shortest(starts, offset, supercell, cell_angstrom)
            found.append(own_vectors)
            shares.append(own_shares)
        vectors, rows = np.unique(np.concatenate(found), axis=0, return_inverse=True)
        columns = np.repeat(np.arange(len(found)), [len(each) for each in found])
        weights = np.zeros((len(vectors), len(found)))
        weights[rows, columns] = np.concatenate(shares)
        return cls(vectors, class_index(vectors, mesh), weights.reshape(-1, *offsets.shape[:-1]))

    def phases(self, kpoints: Floats) -> Complexes:
        """Return exp(2πi k·R) as (k, R), from three short tables: exponentials are slow."""
        low = self.vectors.min()
        high = self.vectors.max()
        tables = np.exp(2j * np.pi * kpoints.T[:, None] * np.arange(low, high + 1)[:, None])
        first, second, third = (table[column - low] for table, column in zip(tables, self.vectors.T, strict=True))
        return np.asarray((first * second * third).T)


@dataclass(frozen=True)
class LatticeMatrix:
    """M(k) = Σ_R M(R) exp(2πi k·R), for a Hermitian matrix between orbitals or displacements at known centres."""

    images: Images
    values: Complexes

    @classmethod
    def of(cls, by_class: Complexes, cell_angstrom: Floats, mesh: Mesh, centres: Floats) -> "LatticeMatrix":
        """Return M from its values (class, a, b), with a in the cell at the origin. The centres are fractional."""
        images = Images.nearest(cell_angstrom, mesh, centres[None] - centres[:, None])
        return cls(images, by_class[images.classes] * images.weights)

    def __call__(self, kpoints: Floats) -> Complexes:
        return np.tensordot(self.images.phases(kpoints), self.values, 1)

    def eigenvalues_on(self, mesh: Mesh) -> Floats:
        """Return (k, level) on a whole mesh, one plane at a time."""
        low = self.images.vectors.min(axis=0)
        box = np.zeros((*(np.ptp(self.images.vectors, axis=0) + 1), *self.values.shape[1:]), dtype=complex)
        box[tuple((self.images.vectors - low).T)] = self.values
        first, second, third = (
            np.exp(2j * np.pi * np.outer(np.arange(count) / count, start + np.arange(size)))
            for count, start, size in zip(mesh, low, box.shape, strict=False)
        )
        planes = []
        for phases in first:
            at_k1 = np.tensordot(phases, box, 1)
            at_k2 = np.tensordot(second, at_k1, 1)
            at_k3 = np.tensordot(third, at_k2, (1, 1))  # as (k3, k2, a, b)
            planes.append(np.linalg.eigvalsh(at_k3).swapaxes(0, 1).reshape(-1, box.shape[-1]))
        return np.concatenate(planes)
