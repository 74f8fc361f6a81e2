"""The Brillouin zone and its symmetry. k is always in fractions of the reciprocal lattice vectors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...physics.constants import Floats, Ints

SAME_K = 1e-6

Mesh = Sequence[int]


def wrap(kpoints: Floats) -> Floats:
    """Return the k-points moved into (−1/2, 1/2] by reciprocal lattice vectors."""
    return kpoints - np.ceil(kpoints - 0.5 - SAME_K)


def mesh_points(mesh: Mesh) -> Floats:
    """Return the points of a Γ-centred mesh, last index fastest."""
    return np.indices(tuple(mesh)).reshape(3, -1).T / np.array(mesh)


def mesh_index(kpoints: Floats, mesh: Mesh) -> Ints:
    """Return the index of each k-point in `mesh_points`."""
    steps = np.rint(kpoints * np.array(mesh)).astype(int)
    return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), tuple(mesh), mode="wrap"))


def mesh_images(mesh: Mesh, rotation: Sequence[Sequence[int]]) -> Ints:
    """Return the index of the image of each point of a mesh."""
    return mesh_index(mesh_points(mesh) @ np.array(rotation), mesh)


def dividing_mesh(mesh: Mesh, at_least: Mesh) -> list[int]:
    """Return the smallest mesh that lies on `mesh` and is as fine as `at_least`, wherever `mesh` itself is."""
    counts = []
    for least, count in zip(at_least, mesh, strict=True):
        candidates = range(min(least, count), count + 1)
        counts.append(next(divisor for divisor in candidates if count % divisor == 0))
    return counts


@dataclass(frozen=True)
class Zone:
    """Reciprocal vectors (rows, with the factor 2π) and the operations k → k @ R that keep the bands unchanged.

    The zone of a layer has two dimensions: k stays zero along `vacuum_axis`, which is normal to the other two.
    """

    reciprocal_per_angstrom: Floats
    rotations: Ints
    vacuum_axis: int | None = None

    @classmethod
    def of_lattice(cls, cell_angstrom: Floats, rotations: Ints, vacuum_axis: int | None = None) -> "Zone":
        """Return the zone of a cell with this point group, to which time reversal is added."""
        reciprocal_per_angstrom = 2 * np.pi * np.linalg.inv(cell_angstrom).T
        with_time_reversal = np.unique([*rotations, *-rotations], axis=0)
        return cls(reciprocal_per_angstrom, with_time_reversal, vacuum_axis)

    @property
    def periodic(self) -> Ints:
        """1 for each axis along which the bands disperse, else 0."""
        return (np.arange(3) != self.vacuum_axis).astype(int)

    def fractional(self, cartesian_per_angstrom: Floats) -> Floats:
        """Return Cartesian wave vectors in fractions of the reciprocal lattice vectors."""
        return cartesian_per_angstrom @ np.linalg.inv(self.reciprocal_per_angstrom)

    def length_per_angstrom(self, kpoints: Floats) -> Floats:
        """Return |k| of each fractional wave vector, as it is given and not of its shortest image."""
        return np.linalg.norm(kpoints @ self.reciprocal_per_angstrom, axis=-1)

    def distance_per_angstrom(self, first: Floats, second: Floats) -> float:
        """Return the distance from one k-point to the nearest image of another."""
        return float(self.length_per_angstrom(wrap(first @ self.rotations - second)).min())

    def star(self, k: Floats) -> Floats:
        """Return the distinct images of k, in a reproducible order."""
        images = wrap(k @ self.rotations)
        same = np.abs(wrap(images[:, None] - images)).max(axis=-1) < SAME_K
        is_first = same.argmax(axis=1) == np.arange(len(images))
        images = images[is_first]
        return images[np.lexsort(-images.round(5).T[::-1])]

    def distinct(self, kpoints: Floats) -> Floats:
        """Return the first of each set of equivalent k-points."""
        kept: list[Floats] = []
        for k in kpoints:
            if all(self.distance_per_angstrom(k, other) > 10 * SAME_K for other in kept):
                kept.append(k)
        return np.array(kept)

    def little_group(self, k: Floats) -> Ints:
        """Return the rotations that keep k, up to a reciprocal lattice vector."""
        return self.rotations[np.abs(wrap(k @ self.rotations - k)).max(axis=1) < SAME_K]

    def pins(self, k: Floats) -> bool:
        """Tell whether symmetry forbids any slope at k."""
        # The sum over a group projects onto the vectors that it keeps, and a slope must be one of those.
        projector = self.little_group(k).sum(axis=0) * self.periodic
        return not projector.any()

    def irreducible_images(self, kpoints: Floats) -> tuple[Floats, Ints]:
        """Return the first of each set of equivalent k-points, and the row of each given point among those."""
        lowest = np.full(len(kpoints), np.iinfo(np.int64).max)
        for rotation in self.rotations:
            # Three numbers of 21 bits make one key, and tell apart less than `SAME_K`.
            steps = np.rint(kpoints @ rotation * 2**21).astype(np.int64) % 2**21
            lowest = np.minimum(lowest, steps @ [2**42, 2**21, 1])
        _, firsts, rows = np.unique(lowest, return_index=True, return_inverse=True)
        return kpoints[firsts], rows

    def has_image_among(self, kpoints: Floats, others: Floats) -> np.ndarray:
        """Return a mask of the k-points that are equivalent to one of the others."""
        images = np.unique((others @ self.rotations).reshape(-1, 3).round(9) % 1, axis=0)
        return np.array([np.abs(wrap(images - k)).max(axis=1).min() < 10 * SAME_K for k in kpoints])

    def free_directions(self, k: Floats | None = None) -> Floats:
        """Return orthonormal Cartesian rows along which symmetry lets a band have a slope at k, or at a general k."""
        basis = self.reciprocal_per_angstrom
        kept = np.eye(3) if k is None else self.little_group(k).mean(axis=0)
        directions: list[Floats] = []
        # Gram-Schmidt on the projected axes: unlike an SVD it gives the same rows on every machine.
        for row in np.linalg.inv(basis) @ (kept * self.periodic) @ basis:
            for direction in directions:
                row = row - (row @ direction) * direction
            if np.linalg.norm(row) > 1e-3:
                directions.append(row / np.linalg.norm(row))
        return np.array(directions).reshape(-1, 3)

    def snap(self, k: Floats, within_per_angstrom: float) -> Floats:
        """Return k moved onto the symmetry elements that pass within the given distance."""
        for _ in range(20):
            shifts = wrap(k @ self.rotations - k)
            shifts = shifts[self.length_per_angstrom(shifts) < 2 * within_per_angstrom]
            if np.abs(shifts).max() < 1e-12:
                break
            k = k + shifts.mean(axis=0)
        return k

    def pinned_points(self) -> Floats:
        """Return the distinct points at which symmetry forbids any slope."""
        # Crystallographic operations fix only halves, thirds, quarters and sixths.
        kpoints = self.irreducible(tuple(np.where(self.periodic, 12, 1)))
        kept = np.abs(wrap(kpoints @ self.rotations - kpoints)).max(axis=2) < SAME_K
        # As in `pins`, for all points at once.
        projectors = np.tensordot(kept, self.rotations, axes=(0, 0)) * self.periodic
        return kpoints[~projectors.any(axis=(1, 2))]

    def keeps(self, mesh: Mesh) -> bool:
        """Tell whether every operation maps the mesh onto itself."""
        steps = self.rotations * np.array(mesh) / np.array(mesh)[:, None]
        return bool(np.allclose(steps, np.rint(steps)))

    def mesh_for(self, spacing_per_angstrom: float) -> tuple[int, int, int]:
        """Return a symmetric mesh at least as fine as the spacing."""
        return self.symmetric_mesh(np.ceil(self.length_per_angstrom(np.eye(3)) / spacing_per_angstrom - 1e-6))

    def symmetric_mesh(self, at_least: Floats) -> tuple[int, int, int]:
        """Return the smallest mesh of at least these counts that is equal along the axes which symmetry mixes."""
        counts = np.where(self.periodic, at_least.astype(int), 1)
        mixed_pairs = np.argwhere(np.abs(self.rotations).any(axis=0))
        # Twice, since two axes may be linked only through the third.
        for _ in range(2):
            for pair in mixed_pairs:
                counts[pair] = counts[pair].max()
        return int(counts[0]), int(counts[1]), int(counts[2])

    def multiple_of(self, mesh: Mesh, at_least: Floats) -> list[int]:
        """Return the smallest symmetric mesh that holds another one."""
        factors = self.symmetric_mesh(np.ceil(at_least / mesh - 1e-6))
        return [factor * count for factor, count in zip(factors, mesh, strict=True)]

    def orbit_index(self, mesh: Mesh) -> Ints:
        """For each mesh point, return the lowest index among its images."""
        points = mesh_points(mesh)
        return np.min([mesh_index(points @ rotation, mesh) for rotation in self.rotations], axis=0)

    def irreducible(self, mesh: Mesh) -> Floats:
        """Return the first point of each orbit of a mesh, with Γ first."""
        return wrap(mesh_points(mesh)[np.unique(self.orbit_index(mesh))])

    def average(self, values: Floats, mesh: Mesh) -> Floats:
        """Return values (k, ...) on a whole mesh, averaged over the point group."""
        _, orbit, counts = np.unique(self.orbit_index(mesh), return_inverse=True, return_counts=True)
        sums = np.zeros((len(counts), *values.shape[1:]))
        np.add.at(sums, orbit, values)
        return (sums.T / counts).T[orbit]
