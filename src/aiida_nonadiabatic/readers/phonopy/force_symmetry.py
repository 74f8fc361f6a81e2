"""How far given forces are from the symmetry of their supercell. In another order of the atoms they are far from it.

Both measures are shares of the largest effect of one atom on another. The effect of an atom on itself is larger, but
says little about the order.
"""

from typing import Any

import numpy as np
from phonopy import Phonopy
from phonopy.structure.dataset import get_displacements_and_forces

from ...errors import InputError
from ...physics.constants import Floats, Ints


def cartesian_operations(phonopy: Phonopy) -> tuple[Floats, Ints]:
    """Return the supercell's Cartesian rotations, and the atom to which each operation takes each atom."""
    axes = np.array(phonopy.supercell.cell).T
    rotations = axes @ phonopy.symmetry.symmetry_operations["rotations"] @ np.linalg.inv(axes)
    return rotations, np.asarray(phonopy.symmetry.atomic_permutations)


def _symmetric_part(phonopy: Phonopy, forces: Floats) -> Floats:
    rotations, targets = cartesian_operations(phonopy)
    total = np.zeros_like(forces)
    for rotation, target in zip(rotations, targets, strict=True):
        total += forces[target] @ rotation
    return total / len(targets)


def _largest(vectors: Floats) -> float:
    return float(np.linalg.norm(vectors, axis=-1).max())


def check_displacements(phonopy: Phonopy, displaced: list[dict[str, Any]]) -> None:
    """Raise `InputError` unless the displacements and their images move every atom along three directions."""
    rotations, targets = cartesian_operations(phonopy)
    classes = phonopy.symmetry.get_map_atoms()
    moved = sorted({each["number"] for each in displaced})
    missing = set(classes) - set(classes[moved])
    if missing:
        raise InputError(
            f"it displaces no atom that is equivalent to atom {min(missing) + 1} of the supercell: "
            "are displacements missing, the atoms in another order, or the forces those of another crystal?"
        )
    for atom in moved:
        own = np.transpose([each["displacement"] for each in displaced if each["number"] == atom])
        site_rotations = rotations[targets[:, atom] == atom]
        images = np.hstack(list(site_rotations @ own))
        if np.linalg.matrix_rank(images, rtol=1e-3) < 3:
            raise InputError(
                f"its displacements of atom {atom + 1} do not span three directions: "
                "are some missing, or were they made for a crystal of higher symmetry?"
            )


def force_misfit(phonopy: Phonopy, dataset: Any, constants: Floats) -> float:
    """Return the largest force that the symmetric force constants fitted to a dataset leave unexplained."""
    moves, given = get_displacements_and_forces(dataset)
    forces = np.asarray(given) - np.mean(np.asarray(given), axis=1, keepdims=True)
    misfit = forces + np.tensordot(moves, constants, axes=([1, 2], [0, 2]))
    # A structure that is not fully relaxed adds the same symmetric forces to every supercell.
    at_rest = _symmetric_part(phonopy, misfit.mean(axis=0))
    from_others = forces - at_rest + np.einsum("six,iixy->siy", moves, constants)
    return _largest(misfit - at_rest) / (_largest(from_others) or 1)


def constants_misfit(phonopy: Phonopy, constants: Floats) -> float:
    """Return the largest difference between two force constants that symmetry makes equal."""
    rotations, targets = cartesian_operations(phonopy)
    count = len(constants)
    worst = _largest((constants - constants.transpose(1, 0, 3, 2)).reshape(count, count, 9))
    for atom in phonopy.symmetry.get_independent_atoms():
        # The operations that keep the atom, and one that takes it to each of its images, generate all.
        keeping = np.flatnonzero(targets[:, atom] == atom)
        _, one_for_each_image = np.unique(targets[:, atom], return_index=True)
        for index in {*keeping, *one_for_each_image}:
            rotation = rotations[index]
            target = targets[index]
            difference = constants[target[atom], target] - rotation @ constants[atom] @ rotation.T
            worst = max(worst, _largest(difference.reshape(count, 9)))
    sizes = np.linalg.norm(constants, axis=(2, 3))
    np.fill_diagonal(sizes, 0)
    return worst / (float(sizes.max()) or 1)
