"""Whether a mode at Γ shows in a Raman or an infrared spectrum, from how its motion transforms. No table is used.

With the characters χ(g) of the dipole or of the symmetric polarisability, the operator

    A = (1/|G|) Σ_g χ(g) D(g)

multiplies a motion by a positive number if that quantity contains the motion's representation, and by zero otherwise.
"""

from dataclasses import replace

import numpy as np

from ...models.results.fluctuation import Activity
from ...physics.constants import Floats
from ..cell import Crystal, Kind
from ..symmetry import Symmetry

# A relaxation keeps the operations that turn the spins over only as well as its forces are converged.
_SPIN_FLIP_ANGSTROM = 5e-3
# For the same reason an inactive mode may hold a little of an active one.
_LEAST_ACTIVE_SHARE = 0.25
_BY_RAMAN_AND_INFRARED: dict[tuple[bool, bool], Activity] = {
    (True, True): "both",
    (True, False): "raman",
    (False, True): "infrared",
    (False, False): "silent",
}


def _with_spin_flips(crystal: Crystal) -> Symmetry:
    """Return the symmetry of an antiferromagnet, with the operations that exchange its sublattices.

    Turning all spins over changes neither the dipole nor the polarisability, so these operations forbid lines too.
    """
    elements = tuple(Kind(kind.symbol, kind.symbol, kind.mass_amu) for kind in crystal.kinds)
    unlabelled = Symmetry.of(replace(crystal, kinds=elements), _SPIN_FLIP_ANGSTROM)
    names = np.array([kind.name for kind in crystal.kinds])
    name_of_element = dict(zip(elements, names, strict=True))
    split_elements = {each for each, name in zip(elements, names, strict=True) if name != name_of_element[each]}
    is_split = np.array([each in split_elements for each in elements])
    kept = []
    for index, (rotation, translation) in enumerate(zip(unlabelled.rotations, unlabelled.translations, strict=True)):
        targets, _ = crystal.nearest_atoms(crystal.positions @ rotation.T + translation)
        keeps_kinds_together = len(set(zip(names, names[targets], strict=True))) == len(set(names))
        changes = (names[targets] != names)[is_split]
        if keeps_kinds_together and (changes.all() or not changes.any()):
            kept.append(index)
    return replace(unlabelled, rotations=unlabelled.rotations[kept], translations=unlabelled.translations[kept])


def _is_active(characters: Floats, images: Floats, motion: Floats) -> bool:
    """Tell whether A keeps a normalised motion, given its `images` (operation, 3N) under the group."""
    projected = characters @ images / len(characters)
    overlap = motion @ projected
    return bool(overlap > 1e-3 and overlap**2 > _LEAST_ACTIVE_SHARE * projected @ projected)


def activity(crystal: Crystal, patterns: Floats, antiferromagnetic: bool = False) -> list[Activity]:
    """Return the activity of each of some modes at Γ, from the Cartesian motions (mode, atom, 3) of one partner."""
    symmetry = _with_spin_flips(crystal) if antiferromagnetic else Symmetry.of(crystal)
    motions = patterns.reshape(len(patterns), -1)
    motions = motions / np.linalg.norm(motions, axis=1, keepdims=True)
    rotations = symmetry.rotations
    images = np.array([symmetry.act(operation, motions.T) for operation in range(len(rotations))])
    of_dipole = np.trace(rotations, axis1=1, axis2=2)
    of_polarisability = (of_dipole**2 + np.trace(rotations @ rotations, axis1=1, axis2=2)) / 2
    found = []
    for index, motion in enumerate(motions):
        is_raman = _is_active(of_polarisability, images[:, :, index], motion)
        is_infrared = _is_active(of_dipole, images[:, :, index], motion)
        found.append(_BY_RAMAN_AND_INFRARED[is_raman, is_infrared])
    return found
