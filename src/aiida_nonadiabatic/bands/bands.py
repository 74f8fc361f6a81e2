"""The bands of a model at any k and at any amplitude between those of its geometries."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..crystal.reciprocal.zone import Mesh, Zone, mesh_index, mesh_points
from ..physics.constants import Complexes, Floats, Ints

# For smaller matrices, one call for all states of all k is faster than one call for the lowest states of each k.
_SMALL_MATRIX = 24


class Hamiltonians(Protocol):
    """The Hamiltonians of a few geometries, which at each k share one orthonormal basis."""

    @property
    def zone(self) -> Zone:
        """The symmetry that all of them have."""

    @property
    def spins(self) -> int:
        """How many sets of bands there are: 2 in a collinear magnet, and else 1."""

    @property
    def bands(self) -> int:
        """How many of the lowest levels are right."""

    @property
    def scalar(self) -> "Hamiltonians":
        """The same without spin-orbit coupling. If that is another model, each band of this one is a spinor's."""

    def matrices(self, kpoints: Floats, spin: int, weights: Floats, order: int) -> Iterator[tuple[Ints, Complexes]]:
        """Yield rows of the k-points, with the weighted sum of the Hamiltonians there as (k, derivative, m, n) in eV.

        From order 1 the value is followed by its 3 derivatives by the Cartesian k in Å⁻¹, and from order 2 by the 9
        second ones. The rows come in parts that depend on the k-points and the order alone.
        """


class MeshBands(NamedTuple):
    """Energies (k, spin, band) and velocities (k, spin, band, axis) on a whole mesh."""

    mesh: Mesh
    energies_ev: Floats
    velocities_ev_angstrom: Floats


class Expansion(NamedTuple):
    """All levels of the basis (k, state), and the derivatives of H between some of them and all of them.

    `velocities` is (k, axis, some, all), and `curvatures` is (k, axis, axis, some, some).
    """

    energies_ev: Floats
    velocities: Complexes
    curvatures: Complexes


def _lowest(matrices: Complexes, count: int) -> tuple[Floats, Complexes]:
    """Return the lowest energies (k, band) and states (k, basis, band)."""
    if matrices.shape[-1] <= _SMALL_MATRIX:
        energies_ev, states = np.linalg.eigh(matrices)
        return energies_ev[:, :count].astype(float), states[..., :count]
    (solve,) = get_lapack_funcs(["heevr"], [matrices])
    solutions = [solve(matrix, range="I", il=1, iu=count) for matrix in matrices]
    energies_ev = np.array([each[0][:count] for each in solutions], dtype=float)
    states = np.array([each[1] for each in solutions])
    return energies_ev, states


def irreducible_points(zone: Zone, mesh: Mesh) -> tuple[Floats, Ints, Ints]:
    """Return the irreducible points, and for each point of the mesh its row among them and the rotation to there."""
    points = mesh_points(mesh)
    images = np.array([mesh_index(points @ rotation, mesh) for rotation in zone.rotations])
    kept, rows = np.unique(images.min(axis=0), return_inverse=True)
    return points[kept], rows, images.argmin(axis=0)


