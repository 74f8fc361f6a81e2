"""Displacements, force constants and Mulliken labels from phonopy."""

import numpy as np
from phonopy import Phonopy
from phonopy.phonon.irreps import IrRepLabels
from phonopy.structure.atoms import PhonopyAtoms

from ..physics.constants import Floats
from .crystal import Crystal
from .symmetry import EXACT_ANGSTROM, Symmetry


def _with_displacements(crystal: Crystal, distance_angstrom: float) -> Phonopy:
    # Kinds of one element must stay distinct, so each stands in as an element of its own. No mass is used.
    cell = PhonopyAtoms(cell=crystal.cell_angstrom, scaled_positions=crystal.positions, numbers=crystal.to_spglib()[2])
    phonopy = Phonopy(cell, supercell_matrix=np.eye(3, dtype=int), primitive_matrix="P", symprec=EXACT_ANGSTROM)
    # Along the axes the cell keeps more symmetry than along a diagonal, and cubic terms do not mix directions.
    phonopy.generate_displacements(distance=distance_angstrom, is_diagonal=False)
    return phonopy


def displacement_sets(crystal: Crystal, distance_angstrom: float) -> Floats:
    """Return the Cartesian displacements (cell, atom, 3) whose forces fix the force constants at Γ."""
    moves = _with_displacements(crystal, distance_angstrom).displacements
    sets = np.zeros((len(moves), len(crystal.kinds), 3))
    for cell, (atom, *vector) in zip(sets, moves, strict=True):
        cell[atom] = vector
    return sets


def force_constants(crystal: Crystal, distance_angstrom: float, forces_ev_per_angstrom: Floats) -> Floats:
    """Return the (3N, 3N) force constants in eV/Å², from the forces on the cells of `displacement_sets`."""
    phonopy = _with_displacements(crystal, distance_angstrom)
    phonopy.forces = forces_ev_per_angstrom - forces_ev_per_angstrom.mean(axis=1, keepdims=True)
    phonopy.produce_force_constants(calculate_full_force_constants=True)
    phonopy.symmetrize_force_constants()
    size = 3 * len(crystal.kinds)
    return np.asarray(phonopy.force_constants).transpose(0, 2, 1, 3).reshape(size, size)


def mulliken_labels(symmetry: Symmetry, characters: Floats) -> list[str]:
    """Name the representations with characters (representation, operation), in the conventional axes."""
    basis = symmetry.to_conventional
    rotations = np.rint(basis @ symmetry.rotations @ np.linalg.inv(basis)).astype(np.int64)
    labels = IrRepLabels(characters.astype(complex), rotations, symmetry.pointgroup, verbose=False).irrep_labels
    if labels is None or None in labels:
        raise RuntimeError(f"the modes of {symmetry.spacegroup} do not match its character table")
    return [str(label) for label in labels]
