"""Whether the atoms of a molecule are fit for a calculation, wherever they come from."""

import itertools

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.geometry import minkowski_reduce

from ..errors import InputError
from ..models.settings.ranges import ATOMIC_MASS_AMU

MAX_ATOMS = 300
_MIN_DISTANCE_ANGSTROM = 0.3
_IMAGE_REACH_ANGSTROM = 4.0
# Bohr read as Å stretch every bond by 1.89.
_STRETCHED = 1.6


def check_atom_count(count: int) -> None:
    """Raise `InputError` for a molecule with no atoms, or with too many."""
    if not 0 < count <= MAX_ATOMS:
        raise InputError(f"it has {count} atoms; between 1 and {MAX_ATOMS} are supported")


def _touches_images(atoms: Atoms) -> bool:
    periodic = atoms.pbc & atoms.cell.any(axis=1)
    if not periodic.any():
        return False
    # In a tiny or flat cell, the search would go through millions of images.
    if np.linalg.svdvals(atoms.cell[periodic]).min() < _MIN_DISTANCE_ANGSTROM:
        return True
    reduced_cell, _ = minkowski_reduce(atoms.cell, periodic)
    vectors = reduced_cell[periodic]
    if np.linalg.norm(vectors, axis=1).min() < _IMAGE_REACH_ANGSTROM:
        return True
    pairs = np.triu_indices(len(atoms), 1)
    separations = (atoms.positions[:, None] - atoms.positions)[pairs]
    nearest_cells = np.rint(separations @ np.linalg.pinv(vectors))
    for step in itertools.product((-1, 0, 1), repeat=len(vectors)):
        cells = nearest_cells + step
        is_image = cells.any(axis=1)
        distances_angstrom = np.linalg.norm(separations - cells @ vectors, axis=1)
        if (distances_angstrom[is_image] < _IMAGE_REACH_ANGSTROM).any():
            return True
    return False


def check_molecule(atoms: Atoms) -> None:
    """Raise `InputError` for atoms that no calculation should be started on."""
    check_atom_count(len(atoms))
    if not (np.abs(atoms.positions) < 1e4).all():
        raise InputError("a position is not a finite number below 10000 Å")
    lightest_amu = ATOMIC_MASS_AMU.least
    heaviest_amu = ATOMIC_MASS_AMU.most
    if not all(lightest_amu <= mass_amu <= heaviest_amu for mass_amu in atoms.get_masses()):
        raise InputError(f"a mass is not a positive number between {lightest_amu:g} and {heaviest_amu:g} amu")
    # The unit matrix keeps an atom from overlapping with itself.
    distances_angstrom = atoms.get_all_distances() + np.eye(len(atoms))
    if distances_angstrom.min() < _MIN_DISTANCE_ANGSTROM:
        i, j = np.unravel_index(distances_angstrom.argmin(), distances_angstrom.shape)
        raise InputError(f"atoms {i + 1} and {j + 1} overlap: they are {distances_angstrom.min():.3f} Å apart")
    if _touches_images(atoms):
        raise InputError("its atoms touch their periodic images: use `run` for a crystal, or unwrap the molecule")


def unit_warnings(atoms: Atoms) -> list[str]:
    """Return a warning if no two atoms are bonded, as happens when positions in bohr are read as Å."""
    radii_angstrom = covalent_radii[atoms.numbers]
    bonds_angstrom = radii_angstrom[:, None] + radii_angstrom
    pairs = np.triu_indices(len(atoms), 1)
    stretches = (atoms.get_all_distances() / bonds_angstrom)[pairs]
    if len(stretches) and stretches.min() > _STRETCHED:
        return ["No two atoms of the input are near enough for a bond. Positions were read in Å: are they in bohr?"]
    return []
