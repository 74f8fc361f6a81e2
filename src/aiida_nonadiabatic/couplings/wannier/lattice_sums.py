"""Fourier interpolation of a quantity that a mesh gives only up to the vectors of its supercell."""

import itertools
from dataclasses import dataclass

import numpy as np
from ase.geometry import minkowski_reduce

from ...crystal.reciprocal.zone import Mesh
from ...physics.constants import Complexes, Floats, Ints

_SAME_LENGTH_ANGSTROM = 1e-4


def class_index(vectors: Ints, mesh: Mesh) -> Ints:
    """Number the lattice vectors up to those of the mesh's supercell, last index fastest."""
    return np.asarray(np.ravel_multi_index(tuple(vectors.T), tuple(mesh), mode="wrap"))


@dataclass(frozen=True)
class Images:
    """The lattice vectors R that stand for each class, with `weights` (R, ...) that sum to 1 within a class."""

    vectors: Ints
    classes: Ints
    weights: Floats

    @classmethod
    def nearest(cls, cell_angstrom: Floats, mesh: Mesh, offsets: Floats | None = None) -> "Images":
        """Give each class to those of its R that make R + offset shortest. The offsets (..., 3) are fractional.

        With no offset they are the Wigner-Seitz vectors of the supercell. The vectors come in lexical order.
        """
        offsets = np.zeros(3) if offsets is None else offsets
        short = minkowski_reduce(np.array(mesh)[:, None] * cell_angstrom)[1] * np.array(mesh)
        steps = np.array(list(itertools.product(range(-2, 3), repeat=3)))
        starts = np.indices(mesh).reshape(3, -1).T
        found = []
        shares = []
        for offset in offsets.reshape(-1, 3):
            centred = starts - np.rint((starts + offset) @ np.linalg.inv(short)).astype(int) @ short
            first = (centred + offset) @ cell_angstrom
            second = steps @ short @ cell_angstrom
            squares = (first**2).sum(axis=1)[:, None] + 2 * first @ second.T + (second**2).sum(axis=1)
            lengths = np.sqrt(np.abs(squares))
            rows, columns = np.nonzero(lengths < lengths.min(axis=1, keepdims=True) + _SAME_LENGTH_ANGSTROM)
            found.append(centred[rows] + steps[columns] @ short)
            shares.append(1 / np.bincount(rows)[rows])
        vectors, rows = np.unique(np.concatenate(found), axis=0, return_inverse=True)
        weights = np.zeros((len(vectors), len(found)))
        weights[rows, np.repeat(np.arange(len(found)), list(map(len, found)))] = np.concatenate(shares)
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
        """`by_class` is (class, a, b), with a in the cell at the origin. The centres are fractional."""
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
        planes = (np.tensordot(third, np.tensordot(second, np.tensordot(row, box, 1), 1), (1, 1)) for row in first)
        return np.concatenate([np.linalg.eigvalsh(each).swapaxes(0, 1).reshape(-1, box.shape[-1]) for each in planes])