@dataclass(frozen=True)
class Bands:
    """The bands of one weighted sum of Hamiltonians. Levels closer than the resolution count as degenerate."""

    model: Hamiltonians
    weights: Floats
    resolution_ev: float
    _meshes: dict[tuple[int, ...], MeshBands] = field(default_factory=dict, init=False, compare=False)

    @property
    def zone(self) -> Zone:
        """The zone, with the symmetry that all geometries of the model have."""
        return self.model.zone

    @property
    def splitting(self) -> int:
        """Into how many bands each scalar band has split: 2 with spin-orbit coupling, and else 1."""
        return self.model.bands // self.model.scalar.bands

    def of_spin(self, kpoints: Floats, spin: int) -> tuple[Floats, Floats]:
        """Return the energies (k, band) in eV, and the velocities (k, band, axis) in eV Å."""
        energies_ev = np.zeros((len(kpoints), self.model.bands))
        velocities = np.zeros((*energies_ev.shape, 3))
        for rows, matrices in self.model.matrices(kpoints, spin, self.weights, 1):
            energies_ev[rows], states = _lowest(matrices[:, 0], self.model.bands)
            # By the theorem of Hellmann and Feynman, v = ⟨n|∂H/∂k|n⟩.
            bras = states.conj()[:, None]
            velocities[rows] = (bras * (matrices[:, 1:] @ states[:, None])).real.sum(axis=2).mT
        return energies_ev, velocities

    def energies_ev(self, kpoints: Floats) -> Floats:
        """Return the energies (k, spin, band) at fractional k-points."""
        return np.stack([self.of_spin(kpoints, spin)[0] for spin in range(self.model.spins)], axis=1)

    def on_mesh(self, mesh: Mesh) -> MeshBands:
        """Return the bands on a whole mesh that the symmetry keeps, in the order of `mesh_points`."""
        if tuple(mesh) not in self._meshes:
            kpoints, rows, rotations = irreducible_points(self.zone, mesh)
            of_spins = [self.of_spin(kpoints, spin) for spin in range(self.model.spins)]
            energies_ev = np.stack([energies for energies, _ in of_spins], axis=1)[rows]
            velocities = np.stack([velocities for _, velocities in of_spins], axis=1)[rows]
            reciprocal = self.zone.reciprocal_per_angstrom
            cartesian_rotations = (np.linalg.inv(reciprocal) @ self.zone.rotations @ reciprocal)[rotations]
            self._meshes[tuple(mesh)] = MeshBands(mesh, energies_ev, velocities @ cartesian_rotations.mT[:, None])
        return self._meshes[tuple(mesh)]

    def expansions(self, kpoints: Floats, spin: int, some: Ints) -> Iterator[tuple[Ints, Expansion]]:
        """Yield rows of the k-points, with all that second-order k·p theory needs for `some` (k, band) of the bands."""
        for rows, matrices in self.model.matrices(kpoints, spin, self.weights, 2):
            energies_ev, states = np.linalg.eigh(matrices[:, 0])
            chosen = np.take_along_axis(states, some[rows, None], axis=2)[:, None]
            applied = chosen.conj().mT @ matrices[:, 1:]
            curvatures = (applied[:, 3:] @ chosen).reshape(len(rows), 3, 3, some.shape[1], some.shape[1])
            velocities = applied[:, :3] @ states[:, None]
            yield rows, Expansion(energies_ev.astype(float), velocities, curvatures)

    def _with_other(self, weights: Floats, kpoints: Floats, spin: int) -> Iterator[tuple[Ints, Complexes, Complexes]]:
        """Yield rows of the k-points, with the own Hamiltonians and another sum of them."""
        own = self.model.matrices(kpoints, spin, self.weights, 0)
        other = self.model.matrices(kpoints, spin, weights, 0)
        for (rows, matrices), (_, others) in zip(own, other, strict=True):
            yield rows, matrices[:, 0], others[:, 0]

    def overlaps(self, other: "Bands", kpoints: Floats, spin: int) -> Floats:
        """Return |⟨own m|other n⟩|² as (k, m, n)."""
        count = self.model.bands
        squares = np.zeros((len(kpoints), count, count))
        for rows, own, others in self._with_other(other.weights, kpoints, spin):
            _, own_states = _lowest(own, count)
            _, other_states = _lowest(others, count)
            squares[rows] = np.abs(own_states.conj().mT @ other_states) ** 2
        return squares

    def elements(self, weights: Floats, kpoints: Floats, spin: int) -> Iterator[tuple[Ints, Floats, Complexes, Floats]]:
        """Yield rows of the k-points, their energies, ⟨m|A|n⟩ and ‖A|n⟩‖, for another sum A of the Hamiltonians."""
        for rows, own, operators in self._with_other(weights, kpoints, spin):
            energies_ev, states = _lowest(own, self.model.bands)
            applied = operators @ states
            yield rows, energies_ev, states.conj().mT @ applied, np.linalg.norm(applied, axis=1)


@dataclass(frozen=True)
class Displaced:
    """A crystal along one displacement. Between its geometries H is a parabola through three of them."""

    model: Hamiltonians
    displacements_angstrom: Floats
    resolution_ev: float

    def _nodes(self, at_angstrom: float) -> Ints:
        """Return the nearest geometry and its neighbours on both sides."""
        order = np.argsort(self.displacements_angstrom)
        nearest = np.abs(self.displacements_angstrom[order] - at_angstrom).argmin()
        middle = int(np.clip(nearest, 1, len(order) - 2))
        return order[middle - 1 : middle + 2]

    def taylor_weights(self, at_angstrom: float) -> Floats:
        """Return the weights of the geometries in H, in ∂H/∂Q and in ½ ∂²H/∂Q² at a displacement."""
        nodes = self._nodes(at_angstrom)
        weights = np.zeros((3, len(self.displacements_angstrom)))
        offsets = self.displacements_angstrom[nodes] - at_angstrom
        weights[:, nodes] = np.linalg.inv(np.vander(offsets, increasing=True))
        return weights

    def at(self, at_angstrom: float) -> Bands:
        """Return the bands at a displacement."""
        return Bands(self.model, self.taylor_weights(at_angstrom)[0], self.resolution_ev)

    def node_polynomial_angstrom3(self, at_angstrom: float) -> float:
        """Return what a parabola misses of Q³ at a displacement. It is zero at each geometry."""
        return float(np.abs(self.displacements_angstrom[self._nodes(at_angstrom)] - at_angstrom).prod())

    @property
    def step_angstrom2(self) -> float:
        """What the slope at rest misses of Q³: the product of the nearest displacements on both sides."""
        below, _, above = self.displacements_angstrom[self._nodes(0.0)]
        return float(-below * above)

    def third_order_ev_per_angstrom3(self, at_angstrom: float, kpoints: Floats, spin: int, bands: Ints) -> Floats:
        """Return an estimate of the term in Q³ that the parabola lacks, for one band at each k.

        Each order of H(Q) is taken to be smaller than the one before by the ratio of the second to the first.
        """
        _, first, second = self.taylor_weights(at_angstrom)
        values = np.zeros((2, len(kpoints)))
        norms = np.zeros((2, len(kpoints)))
        for order, weights in enumerate((first, second)):
            for rows, _, elements, lengths in self.at(at_angstrom).elements(weights, kpoints, spin):
                own = np.arange(len(rows)), bands[rows]
                values[order, rows] = np.abs(elements[*own, bands[rows]])
                norms[order, rows] = lengths[own]
        step_angstrom = np.sqrt(self.step_angstrom2)
        # A level that hardly feels the first order has no series to go by.
        ratios = np.minimum(norms[1] / np.maximum(norms[0], 1e-12), 1 / (2 * step_angstrom))
        return np.asarray(ratios**2 * (values[0] + step_angstrom * values[1]))
