"""Displacements, force constants, dispersions and Mulliken labels from phonopy."""

from dataclasses import dataclass

import numpy as np
from phonopy import Phonopy
from phonopy.phonon.irreps import IrRepLabels
from phonopy.structure.atoms import PhonopyAtoms
from scipy import constants

from ...physics.constants import Floats, Ints
from ...physics.polar import COULOMB_EV_ANGSTROM
from ..cell import Crystal
from ..symmetry import EXACT_ANGSTROM, Symmetry

_MEV_PER_THZ = 1e15 * constants.h / constants.e


def _phonopy(supercell: Crystal, matrix: Ints | None = None) -> Phonopy:
    """Hand phonopy the supercell as its unit cell, so that it keeps our order of atoms."""
    # Kinds of one element must stay distinct, so each stands in as an element of its own.
    cell = PhonopyAtoms(
        cell=supercell.cell_angstrom,
        scaled_positions=supercell.positions,
        numbers=supercell.to_spglib()[2],
        masses=supercell.masses_amu,
    )
    primitive = np.eye(3) if matrix is None else np.linalg.inv(matrix).T
    return Phonopy(cell, supercell_matrix=np.eye(3, dtype=int), primitive_matrix=primitive, symprec=EXACT_ANGSTROM)


def _with_displacements(supercell: Crystal, distance_angstrom: float) -> Phonopy:
    phonopy = _phonopy(supercell)
    # Along the axes the cell keeps more symmetry than along a diagonal, and cubic terms do not mix directions.
    phonopy.generate_displacements(distance=distance_angstrom, is_diagonal=False)
    return phonopy


def displacement_sets(supercell: Crystal, distance_angstrom: float) -> Floats:
    """Return the Cartesian displacements (cell, atom, 3) whose forces fix the force constants."""
    moves = _with_displacements(supercell, distance_angstrom).displacements
    sets = np.zeros((len(moves), len(supercell.kinds), 3))
    for cell, (atom, *vector) in zip(sets, moves, strict=True):
        cell[atom] = vector
    return sets


@dataclass(frozen=True)
class ForceConstants:
    """Second derivatives (atom, atom, 3, 3) in a supercell, whose vectors are `matrix` times the primitive ones."""

    supercell: Crystal
    matrix: Ints
    values_ev_per_angstrom2: Floats

    @classmethod
    def from_forces(
        cls, supercell: Crystal, matrix: Ints, distance_angstrom: float, forces: Floats
    ) -> "ForceConstants":
        """Return the constants that fit the forces in eV/Å on the cells of `displacement_sets`."""
        phonopy = _with_displacements(supercell, distance_angstrom)
        phonopy.forces = forces - forces.mean(axis=1, keepdims=True)
        phonopy.produce_force_constants(calculate_full_force_constants=True)
        phonopy.symmetrize_force_constants()
        return cls(supercell, matrix, np.asarray(phonopy.force_constants))

    def folded(self, cell: Crystal) -> Floats:
        """Return the (3N, 3N) force constants of a smaller cell that tiles the supercell."""
        cartesian = self.supercell.positions @ self.supercell.cell_angstrom
        index, _ = cell.nearest_atoms(cartesian @ np.linalg.inv(cell.cell_angstrom))
        gather = np.eye(len(cell.kinds))[index].T
        sums = np.einsum("ai,ijxy,bj->axby", gather, self.values_ev_per_angstrom2, gather, optimize=True)
        return sums.reshape(3 * len(gather), -1) * len(gather) / len(index)

    def frequencies_mev(self, qpoints: Floats, dipoles: tuple[Floats, Floats] | None = None) -> Floats:
        """Return Fourier-interpolated frequencies (q, branch); imaginary ones are negative.

        `dipoles` are the Born charge of each atom of the supercell, and ε∞. With them LO and TO split.
        """
        phonopy = _phonopy(self.supercell, self.matrix)
        phonopy.force_constants = np.ascontiguousarray(self.values_ev_per_angstrom2)
        if dipoles:
            born_charges, dielectric = dipoles
            of_primitive = born_charges[phonopy.primitive.p2s_map]
            phonopy.nac_params = {"born": of_primitive, "dielectric": dielectric, "factor": COULOMB_EV_ANGSTROM}
        return _MEV_PER_THZ * np.asarray(phonopy.run_qpoints(qpoints).frequencies)


def mulliken_labels(symmetry: Symmetry, characters: Floats) -> list[str]:
    """Return the label of each representation at Γ in the conventional axes, from its row of characters."""
    basis = symmetry.to_conventional
    rotations = np.rint(basis @ symmetry.rotations @ np.linalg.inv(basis)).astype(np.int64)
    labels = IrRepLabels(characters.astype(complex), rotations, symmetry.pointgroup, verbose=False).irrep_labels
    if labels is None or None in labels:
        raise RuntimeError(f"the modes of {symmetry.spacegroup} do not match its character table")
    return [str(label) for label in labels]
