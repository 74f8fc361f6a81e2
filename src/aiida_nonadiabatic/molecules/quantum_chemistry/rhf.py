"""Restricted Hartree-Fock from PySCF, and its response to the nuclei. Atomic units."""

import warnings
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from pyscf import ao2mo, gto, scf
from pyscf.lib.exceptions import BasisNotFoundError
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM, Floats
from ..readers.xyz import check_molecule

# A + B and A − B are dense: at this many pairs, they and their factors take 4 GB.
_MOST_PAIRS = 9000
_LEAST_OVERLAP = 1e-9
# Basis sets that leave out the core under another name than that of their own potential.
_VALENCE_ONLY = ("gth", "ccecp", "bfd")


def closed_shell(atoms: Atoms, basis: str, charge: int = 0) -> gto.Mole:
    """Return the molecule for PySCF, or raise `InputError`."""
    check_molecule(atoms)
    electrons = int(atoms.numbers.sum()) - charge
    if electrons < 2 or electrons % 2:
        raise InputError(f"the molecule has {electrons} electrons, and a closed shell is needed: check the charge")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for symbol in sorted(set(atoms.symbols)):
            try:
                gto.format_basis({symbol: basis})
            except (BasisNotFoundError, KeyError, OSError, ValueError):
                raise InputError(f"PySCF has no basis set {basis!r} for {symbol}") from None
            if basis.lower().startswith(_VALENCE_ONLY) or _has_core_potential(basis, symbol):
                raise InputError(f"{basis} leaves out the core electrons of {symbol}: use an all-electron basis set")
        nuclei = list(zip(atoms.symbols, atoms.positions / BOHR_ANGSTROM, strict=True))
        molecule = gto.M(atom=nuclei, unit="bohr", basis=basis, charge=charge, verbose=0)
    if molecule.nao < electrons // 2:
        raise InputError(f"{basis} has {molecule.nao} functions, too few for {electrons} electrons")
    if np.linalg.eigvalsh(molecule.intor("int1e_ovlp"))[0] < _LEAST_OVERLAP:
        raise InputError(f"{basis} is linearly dependent for this molecule: use a less diffuse basis set")
    return molecule


def _has_core_potential(basis: str, symbol: str) -> bool:
    try:
        return bool(gto.basis.load_ecp(basis, symbol))
    except (RuntimeError, OSError, TypeError):  # a name that is composed, such as 6-31g(d,p), has no file
        return False


def check_response_size(molecule: gto.Mole) -> None:
    occupied = molecule.nelectron // 2
    if (pairs := occupied * (molecule.nao - occupied)) > _MOST_PAIRS:
        raise InputError(f"{pairs} occupied-empty pairs are over the limit of {_MOST_PAIRS}: use a smaller basis set")


def solve(molecule: gto.Mole, density: Floats | None = None) -> scf.hf.RHF:
    field = scf.RHF(molecule).set(conv_tol=1e-11, conv_tol_grad=1e-7, max_cycle=200, chkfile=None)
    field.kernel(density)
    if not field.converged:
        raise InputError("Hartree-Fock does not converge: is the molecule a closed shell, and are its positions in Å?")
    return field


@dataclass(frozen=True)
class Response:
    """Pairs (i, a) of an occupied and an empty orbital run along the last axis, and coordinates x along the first."""

    gaps: Floats
    # The orbital Hessians A + B, for real rotations, and A − B, for imaginary ones.
    real: Floats
    imaginary: Floats
    # ⟨a|∂φ_i/∂x⟩, and Σ_i of the squared norm of ∂φ_i/∂x outside the basis.
    derivatives: Floats
    outside: Floats
    hessian: Floats


def _orbital_hessians(field: scf.hf.RHF, filled: Floats, empty: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    i, a = filled.shape[1], empty.shape[1]
    source = field.mol if field._eri is None else field._eri  # noqa: SLF001
    iajb = ao2mo.general(source, (filled, empty, filled, empty), compact=False).reshape(i, a, i, a)
    ijab = ao2mo.general(source, (filled, filled, empty, empty), compact=False).reshape(i, i, a, a).swapaxes(1, 2)
    ibja = iajb.swapaxes(1, 3)
    real, imaginary = ((each - ijab).reshape(i * a, -1) + np.diag(gaps) for each in (4 * iajb - ibja, ibja))
    return real, imaginary


def response(field: scf.hf.RHF) -> Response:
    """Solve the coupled-perturbed equations, and add the motion of the basis functions with their atoms."""
    molecule, orbitals, occupied = field.mol, field.mo_coeff, field.mol.nelectron // 2
    filled, empty, size = orbitals[:, :occupied], orbitals[:, occupied:], molecule.nao
    if not empty.size:
        raise InputError("the basis set leaves no empty orbital: use a larger one")
    gaps = (field.mo_energy[occupied:] - field.mo_energy[:occupied, None]).ravel()
    real, imaginary = _orbital_hessians(field, filled, empty, gaps)
    try:
        margin = 1e-5 * np.eye(len(gaps))
        cho_factor(imaginary - margin), cho_factor(real - margin)
    except LinAlgError:
        raise InputError("the closed-shell Hartree-Fock state is unstable or degenerate, as that of O2 is") from None
    factor, second = cho_factor(real), field.Hessian()
    fock = second.make_h1(orbitals, field.mo_occ)
    slopes, curvatures = molecule.intor("int1e_ipovlp"), molecule.intor("int1e_ipovlpip").reshape(3, 3, size, size)
    derivatives, outside, changes, level_changes = [], [], [], []
    for atom, (*_, first, end) in enumerate(molecule.aoslice_by_atom()):
        own = slice(first, end)
        # ⟨p|∂q/∂x⟩ at fixed coefficients, and the change of the overlap that it makes.
        moved = -orbitals.T @ slopes[:, own].mT @ orbitals[own]
        overlap = (moved + moved.mT)[:, :, :occupied]
        change = -overlap / 2
        change[:, occupied:] = 0
        bare = orbitals.T @ fock[atom] @ filled - overlap * field.mo_energy[:occupied]
        source = (bare + _induced(field, change))[:, occupied:].mT.reshape(3, -1)
        change[:, occupied:] = -cho_solve(factor, source.T).T.reshape(3, occupied, -1).mT
        within = change[:, :occupied] * (field.mo_energy[:occupied, None] - field.mo_energy[:occupied])
        level_changes.append((bare + _induced(field, change))[:, :occupied] + within)
        changes.append(orbitals @ change)
        derivatives.append((change + moved[:, :, :occupied])[:, occupied:].mT.reshape(3, -1))
        norms = np.einsum("mi,xxmn,ni->x", filled[own], curvatures[:, :, own, own], filled[own])
        outside.append(norms - (moved[:, :, :occupied] ** 2).sum(axis=(1, 2)))
    hessian = second.hess_elec(mo1=changes, mo_e1=level_changes, h1ao=fock) + second.hess_nuc()
    hessian = hessian.swapaxes(1, 2).reshape(3 * molecule.natm, -1)
    return Response(gaps, real, imaginary, np.concatenate(derivatives), np.concatenate(outside), hessian)


def _induced(field: scf.hf.RHF, change: Floats) -> Floats:
    """Return the change of the Fock matrix (x, orbital, occupied) that changes of the occupied orbitals cause."""
    orbitals, filled = field.mo_coeff, field.mo_coeff[:, : change.shape[2]]
    half = 2 * orbitals @ change @ filled.T
    return np.asarray(orbitals.T @ field.get_veff(field.mol, half + half.mT) @ filled)
