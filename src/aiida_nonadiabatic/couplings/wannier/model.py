"""Bands, phonons and their couplings at any k and q, from the matrices of epw.x.

    g_mnν(k, q) = Σ_RP exp(2πi (k·R + q·P)) U†(k + q) G(R, P) U(k) e_ν(q) √(ħ / 2Mω)

epw.x gives each R and P only up to a vector of its mesh's supercell. Of those, the one that puts the two Wannier
centres, or the centre and the atom, nearest to each other is taken.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...crystal.reciprocal.zone import Mesh
from ...errors import InputError
from ...espresso.epw import EpwMatrices
from ...physics.constants import BOHR_ANGSTROM, HBAR2_EV_AMU_ANGSTROM2, RYDBERG_EV, SLOWEST_MEV, Complexes, Floats, Ints
from .lattice_sums import Images, LatticeMatrix, class_index

# So many matrix elements are in memory at once.
_ELEMENTS_AT_ONCE = 2**23


def by_class(values: np.ndarray, vectors: Ints, mesh: Mesh) -> np.ndarray:
    """Return values (class, ...): one of the equal ones that the Wigner-Seitz vectors of a class have."""
    classes, first = np.unique(class_index(vectors, mesh), return_index=True)
    if len(values) != len(vectors) or len(classes) != math.prod(mesh):
        raise InputError("the lattice vectors of epw.x are not those of its mesh")
    return values[first]


def folded(values: np.ndarray, mesh: Mesh, coarser: Mesh) -> np.ndarray:
    """Return what a regular part of the mesh would have given, for values (class, ...)."""
    sums = np.zeros((math.prod(coarser), *values.shape[1:]), dtype=values.dtype)
    np.add.at(sums, class_index(np.indices(mesh).reshape(3, -1).T, coarser), values)
    return sums


@dataclass(frozen=True)
class Geometry:
    """Positions and Wannier centres are fractional. With all of them at zero, the sums are those of epw.x itself."""

    cell_angstrom: Floats
    positions: Floats
    masses_amu: Floats
    centres: Floats
    kpoints: Mesh
    qpoints: Mesh


@dataclass(frozen=True)
class PhononSide:
    """The part of the interpolation that depends on q. `images` has weights (P, x, m)."""

    mesh: Mesh
    images: Images
    dynamical_ev2: LatticeMatrix

    @classmethod
    def of(cls, geometry: Geometry, dynamical_ev2: Complexes, mesh: Mesh) -> "PhononSide":
        """Return the interpolation from a regular part of the q mesh, for a matrix (class of P, x, y) on all of it."""
        cell = geometry.cell_angstrom
        moved = np.repeat(geometry.positions, 3, axis=0)
        images = Images.nearest(cell, mesh, moved[:, None] - geometry.centres)
        by_class_ev2 = folded(dynamical_ev2, geometry.qpoints, mesh)
        return cls(mesh, images, LatticeMatrix.of(by_class_ev2, cell, mesh, moved))


def modes(dynamical_ev2: Complexes) -> tuple[Floats, Complexes]:
    """Return ħω (..., mode), negative if imaginary, and the eigenvectors (..., x, mode)."""
    squares_ev2, vectors = np.linalg.eigh(dynamical_ev2)
    return np.sign(squares_ev2) * np.sqrt(np.abs(squares_ev2)), vectors


def squares_ev2(gradients: Complexes, phonons_ev: Floats) -> Floats:
    """Return |g|² from the gradients along the modes. Imaginary modes and the slowest get none."""
    active = 1000 * phonons_ev > SLOWEST_MEV
    return (gradients.real**2 + gradients.imag**2) / np.where(active, 2 * phonons_ev, np.inf)


class WannierModel:
    """Gradients are in eV^(3/2), so that their square over 2ħω is |g|²."""

    def __init__(self, matrices: EpwMatrices, geometry: Geometry) -> None:
        cell = geometry.cell_angstrom
        self.geometry = geometry
        electrons = Images.nearest(cell, geometry.kpoints).vectors
        phonons = Images.nearest(cell, geometry.qpoints).vectors
        hamiltonian_ev = RYDBERG_EV * by_class(matrices.hamiltonian_ry, electrons, geometry.kpoints)
        self.hamiltonian_ev = LatticeMatrix.of(hamiltonian_ev, cell, geometry.kpoints, geometry.centres)
        self._scales = np.sqrt(HBAR2_EV_AMU_ANGSTROM2 / np.repeat(geometry.masses_amu, 3)) / BOHR_ANGSTROM
        constants = RYDBERG_EV * by_class(matrices.constants_ry_per_bohr2, phonons, geometry.qpoints)
        self._dynamical_ev2 = constants * np.outer(self._scales, self._scales)
        self.phonons = self.on_mesh(geometry.qpoints)
        self._stored = matrices.gradients_ry_per_bohr
        # Where each class of P, and of R, lies in the stored gradients.
        self._slabs = by_class(np.arange(len(self._stored)), phonons, geometry.qpoints)
        self._rows = by_class(np.arange(self._stored.shape[2]), electrons, geometry.kpoints)

    def on_mesh(self, mesh: Mesh) -> PhononSide:
        """Return the interpolation in q that the q mesh gives, or a regular part of it."""
        return PhononSide.of(self.geometry, self._dynamical_ev2, mesh)

    def phonons_ev(self, qpoints: Floats) -> Floats:
        """Return ħω (q, mode), negative if imaginary."""
        return modes(self.phonons.dynamical_ev2(qpoints))[0]

    def states(self, kpoints: Floats) -> tuple[Floats, Complexes]:
        """Return the energies (k, band) and the states (k, function, band)."""
        return np.linalg.eigh(self.hamiltonian_ev(kpoints))

    def _slices(self) -> Iterator[np.ndarray]:
        """Yield the stored gradients as (class of P and x, R, n, m), a few at a time."""
        images = self.hamiltonian_ev.images
        moves = self._stored.shape[1]
        rows = self._rows[images.classes]
        weights = images.weights.mT.astype(np.float32)
        entries = list(itertools.product(self._slabs, range(moves)))
        step = max(1, _ELEMENTS_AT_ONCE // weights.size)
        for start in range(0, len(entries), step):
            batch = entries[start : start + step]
            part = np.empty((len(batch), *weights.shape), dtype=np.complex64)
            for target, entry in zip(part, batch, strict=True):
                np.multiply(self._stored[entry].astype(np.complex64)[rows], weights, out=target)
            yield part

    def from_states(self, kpoints: Floats, vectors: Complexes) -> Complexes:
        """Return the gradients from states (state, function) into every function, as (state, class of P, x, m)."""
        left = self.hamiltonian_ev.images.phases(kpoints).astype(np.complex64)[:, :, None]
        left = (left * vectors.astype(np.complex64)[:, None]).reshape(len(kpoints), -1)
        parts = [left @ np.moveaxis(part, 0, 2).reshape(left.shape[1], -1) for part in self._slices()]
        joined = np.hstack(parts).reshape(len(kpoints), len(self._slabs), len(self._scales), -1)
        return np.asarray(joined * (RYDBERG_EV * self._scales).astype(np.float32)[:, None])

    def spread(self, gradients: Complexes, side: PhononSide) -> np.ndarray:
        """Return the gradients (class of P, x, m) of one state as (P, x and m), for a product with the phases of q."""
        if tuple(side.mesh) != tuple(self.geometry.qpoints):
            gradients = folded(gradients, self.geometry.qpoints, side.mesh)
        weights = side.images.weights
        return (gradients[side.images.classes] * weights).astype(np.complex64).reshape(len(weights), -1)

    def pairs(
        self, side: PhononSide, kpoints: Floats, gradients: Complexes, finals: Floats, vectors: Complexes
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each initial state, yield ħω (final, mode) and |g|² (final, mode, band).

        The `vectors` at the final k-points are (final, function, band).
        """
        force = side.dynamical_ev2
        bras = vectors.conj().astype(np.complex64)
        # The phase of q = k' − k is the product of one from each state.
        after = side.images.phases(finals).astype(np.complex64)
        before = side.images.phases(-kpoints)
        force_after = force.images.phases(finals)
        force_before = force.images.phases(-kpoints)
        for index, own in enumerate(gradients):
            dynamical_ev2 = np.tensordot(force_after, force_before[index, :, None, None] * force.values, 1)
            phonons_ev, eigenvectors = modes(dynamical_ev2)
            summed = after @ (before[index, :, None].astype(np.complex64) * self.spread(own, side))
            along_axes = summed.reshape(len(finals), len(self._scales), -1) @ bras
            yield phonons_ev, squares_ev2(eigenvectors.mT @ along_axes, phonons_ev[..., None])
