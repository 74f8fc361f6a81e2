"""A few distinguishable quantum particles in Gaussian basis sets, without their centre of mass. Atomic units.

    H = Σ_i (1/m_i − 1/M) p_i²/2 + Σ_i<j [q_i q_j / r_ij − p_i·p_j / M]

A state is an array with one axis per particle. Two electrons of opposite spin are distinguishable, and two nuclei with
a basis each are so in effect.
"""

import itertools
from dataclasses import dataclass
from functools import reduce

import numpy as np
from pyscf import gto, lib

from ...errors import InputError
from ...physics.constants import Floats

_MOST_CYCLES = 500


@dataclass(frozen=True)
class Particle:
    """A particle and its Gaussians, with the mass in electron masses and the charge in units of e."""

    basis: gto.Mole
    mass: float
    charge: float


@dataclass(frozen=True)
class Hamiltonian:
    """In orthonormal orbitals: `one[i]` is (p, q), and `two[i, j]` is (p_i, q_i, p_j, q_j)."""

    one: list[Floats]
    two: dict[tuple[int, int], Floats]

    @classmethod
    def of(cls, particles: list[Particle], total_mass: float) -> "Hamiltonian":
        """Return the Hamiltonian of these particles. An infinite total mass keeps the motion of the centre of mass."""
        one = [(1 / each.mass - 1 / total_mass) * each.basis.intor("int1e_kin") for each in particles]
        two = {}
        for (i, first), (j, second) in itertools.combinations(enumerate(particles), 2):
            first_shells = (0, first.basis.nbas)
            second_shells = (first.basis.nbas, first.basis.nbas + second.basis.nbas)
            ends = (*first_shells, *first_shells, *second_shells, *second_shells)
            coulomb = gto.conc_mol(first.basis, second.basis).intor("int2e", shls_slice=ends)
            gradients = np.tensordot(first.basis.intor("int1e_ipovlp"), second.basis.intor("int1e_ipovlp"), (0, 0))
            two[i, j] = first.charge * second.charge * coulomb + gradients / total_mass
        overlaps = [np.linalg.eigh(each.basis.intor("int1e_ovlp")) for each in particles]
        return cls(one, two).transformed([vectors / np.sqrt(values) for values, vectors in overlaps])

    def transformed(self, orbitals: list[Floats]) -> "Hamiltonian":
        """Return the Hamiltonian in other orbitals, which are the columns of one matrix for each particle."""
        one = [each.T @ matrix @ each for each, matrix in zip(orbitals, self.one, strict=True)]
        two = {}
        for (i, j), pair in self.two.items():
            factors = (orbitals[i], orbitals[i], orbitals[j], orbitals[j])
            two[i, j] = np.einsum("abcd,ap,bq,cr,ds->pqrs", pair, *factors, optimize=True)
        return Hamiltonian(one, two)

    def fock(self, particle: int, occupied: list[Floats]) -> Floats:
        """Return one particle's Hamiltonian in the mean field of the others."""
        fock = self.one[particle].copy()
        for (i, j), pair in self.two.items():
            if particle == i:
                fock += pair @ occupied[j] @ occupied[j]
            elif particle == j:
                fock += pair.transpose(2, 3, 0, 1) @ occupied[i] @ occupied[i]
        return fock

    def apply(self, state: Floats) -> Floats:
        """Return H times a state."""
        product = np.zeros_like(state)
        for i, one in enumerate(self.one):
            product += np.moveaxis(np.tensordot(one, state, (1, i)), 0, i)
        for axes, pair in self.two.items():
            product += np.moveaxis(np.tensordot(pair, state, ((1, 3), axes)), (0, 1), axes)
        return product

    def excitation_energies(self) -> Floats:
        """Return the sum of the orbital energies of each configuration, from that of the first."""
        occupied = [np.eye(len(each))[0] for each in self.one]
        levels = [np.diag(self.fock(i, occupied)) for i in range(len(self.one))]
        return np.asarray(reduce(np.add.outer, [each - each[0] for each in levels]))


def hartree_fock(hamiltonian: Hamiltonian, twins: tuple[int, int]) -> Hamiltonian:
    """Return the Hamiltonian in self-consistent orbitals, of which the `twins` share one set."""
    occupied = [np.linalg.eigh(each).eigenvectors[:, 0] for each in hamiltonian.one]
    orbitals = [np.eye(len(each)) for each in occupied]
    first_twin, second_twin = twins
    independent = [i for i in range(len(occupied)) if i != second_twin]
    for _ in range(_MOST_CYCLES):
        change = 0.0
        for i in independent:
            orbitals[i] = np.linalg.eigh(hamiltonian.fock(i, occupied)).eigenvectors
            lowest = orbitals[i][:, 0]
            density_change = np.outer(lowest, lowest) - np.outer(occupied[i], occupied[i])
            change = max(change, float(np.abs(density_change).max()))
            occupied[i] = lowest
            orbitals[second_twin] = orbitals[first_twin]
            occupied[second_twin] = occupied[first_twin]
        if change < 1e-9:
            return hamiltonian.transformed(orbitals)
    raise InputError("multicomponent Hartree-Fock does not converge: are the centres about 0.74 Å apart?")


def full_ci_energy(hamiltonian: Hamiltonian, guess: Floats) -> float:
    """Return the lowest eigenvalue in Hartree, by Davidson's method from the state `guess`."""
    energies = hamiltonian.excitation_energies().ravel()
    converged, (energy,), _ = lib.davidson1(
        lambda vectors: [hamiltonian.apply(each.reshape(guess.shape)).ravel() for each in vectors],
        guess.ravel(),
        lambda residual, *_: residual / (energies + 0.05),
        tol=1e-9,
        max_cycle=_MOST_CYCLES,
        max_space=30,
        verbose=0,
    )
    if not converged[0]:
        raise InputError("full CI does not converge in this basis")
    return float(energy)
