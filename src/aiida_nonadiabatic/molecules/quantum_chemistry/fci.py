"""⟨∂Ψ/∂x|∂Ψ/∂x⟩ of the full CI ground state, from the overlap of the states at ±h. Atomic units."""

import math

import numpy as np
from pyscf import ao2mo, fci, gto, scf
from scipy.linalg import eigh

from ...errors import InputError
from ...physics.constants import Floats
from .rhf import solve

# The error is of order (Z h)², from the core orbitals' own motion.
_STEP_BOHR = 0.002
_MOST_DETERMINANTS = 100_000
# Multiplications in one product with H, and the most orbitals for the dense two-electron matrix.
_MOST_WORK = 5e9
_MOST_PAIR_ORBITALS = 95


def check_size(molecule: gto.Mole) -> None:
    """Raise `InputError` if full CI would take too long for this molecule and basis set."""
    orbitals = molecule.nao
    determinants = math.comb(orbitals, molecule.nelectron // 2) ** 2
    is_small = determinants <= _MOST_DETERMINANTS and determinants * orbitals**4 / 4 <= _MOST_WORK
    fits_a_dense_matrix = molecule.nelectron == 2 and orbitals <= _MOST_PAIR_ORBITALS
    if not is_small and not fits_a_dense_matrix:
        raise InputError(
            f"{molecule.nelectron} electrons in {orbitals} orbitals are too many for full CI: use a smaller basis "
            "set, or --method rhf"
        )


def _two_electrons(one: Floats, two: Floats) -> tuple[float, Floats]:
    """Two electrons are the usual case and have the largest basis sets, where a dense matrix is ten times as fast."""
    size = len(one)
    p, q = np.triu_indices(size)
    unit = np.eye(size)
    two = ao2mo.restore(1, two, size) + np.multiply.outer(one, unit) + np.multiply.outer(unit, one)
    norms = np.where(p == q, np.sqrt(0.5), 1)
    direct = two[p[:, None], p, q[:, None], q]
    exchange = two[p[:, None], q, q[:, None], p]
    singlet = (direct + exchange) * np.outer(norms, norms)
    (energy,), vector = eigh(singlet, subset_by_index=(0, 0))
    state = np.zeros((size, size))
    state[p, q] = vector[:, 0] * norms / np.sqrt(2)
    return float(energy), state + state.T


def _ground_state(field: scf.hf.RHF) -> tuple[float, Floats]:
    molecule = field.mol
    orbitals = field.mo_coeff
    one = orbitals.T @ field.get_hcore() @ orbitals
    two = ao2mo.full(molecule.intor("int2e", aosym="s8"), orbitals)
    if molecule.nelectron == 2:
        return _two_electrons(one, two)
    solver = fci.direct_spin0.FCI(molecule).set(conv_tol=1e-12, conv_tol_residual=3e-8, lindep=1e-18, max_cycle=500)
    energy, state = solver.kernel(one, two, len(one), molecule.nelec, max_space=30)
    if not solver.converged or solver.spin_square(state, len(one), molecule.nelec)[0] > 1e-4:
        raise InputError("full CI does not converge to a singlet")
    return float(energy), state


def _displaced(field: scf.hf.RHF, displacement: Floats) -> scf.hf.RHF:
    positions = field.mol.atom_coords() + displacement.reshape(-1, 3)
    return solve(field.mol.set_geom_(positions, inplace=False), field.make_rdm1())


def energy_and_derivative_norms(field: scf.hf.RHF) -> tuple[float, Floats]:
    """Return the total energy, and (1 − ⟨Ψ(−h)|Ψ(+h)⟩) / 2h² for each nuclear coordinate."""
    molecule = field.mol
    norms = []
    charges = np.repeat(molecule.atom_charges(), 3)
    for step, axis in zip(_STEP_BOHR / np.sqrt(charges), np.eye(len(charges)), strict=True):
        left = _displaced(field, -step * axis)
        right = _displaced(field, step * axis)
        between = left.mo_coeff.T @ gto.intor_cross("int1e_ovlp", left.mol, right.mol) @ right.mo_coeff
        _, left_state = _ground_state(left)
        _, right_state = _ground_state(right)
        overlap = abs(fci.addons.overlap(left_state, right_state, len(between), molecule.nelec, between))
        if overlap < 0.99:
            raise InputError("the full CI ground state is degenerate or nearly so, and its correction diverges")
        norms.append((1 - overlap) / (2 * step**2))
    electronic_energy, _ = _ground_state(field)
    return electronic_energy + molecule.energy_nuc(), np.array(norms)
