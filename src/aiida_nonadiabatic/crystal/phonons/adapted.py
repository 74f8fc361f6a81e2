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

# Up to this many cells, those of phonopy are taken: they give every mode, and earlier runs have them to reuse.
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
        return len(self.signs) / (len(rotations) * (1 if has_inversion else 2))


def _images(symmetry: Symmetry, columns: Floats) -> Floats:
    return np.array([symmetry.act(operation, columns) for operation in range(len(symmetry.rotations))])


def _packed(symmetry: Symmetry, multiplets: list[Multiplet]) -> list[_Pattern]:
    """Give each multiplet its cheapest direction, and add that to an earlier cell wherever this costs no more."""

    def cheapest(multiplet: Multiplet) -> _Pattern:
        options = (_Pattern.of(symmetry, multiplet.irrep, np.array(each.pattern)) for each in multiplet.directions)
        return min(options, key=lambda option: (option.cost(symmetry), len(option.signs)))

    packed: list[_Pattern] = []
    for new in sorted(map(cheapest, multiplets), key=lambda each: (-len(each.signs), -each.cost(symmetry))):
        savings = {
            index: round(old.cost(symmetry) + new.cost(symmetry) - (old + new).cost(symmetry), 9)
            for index, old in enumerate(packed)
            if not old.irreps & new.irreps
        }
        if savings and savings[best := max(savings, key=savings.__getitem__)] >= 0:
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
        """Each coordinate moves two atoms against each other by at most the distance. `wanted` names modes."""
        symmetry = Symmetry.of(crystal)
        # With equal masses the cells are the same for every isotope.
        alike = replace(crystal, kinds=tuple(replace(kind, mass_amu=1.0) for kind in crystal.kinds))
        multiplets = sorted(multiplets_at_gamma(alike, generic_constants(alike)), key=lambda each: each.irrep)
        picked = select(multiplets, wanted) or range(len(multiplets))
        # The mean positions need the totally symmetric modes.
        irreps = {each.irrep for index, each in enumerate(multiplets) if index in picked or each.symmetric}
        packed = _packed(symmetry, [each for each in multiplets if each.irrep in irreps])
        left_out = [each for each in multiplets if each.irrep not in irreps]
        sets = [sign * distance_angstrom * each.moves for each in packed for sign in each.signs]
        return cls(symmetry, np.reshape(sets, (len(sets), len(crystal.kinds), 3)), left_out)

    def force_constants(self, forces_ev_per_angstrom: Floats) -> Floats:
        """Return the (3N, 3N) force constants in eV/Å². Those of the modes that are left out are zero."""
        size = 3 * len(self.symmetry.crystal.kinds)
        forces = forces_ev_per_angstrom - forces_ev_per_angstrom.mean(axis=1, keepdims=True)
        moves, answers = (
            np.hstack(list(_images(self.symmetry, each.reshape(-1, size).T))) for each in (self.sets_angstrom, forces)
        )
        constants = -answers @ np.linalg.pinv(moves, rcond=1e-6)
        return np.asarray(constants + constants.T) / 2

    def filled(self, constants_ev_per_angstrom2: Floats) -> Floats:
        """Give the modes that are left out some stiffness, so that they can be told apart and dropped."""
        if not self.left_out:
            return constants_ev_per_angstrom2
        vectors = np.concatenate([each.eigenvectors for each in self.left_out])
        projector = vectors.T @ vectors
        return constants_ev_per_angstrom2 + projector @ generic_constants(self.symmetry.crystal) @ projector


def adapted_if_worthwhile(
    crystal: Crystal, settings: PhononSettings, wanted: list[str] | None
) -> AdaptedDisplacements | None:
    """Return None where phonopy's displacements are taken: in a supercell, and if they are few."""
    if settings.has_supercell:
        return None
    if not settings.adapted and len(displacement_sets(crystal, settings.displacement_angstrom)) <= _FEW_CELLS:
        return None
    return AdaptedDisplacements.of(crystal, settings.displacement_angstrom, wanted)
