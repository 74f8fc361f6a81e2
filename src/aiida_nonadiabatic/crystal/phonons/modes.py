"""The multiplets: labels, frequencies, amplitudes and frozen patterns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel
from scipy.linalg import null_space, orth

from ...errors import InputError
from ...physics.amplitudes import zero_point_coordinate
from ...physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats, Ints
from ..cell import Crystal
from ..reciprocal.zone import SAME_K, wrap
from ..repeats import cells_moved, repeated_sites
from ..standard import StandardCell, point_name
from ..supercells import cell_count, commensurate_points
from ..symmetry import Symmetry
from .directions import Bonds, frozen_directions
from .phonopy_bridge import mulliken_labels

# A multiplet before it has a label: ħω in eV, the eigenvectors (3N, partner), and the group's matrices on the partners.
Eigenspace = tuple[float, Floats, Floats]

# A normal mode is a part of an in-step mode if it holds more than this share of what the largest part holds.
_LEAST_PART_SHARE = 0.2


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
    # Over how many of the smallest cells the mode spreads. `zero_point_angstrom` falls as the root of that.
    cells: float = 1.0

    @property
    def referred_angstrom(self) -> float | None:
        """The zero-point displacement that the small cell which moves most would have alone. Verdicts use this."""
        if self.zero_point_angstrom is None:
            return None
        return self.zero_point_angstrom * self.cells**0.5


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
    # At Γ, and odd under an operation that takes each k to ±k, such as inversion. No single band then has a slope.
    odd: bool
    eigenvectors: list[list[float]]
    directions: list[Direction]
    # Set if this is a mode of a smaller cell, with all its copies in step: the normal modes that it is made of.
    parts: list[int] | None = None
    # Of a polar mode in a crystal whose host has a gap: its highest LO energy, or if that is not known a bound on it.
    longitudinal_mev: float | None = None
    longitudinal_bound_mev: float | None = None

    @property
    def window_mev(self) -> float:
        """The energy within which a level must not come to E_F."""
        if self.frequency_mev > 0:
            return max(self.frequency_mev, self.longitudinal_mev or 0)
        return self.frequency_mev

    @property
    def widest_window_mev(self) -> float:
        """The largest that `window_mev` could be, if only a bound on the LO energy is known."""
        return max(self.window_mev, self.longitudinal_bound_mev or self.window_mev)

    @property
    def at_gamma(self) -> bool:
        """Whether q is zero, so that the mode is frozen in the primitive cell."""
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
    sites: Ints
    spacegroups: dict[bytes, str] = field(default_factory=dict)

    @classmethod
    def of(cls, crystal: Crystal, force_constants: Floats, sites: Ints) -> "VibratingCell":
        """Return the cell with the symmetry and the bonds of a crystal. `sites` is as from `repeated_sites`."""
        return cls(Symmetry.of(crystal), force_constants, Bonds(crystal), sites)

    @property
    def roots(self) -> Floats:
        """The square root of the mass in amu, for each of the 3N coordinates."""
        return np.sqrt(np.repeat(self.symmetry.crystal.masses_amu, 3))

    def split(self, space: Floats, operations: Ints) -> Iterator[Eigenspace]:
        """Yield the phonon energy, eigenvectors and group matrices of each multiplet in an invariant subspace."""
        matrices = np.array([space.T @ self.symmetry.act(operation, space) for operation in operations])
        dynamical = space.T @ (self.force_constants / np.outer(self.roots, self.roots)) @ space
        # After this average, partners are degenerate to rounding error, so that no tolerance in meV has to be chosen.
        averaged = np.mean(matrices @ (dynamical + dynamical.T) / 2 @ matrices.mT, axis=0)
        values, vectors = np.linalg.eigh(averaged)
        breaks = np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values).max()) + 1
        for group in np.split(np.arange(len(values)), breaks):
            value = values[group].mean()
            basis = vectors[:, group]
            phonon_ev = float(np.sign(value) * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 * abs(value)))
            yield phonon_ev, space @ basis, basis.T @ matrices @ basis

    def _direction(
        self, phonon_ev: float, motions: Floats, matrices: Floats, operations: Ints, axis: Floats
    ) -> Direction:
        motion = (motions @ axis).reshape(-1, 3)
        largest = float(np.linalg.norm(motion, axis=1).max())
        images = matrices @ axis
        cosines = images @ axis
        reversals = operations[cosines < -1 + 1e-6]
        kept = operations[cosines > 1 - 1e-6].tobytes()
        if kept not in self.spacegroups:
            displaced = self.symmetry.crystal.displaced(0.01 * motion / largest)
            self.spacegroups[kept] = Symmetry.of(displaced).spacegroup
        others = np.unique(images[cosines <= 1 - 1e-6].round(9) + 0.0, axis=0)
        return Direction(
            pattern=(motion / largest).tolist(),
            spacegroup=self.spacegroups[kept],
            coordinate_per_angstrom=1 / largest,
            zero_point_angstrom=largest * zero_point_coordinate(phonon_ev) if phonon_ev > 0 else None,
            reversal=self.symmetry.rotations[reversals[0]].tolist() if len(reversals) else None,
            orbit=[axis.tolist(), *others.tolist()],
            cells=cells_moved(self.sites, motions @ axis * self.roots),
        )

    def _is_odd(self, matrices: Floats, operations: Ints) -> bool:
        """Tell whether a multiplet changes its sign under an operation that takes each k to ±k."""
        is_periodic = np.arange(3) != self.symmetry.crystal.vacuum_axis
        onto_zone = np.diag(is_periodic.astype(int))
        on_k = onto_zone @ self.symmetry.rotations[operations] @ onto_zone
        keeps_k = (on_k == onto_zone).all(axis=(1, 2))
        reverses_k = (on_k == -onto_zone).all(axis=(1, 2))
        characters = np.trace(matrices[keeps_k | reverses_k], axis1=1, axis2=2)
        return bool((characters < 0).any())

    def multiplet(self, label: str, q: Floats, found: Eigenspace, operations: Ints) -> Multiplet:
        """Return what `split` has found as a multiplet, with the directions in which it is frozen."""
        phonon_ev, vectors, matrices = found
        motions = vectors / self.roots[:, None]
        axes = frozen_directions(self.bonds, motions, matrices)
        directions = [self._direction(phonon_ev, motions, matrices, operations, axis) for axis in axes]
        # Unless q and −q are one point, each mode has a cosine wave and a sine wave.
        waves_per_mode = 1 if np.abs(wrap(2 * q)).max() < SAME_K else 2
        return Multiplet(
            name=label,
            irrep=label,
            q=(q.round(8) + 0.0).tolist(),
            degeneracy=vectors.shape[1] // waves_per_mode,
            frequency_mev=1000 * phonon_ev,
            zero_point_angstrom=directions[0].zero_point_angstrom,
            odd=not q.any() and self._is_odd(matrices, operations),
            eigenvectors=vectors.T.tolist(),
            directions=directions,
        )


def _irreducible(phonon_ev: float, vectors: Floats, matrices: Floats) -> list[Eigenspace]:
    """Part multiplets that have the same frequency by chance, as the force constants of a model may give them."""
    generic = np.random.default_rng(0).normal(size=matrices.shape[1:])
    values, axes = np.linalg.eigh(np.mean(matrices @ (generic + generic.T) @ matrices.mT, axis=0))
    parts = np.split(axes, np.flatnonzero(np.diff(values) > 1e-4) + 1, axis=1)
    if len(parts) == 1:
        return [(phonon_ev, vectors, matrices)]
    return [(phonon_ev, vectors @ part, part.T @ matrices @ part) for part in parts]


def _optical(cell: VibratingCell, space: Floats) -> list[Eigenspace]:
    """Return what `split` yields for the motions in a space that leave the centre of mass at rest."""
    acoustic = np.tile(np.eye(3), len(cell.sites)) * cell.roots
    optical = space @ null_space(acoustic @ space)
    operations = np.arange(len(cell.symmetry.rotations))
    found = []
    for same_frequency in cell.split(optical, operations):
        found += _irreducible(*same_frequency)
    return found


def _characters(found: list[Eigenspace]) -> Floats:
    return np.array([np.trace(matrices, axis1=1, axis2=2) for _, _, matrices in found])


def characters_at_gamma(crystal: Crystal) -> Floats:
    """Return the characters (multiplet, operation) of the optical modes, which symmetry alone decides."""
    cell = VibratingCell.of(crystal, generic_constants(crystal), np.arange(len(crystal.kinds)))
    return _characters(_optical(cell, np.eye(len(cell.roots))))


def _at_gamma(crystal: Crystal, force_constants: Floats, in_step: bool = False) -> list[Multiplet]:
    if len(crystal.kinds) == 1:
        return []
    sites = repeated_sites(crystal)
    cell = VibratingCell.of(crystal, force_constants, sites)
    operations = np.arange(len(cell.symmetry.rotations))
    space = np.eye(len(cell.roots))
    if in_step:
        is_on_site = sites[:, None] == np.unique(sites)
        space = orth(np.kron(is_on_site, np.eye(3)) * cell.roots[:, None])
        is_only_acoustic = space.shape[1] == 3
        repeats_nothing = space.shape[1] == len(space)
        if is_only_acoustic or repeats_nothing:
            return []
    found = _optical(cell, space)
    labels = mulliken_labels(cell.symmetry, _characters(found))
    return [cell.multiplet(label, np.zeros(3), each, operations) for label, each in zip(labels, found, strict=True)]


def name_of_wave_vector(standard: StandardCell, q: Floats) -> str:
    """Return the name that the band path gives to q, or else its components."""
    name = point_name(Symmetry.of(standard.crystal).zone, q, standard.path, standard.path_labels)
    if name:
        return name
    components = ",".join(f"{each:.3g}" for each in q.round(8) + 0.0)
    return f"q[{components}]"


def _away_from_gamma(standard: StandardCell, matrix: Ints, force_constants: Floats) -> Iterator[Multiplet]:
    primitive = standard.crystal
    zone = Symmetry.of(standard.crystal).zone
    sites = np.tile(repeated_sites(primitive), cell_count(matrix))
    cell = VibratingCell.of(primitive.repeated(matrix), force_constants, sites)
    atoms = len(primitive.kinds)
    origins = cell.symmetry.crystal.positions[::atoms] @ matrix - primitive.positions[0]
    points = [q for q in commensurate_points(matrix) if np.abs(q).max() > SAME_K]
    for q in zone.distinct(np.array(points)):
        phases = 2 * np.pi * origins @ q
        waves = [wave / np.linalg.norm(wave) for wave in (np.cos(phases), np.sin(phases)) if np.abs(wave).max() > 1e-6]
        images = q @ matrix.T @ cell.symmetry.rotations @ np.linalg.inv(matrix.T)
        keeps_q = np.abs(wrap(images - q)).max(axis=1) < SAME_K
        reverses_q = np.abs(wrap(images + q)).max(axis=1) < SAME_K
        operations = np.flatnonzero(keeps_q | reverses_q)
        label = name_of_wave_vector(standard, q)
        space = np.kron(np.array(waves).T, np.eye(3 * atoms))
        for found in cell.split(space, operations):
            yield cell.multiplet(label, q, found, operations)


def _numbered(multiplets: list[Multiplet]) -> list[Multiplet]:
    labels = [multiplet.irrep for multiplet in multiplets]
    for index, (label, multiplet) in enumerate(zip(labels, multiplets, strict=True)):
        if labels.count(label) > 1:
            number = labels[: index + 1].count(label)
            multiplet.name = f"{label}({number})"
    return multiplets


def multiplets_at_gamma(crystal: Crystal, force_constants: Floats) -> list[Multiplet]:
    """Return the optical multiplets of a primitive cell, by frequency."""
    return _numbered(_at_gamma(crystal, force_constants))


def find_multiplets(standard: StandardCell, matrix: Ints, constants_of: Callable[[Crystal], Floats]) -> list[Multiplet]:
    """Return the optical multiplets at Γ by frequency, then those at each other q that fits the supercell.

    `constants_of` gives the (3N, 3N) force constants of a cell in eV/Å².
    """
    multiplets = _at_gamma(standard.crystal, constants_of(standard.crystal))
    if cell_count(matrix) > 1:
        multiplets += _away_from_gamma(standard, matrix, constants_of(standard.crystal.repeated(matrix)))
    return _numbered(multiplets)


def in_step_multiplets(crystal: Crystal, force_constants: Floats, multiplets: list[Multiplet]) -> list[Multiplet]:
    """Return the stable modes at Γ of the smaller cell that this one nearly repeats, if there is one.

    A dopant mixes them with other modes, so that none of this cell's own need show what they do.
    """
    irreps = {each.irrep for each in multiplets}
    found = _at_gamma(crystal, force_constants, in_step=True)
    found = [each for each in found if each.frequency_mev > 0 and each.irrep in irreps]
    own = {index: np.array(each.eigenvectors) for index, each in enumerate(multiplets) if each.at_gamma}
    for number, multiplet in enumerate(found, 1):
        shares = {i: ((each @ np.transpose(multiplet.eigenvectors)) ** 2).sum() for i, each in own.items()}
        multiplet.parts = [index for index, share in shares.items() if share > _LEAST_PART_SHARE * max(shares.values())]
        multiplet.name = f"{multiplet.irrep} in step ({number})"
    return found


def generic_constants(crystal: Crystal) -> Floats:
    """Return stable force constants with no degeneracy by chance. They are the same in every run."""
    size = 3 * len(crystal.kinds)
    values = np.random.default_rng(0).normal(size=(size, size))
    return values @ values.T


def symmetry_multiplets(standard: StandardCell, matrix: Ints) -> list[Multiplet]:
    """Return the multiplets that symmetry demands, before any force is known: their frequencies mean nothing."""
    multiplets = find_multiplets(standard, matrix, generic_constants)
    return sorted(multiplets, key=lambda multiplet: (not multiplet.at_gamma, multiplet.irrep))


def select(multiplets: list[Multiplet], wanted: list[str] | None) -> list[int]:
    """Return the indices of the multiplets picked by label (`E2g`, `X`) or by name (`A1g(2)`); all if none is.

    They are followed by those of the in-step modes that have a part among them.
    """
    wanted = wanted or []
    names = [name.lower() for name in wanted]
    if names == ["none"]:
        return []
    normal = [multiplet for multiplet in multiplets if multiplet.parts is None]
    labels = [{multiplet.irrep.lower(), multiplet.name.lower()} for multiplet in normal]
    for name in wanted:
        if not any(name.lower() in known for known in labels):
            raise InputError(f"there is no mode {name!r}; the modes are {', '.join(each.name for each in normal)}")
    picked = [index for index, known in enumerate(labels) if not names or known.intersection(names)]
    in_step = [index for index, multiplet in enumerate(multiplets) if set(multiplet.parts or ()) & set(picked)]
    return picked + in_step
