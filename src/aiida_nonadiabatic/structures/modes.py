"""The multiplets: labels, frequencies, amplitudes and frozen patterns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel
from scipy.linalg import null_space

from ..errors import InputError
from ..physics.amplitudes import zero_point_coordinate
from ..physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats, Ints
from ..physics.zone import SAME_K, wrap
from .crystal import Crystal
from .directions import Bonds, frozen_directions
from .phonopy_bridge import mulliken_labels
from .standard import StandardCell, point_name
from .supercells import commensurate_points
from .symmetry import Symmetry


class Direction(BaseModel):
    """One way to freeze a multiplet."""

    # Cartesian motion of each atom when the one that moves most has moved by 1.
    pattern: list[list[float]]
    spacegroup: str
    # The mass-weighted Q of that motion, in sqrt(amu).
    coordinate_per_angstrom: float
    zero_point_angstrom: float | None
    # An operation that turns +Q into −Q, so that only +Q is computed.
    reversal: list[list[int]] | None
    # This direction among the partners, followed by its images under the group.
    orbit: list[list[float]]


class Multiplet(BaseModel):
    """Degenerate modes at one q. An imaginary frequency is given as a negative one.

    Modes at Γ live in the primitive cell. The others are standing waves of ±q in the supercell.
    """

    name: str
    irrep: str
    q: list[float]
    degeneracy: int
    frequency_mev: float
    zero_point_angstrom: float | None
    # Odd under inversion at Γ: with time reversal, no band then has a slope.
    odd: bool
    eigenvectors: list[list[float]]
    directions: list[Direction]

    @property
    def at_gamma(self) -> bool:
        return not any(self.q)

    @property
    def symmetric(self) -> bool:
        """Whether the mode keeps all symmetry: only such a mode shifts E_F, or feels a mean force."""
        return self.at_gamma and len(self.directions[0].orbit) == 1 and self.degeneracy == 1


@dataclass
class VibratingCell:
    """A cell with its force constants, which splits subspaces of its motions into multiplets."""

    symmetry: Symmetry
    force_constants: Floats
    bonds: Bonds
    spacegroups: dict[bytes, str] = field(default_factory=dict)

    @classmethod
    def of(cls, crystal: Crystal, force_constants: Floats) -> "VibratingCell":
        return cls(Symmetry.of(crystal), force_constants, Bonds(crystal))

    @property
    def roots(self) -> Floats:
        return np.sqrt(np.repeat(self.symmetry.crystal.masses_amu, 3))

    def split(self, space: Floats, operations: Ints) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield the phonon energy, eigenvectors and group matrices of each multiplet in an invariant subspace."""
        matrices = np.array([space.T @ self.symmetry.act(operation, space) for operation in operations])
        dynamical = space.T @ (self.force_constants / np.outer(self.roots, self.roots)) @ space
        # After this average, partners are degenerate to rounding error, so that no tolerance in meV has to be chosen.
        values, vectors = np.linalg.eigh(np.mean(matrices @ (dynamical + dynamical.T) / 2 @ matrices.mT, axis=0))
        breaks = np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values).max()) + 1
        for group in np.split(np.arange(len(values)), breaks):
            value, basis = values[group].mean(), vectors[:, group]
            yield (
                float(np.sign(value) * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 * abs(value))),
                space @ basis,
                basis.T @ matrices @ basis,
            )

    def _direction(
        self, phonon_ev: float, motions: Floats, matrices: Floats, operations: Ints, axis: Floats
    ) -> Direction:
        motion = (motions @ axis).reshape(-1, 3)
        largest = float(np.linalg.norm(motion, axis=1).max())
        images = matrices @ axis
        reversals, kept = operations[images @ axis < -1 + 1e-6], operations[images @ axis > 1 - 1e-6].tobytes()
        if kept not in self.spacegroups:
            self.spacegroups[kept] = Symmetry.of(self.symmetry.crystal.displaced(0.01 * motion / largest)).spacegroup
        others = np.unique(images[images @ axis <= 1 - 1e-6].round(9) + 0.0, axis=0)
        return Direction(
            pattern=(motion / largest).tolist(),
            spacegroup=self.spacegroups[kept],
            coordinate_per_angstrom=1 / largest,
            zero_point_angstrom=largest * zero_point_coordinate(phonon_ev) if phonon_ev > 0 else None,
            reversal=self.symmetry.rotations[reversals[0]].tolist() if len(reversals) else None,
            orbit=[axis.tolist(), *others.tolist()],
        )

    def multiplet(self, label: str, q: Floats, found: tuple[float, Floats, Floats], operations: Ints) -> Multiplet:
        phonon_ev, vectors, matrices = found
        motions = vectors / self.roots[:, None]
        axes = frozen_directions(self.bonds, motions, matrices)
        directions = [self._direction(phonon_ev, motions, matrices, operations, axis) for axis in axes]
        inversions = (self.symmetry.rotations[operations] == -np.eye(3)).all(axis=(1, 2))
        real = np.abs(wrap(2 * q)).max() < SAME_K
        return Multiplet(
            name=label,
            irrep=label,
            q=(q.round(8) + 0.0).tolist(),
            degeneracy=vectors.shape[1] // (1 if real else 2),
            frequency_mev=1000 * phonon_ev,
            zero_point_angstrom=directions[0].zero_point_angstrom,
            odd=not q.any() and bool((np.trace(matrices[inversions], axis1=1, axis2=2) < 0).any()),
            eigenvectors=vectors.T.tolist(),
            directions=directions,
        )


