"""Force constants at Γ from displacements along symmetry-adapted coordinates.

A force stays within the representation of its displacement, so one cell can carry a coordinate of each of several.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from ...models.settings import PhononSettings
from ...physics.constants import Floats
from ..cell import Crystal
from ..symmetry import Symmetry
from .modes import Multiplet, generic_constants, multiplets_at_gamma, select
from .phonopy_bridge import displacement_sets

# Up to this many cells, those of phonopy are taken: they give every mode, and other runs can reuse them.
_FEW_CELLS = 8


@dataclass(frozen=True)
class _Pattern:
    """A displacement (3N), with the operations that keep it and those that reverse it."""

    moves: Floats
    irreps: frozenset[str]
    kept: np.ndarray
    reversed: np.ndarray

    @classmethod
    def of(cls, symmetry: Symmetry, irrep: str, pattern: Floats) -> "_Pattern":
        """Return the pattern, scaled so that no two atoms move against each other by more than 1."""
        moves = pattern.ravel() / pdist(pattern).max()
        overlaps = _images(symmetry, moves[:, None])[..., 0] @ moves / (moves @ moves)
        return cls(moves, frozenset([irrep]), overlaps > 1 - 1e-6, overlaps < -1 + 1e-6)

    def __add__(self, other: "_Pattern") -> "_Pattern":
        return _Pattern(
            self.moves + other.moves, self.irreps | other.irreps, self.kept & other.kept, self.reversed & other.reversed
        )

    @property
    def signs(self) -> tuple[int, ...]:
        """Cubic terms cancel between the two signs, and symmetry may give the second."""
        return (1,) if self.reversed.any() else (1, -1)

    def cost(self, symmetry: Symmetry) -> float:
        """The share of the zone that its cells need. Time reversal does the work of an inversion."""
        rotations = symmetry.rotations[self.kept]
        has_inversion = (rotations == -np.eye(3)).all(axis=(1, 2)).any()
        operations = len(rotations) if has_inversion else 2 * len(rotations)
        return len(self.signs) / operations


def _images(symmetry: Symmetry, columns: Floats) -> Floats:
    return np.array([symmetry.act(operation, columns) for operation in range(len(symmetry.rotations))])


def _packed(symmetry: Symmetry, multiplets: list[Multiplet]) -> list[_Pattern]:
    """Give each multiplet its cheapest direction, and add that to an earlier cell wherever this costs no more."""

    def cheapest(multiplet: Multiplet) -> _Pattern:
        options = (_Pattern.of(symmetry, multiplet.irrep, np.array(each.pattern)) for each in multiplet.directions)
        return min(options, key=lambda option: (option.cost(symmetry), len(option.signs)))

    def saving(old: _Pattern, new: _Pattern) -> float:
        apart = old.cost(symmetry) + new.cost(symmetry)
        together = (old + new).cost(symmetry)
        return round(apart - together, 9)

    patterns = [cheapest(multiplet) for multiplet in multiplets]
    dearest_first = sorted(patterns, key=lambda each: (-len(each.signs), -each.cost(symmetry)))
    packed: list[_Pattern] = []
    for new in dearest_first:
        savings = {index: saving(old, new) for index, old in enumerate(packed) if old.irreps.isdisjoint(new.irreps)}
        best = max(savings, key=savings.__getitem__, default=None)
        if best is not None and savings[best] >= 0:
            packed[best] += new
        else:
            packed.append(new)
    return packed


@dataclass(frozen=True)
class AdaptedDisplacements:
    """The Cartesian displacements (cell, atom, 3) of a primitive cell, and the multiplets that they do not give."""

    symmetry: Symmetry
    sets_angstrom: Floats
    left_out: list[Multiplet]

    @classmethod
    def of(cls, crystal: Crystal, distance_angstrom: float, wanted: list[str] | None = None) -> "AdaptedDisplacements":
        """Return the displacements that give the modes named in `wanted`, or else all modes.

        Each coordinate moves two atoms against each other by at most the distance.
        """
        symmetry = Symmetry.of(crystal)
        # With equal masses the cells are the same for every isotope.
        alike = replace(crystal, kinds=tuple(replace(kind, mass_amu=1.0) for kind in crystal.kinds))
        multiplets = sorted(multiplets_at_gamma(alike, generic_constants(alike)), key=lambda each: each.irrep)
        picked = select(multiplets, wanted) or range(len(multiplets))
        # The mean positions need the totally symmetric modes.
        irreps = {each.irrep for index, each in enumerate(multiplets) if index in picked or each.symmetric}
        packed = _packed(symmetry, [each for each in multiplets if each.irrep in irreps])
        left_out = [each for each in multiplets if each.irrep not in irreps]
        sets = []
        for pattern in packed:
            for sign in pattern.signs:
                sets.append(sign * distance_angstrom * pattern.moves)
        return cls(symmetry, np.reshape(sets, (len(sets), len(crystal.kinds), 3)), left_out)

    def _with_images(self, vectors: Floats) -> Floats:
        """Return vectors (cell, atom, 3) and all their images under the group, as columns of 3N."""
        size = 3 * len(self.symmetry.crystal.kinds)
        columns = vectors.reshape(-1, size).T
        return np.hstack(list(_images(self.symmetry, columns)))

    def force_constants(self, forces_ev_per_angstrom: Floats) -> Floats:
        """Return the (3N, 3N) force constants in eV/Å². Those of the modes that are left out are zero."""
        drift_ev_per_angstrom = forces_ev_per_angstrom.mean(axis=1, keepdims=True)
        moves = self._with_images(self.sets_angstrom)
        forces = self._with_images(forces_ev_per_angstrom - drift_ev_per_angstrom)
        constants = -forces @ np.linalg.pinv(moves, rcond=1e-6)
        return np.asarray(constants + constants.T) / 2

    def filled(self, constants_ev_per_angstrom2: Floats) -> Floats:
        """Return the constants with some stiffness for the modes left out, which can then be told apart and dropped."""
        if not self.left_out:
            return constants_ev_per_angstrom2
        vectors = np.concatenate([each.eigenvectors for each in self.left_out])
        projector = vectors.T @ vectors
        return constants_ev_per_angstrom2 + projector @ generic_constants(self.symmetry.crystal) @ projector


def adapted_if_worthwhile(
    crystal: Crystal, settings: PhononSettings, wanted: list[str] | None
) -> AdaptedDisplacements | None:
    """Return the adapted displacements, or None where phonopy's are taken: in a supercell, and if they are few."""
    if settings.has_supercell:
        return None
    if not settings.adapted and len(displacement_sets(crystal, settings.displacement_angstrom)) <= _FEW_CELLS:
        return None
    return AdaptedDisplacements.of(crystal, settings.displacement_angstrom, wanted)
