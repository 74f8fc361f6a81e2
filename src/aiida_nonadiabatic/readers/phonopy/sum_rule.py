"""Given forces that break the acoustic sum rule: moving all atoms alike should cost nothing.

The excess may be a drift that all atoms share, which is how phonopy removes it. Or it may act on the displaced atom
alone, as that feels the FFT grid. The forces do not say which, so they are of use only if both give the same modes.
"""

import itertools
from typing import Any

import numpy as np
from phonopy import Phonopy
from phonopy.structure.dataset import get_displacements_and_forces
from scipy.linalg import null_space

from ...errors import InputError
from ...physics.amplitudes import signed_root
from ...physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats
from .force_symmetry import cartesian_operations

# The default tolerance of a frequency in --converge, and the last digit that a report prints.
_FREQUENCY_SHARE = 0.02
_FREQUENCY_MEV = 0.1


def constants_mended_on_site(constants: Floats) -> Floats:
    """Return force constants (atom, atom, 3, 3) in which each atom's own term takes up the excess of its row."""
    mended = constants.copy()
    atoms = np.arange(len(constants))
    mended[atoms, atoms] -= constants.sum(axis=1)
    return mended


def _symmetric_springs(phonopy: Phonopy) -> Floats:
    """Return a basis (spring, atom, 3, 3) of the springs that tie atoms to their sites and keep the symmetry."""
    rotations, targets = cartesian_operations(phonopy)
    springs = []
    for atom in phonopy.symmetry.get_independent_atoms():
        for first, second in itertools.product(range(3), repeat=2):
            spring = np.zeros((len(phonopy.supercell), 3, 3))
            np.add.at(spring, targets[:, atom], rotations[:, :, first, None] * rotations[:, None, :, second])
            springs.append(spring)
    return np.array(springs)


def forces_mended_on_site(phonopy: Phonopy, dataset: Any) -> Floats:
    """Return the forces (supercell, atom, 3) without the springs to the sites that explain their sum best."""
    moves, forces = map(np.asarray, get_displacements_and_forces(dataset))
    springs = _symmetric_springs(phonopy)
    sums = np.einsum("bixy,siy->sxb", springs, moves, optimize=True).reshape(-1, len(springs))
    strengths = np.linalg.lstsq(sums, forces.sum(axis=1).ravel(), rcond=1e-8)[0]
    return np.asarray(forces - np.einsum("ixy,siy->six", np.tensordot(strengths, springs, axes=1), moves))


def _frequencies_mev(constants: Floats, masses_amu: Floats) -> Floats:
    """Return those of (3N, 3N) force constants in eV/Å², without the three translations. Imaginary is negative."""
    roots = np.sqrt(np.repeat(masses_amu, 3))
    optical = null_space(np.tile(np.eye(3), len(masses_amu)) * roots)
    squares = np.linalg.eigvalsh(optical.T @ (constants / np.outer(roots, roots)) @ optical)
    return np.array([1000 * signed_root(HBAR2_EV_AMU_ANGSTROM2 * square) for square in squares])


def check_sum_rule(shared: Floats, on_site: Floats, masses_amu: Floats, name: str) -> None:
    """Raise `InputError` if the force constants that are mended in the two ways give different modes."""
    shared_mev = _frequencies_mev(shared, masses_amu)
    on_site_mev = _frequencies_mev(on_site, masses_amu)
    allowed_mev = np.maximum(_FREQUENCY_SHARE * np.abs(on_site_mev), _FREQUENCY_MEV)
    misses = np.abs(shared_mev - on_site_mev) / allowed_mev
    if (misses > 1).any():
        worst = misses.argmax()
        raise InputError(
            f"the forces of {name} break the acoustic sum rule so far that a mode has {on_site_mev[worst]:.2f} or "
            f"{shared_mev[worst]:.2f} meV, depending on how that is mended (negative is imaginary): compute them "
            "with a finer FFT grid, or let the run compute its own"
        )