def _at_gamma(crystal: Crystal, force_constants: Floats) -> list[Multiplet]:
    if len(crystal.kinds) == 1:
        return []
    cell = VibratingCell.of(crystal, force_constants)
    operations = np.arange(len(cell.symmetry.rotations))
    found = list(cell.split(null_space(np.tile(np.eye(3), len(crystal.kinds)) * cell.roots), operations))
    labels = mulliken_labels(cell.symmetry, np.array([np.trace(each[2], axis1=1, axis2=2) for each in found]))
    return [cell.multiplet(label, np.zeros(3), each, operations) for label, each in zip(labels, found, strict=True)]


def _away_from_gamma(standard: StandardCell, matrix: Ints, force_constants: Floats) -> Iterator[Multiplet]:
    primitive, zone = standard.crystal, Symmetry.of(standard.crystal).zone
    cell = VibratingCell.of(primitive.repeated(matrix), force_constants)
    atoms = len(primitive.kinds)
    origins = cell.symmetry.crystal.positions[::atoms] @ matrix - primitive.positions[0]
    points = [q for q in commensurate_points(matrix) if np.abs(q).max() > SAME_K]
    for q in zone.distinct(np.array(points)):
        phases = 2 * np.pi * origins @ q
        waves = [wave / np.linalg.norm(wave) for wave in (np.cos(phases), np.sin(phases)) if np.abs(wave).max() > 1e-6]
        images = q @ matrix.T @ cell.symmetry.rotations @ np.linalg.inv(matrix.T)
        misses = np.minimum(*(np.abs(wrap(images - sign * q)).max(axis=1) for sign in (1, -1)))
        operations = np.flatnonzero(misses < SAME_K)
        name = point_name(zone, q, standard.path, standard.path_labels)
        label = name or "q[" + ",".join(f"{each:.3g}" for each in q.round(8) + 0.0) + "]"
        for found in cell.split(np.kron(np.array(waves).T, np.eye(3 * atoms)), operations):
            yield cell.multiplet(label, q, found, operations)


def find_multiplets(standard: StandardCell, matrix: Ints, constants_of: Callable[[Crystal], Floats]) -> list[Multiplet]:
    """Return the optical multiplets at Γ by frequency, then those at each other q that fits the supercell.

    `constants_of` gives the (3N, 3N) force constants of a cell in eV/Å².
    """
    multiplets = _at_gamma(standard.crystal, constants_of(standard.crystal))
    if round(abs(np.linalg.det(matrix))) > 1:
        multiplets += _away_from_gamma(standard, matrix, constants_of(standard.crystal.repeated(matrix)))
    labels = [multiplet.irrep for multiplet in multiplets]
    for index, (label, multiplet) in enumerate(zip(labels, multiplets, strict=True)):
        if labels.count(label) > 1:
            multiplet.name = f"{label}({labels[: index + 1].count(label)})"
    return multiplets


def symmetry_multiplets(standard: StandardCell, matrix: Ints) -> list[Multiplet]:
    """Return the multiplets that symmetry demands, before any force is known: their frequencies mean nothing."""

    def generic(crystal: Crystal) -> Floats:
        values = np.random.default_rng(0).normal(size=(3 * len(crystal.kinds),) * 2)
        return values @ values.T

    return sorted(find_multiplets(standard, matrix, generic), key=lambda each: (not each.at_gamma, each.irrep))


def select(multiplets: list[Multiplet], wanted: list[str] | None) -> list[int]:
    """Return the indices of the multiplets picked by label (`E2g`, `X`) or by name (`A1g(2)`); all if none is."""
    labels = [{multiplet.irrep.lower(), multiplet.name.lower()} for multiplet in multiplets]
    if [name.lower() for name in wanted or []] == ["none"]:
        return []
    for name in wanted or []:
        if not any(name.lower() in known for known in labels):
            raise InputError(f"there is no mode {name!r}; the modes are {', '.join(each.name for each in multiplets)}")
    return [i for i, known in enumerate(labels) if not wanted or known & {name.lower() for name in wanted}]
