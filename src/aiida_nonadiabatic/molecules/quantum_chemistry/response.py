"""The response of the Hartree-Fock orbitals to the motion of the nuclei. Atomic units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, gto, scf
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ...errors import InputError
from ...physics.constants import Floats

# A + B and A − B are dense: at this many pairs, they and their factors take 4 GB.
_MOST_PAIRS = 9000


def _pair_count(molecule: gto.Mole) -> int:
    occupied = molecule.nelectron // 2
    return int(occupied * (molecule.nao - occupied))


def fits_in_memory(molecule: gto.Mole) -> bool:
    """Return whether the molecule has few enough pairs of an occupied and an empty orbital for its response."""
    return _pair_count(molecule) <= _MOST_PAIRS


def check_response_size(molecule: gto.Mole) -> None:
    """Raise `InputError` if the response would not fit into memory."""
    if not fits_in_memory(molecule):
        pairs = _pair_count(molecule)
        raise InputError(f"{pairs} occupied-empty pairs are over the limit of {_MOST_PAIRS}: use a smaller basis set")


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
    # The second derivatives of the energy, which cost more than all the rest.
    hessian: Callable[[], Floats]
    # ∂⟨Σ r⟩/∂x, as (x, 3).
    electron_shifts: Floats


def _orbital_hessians(field: scf.hf.RHF, filled: Floats, empty: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    i = filled.shape[1]
    a = empty.shape[1]
    source = field.mol if field._eri is None else field._eri  # noqa: SLF001
    iajb = ao2mo.general(source, (filled, empty, filled, empty), compact=False).reshape(i, a, i, a)
    ijab = ao2mo.general(source, (filled, filled, empty, empty), compact=False).reshape(i, i, a, a).swapaxes(1, 2)
    ibja = iajb.swapaxes(1, 3)
    real = (4 * iajb - ibja - ijab).reshape(i * a, -1) + np.diag(gaps)
    imaginary = (ibja - ijab).reshape(i * a, -1) + np.diag(gaps)
    return real, imaginary


def _check_stable(real: Floats, imaginary: Floats) -> None:
    """Raise `InputError` unless both orbital Hessians are positive definite, by a margin."""
    margin = 1e-5 * np.eye(len(real))
    try:
        cho_factor(imaginary - margin)
        cho_factor(real - margin)
    except LinAlgError:
        raise InputError("the closed-shell Hartree-Fock state is unstable or degenerate, as that of O2 is") from None


def solve_response(field: scf.hf.RHF) -> Response:
    """Return the solution of the coupled-perturbed equations, with the basis functions moving with their atoms."""
    molecule = field.mol
    orbitals = field.mo_coeff
    occupied = field.mol.nelectron // 2
    filled = orbitals[:, :occupied]
    empty = orbitals[:, occupied:]
    filled_energies = field.mo_energy[:occupied]
    size = molecule.nao
    if not empty.size:
        raise InputError("the basis set leaves no empty orbital: use a larger one")
    gaps = (field.mo_energy[occupied:] - filled_energies[:, None]).ravel()
    real, imaginary = _orbital_hessians(field, filled, empty, gaps)
    _check_stable(real, imaginary)
    factor = cho_factor(real)
    hessian_solver = field.Hessian()
    fock = hessian_solver.make_h1(orbitals, field.mo_occ)
    slopes = molecule.intor("int1e_ipovlp")
    curvatures = molecule.intor("int1e_ipovlpip").reshape(3, 3, size, size)
    dipoles = molecule.intor("int1e_r")
    moved_dipoles = molecule.intor("int1e_irp").reshape(3, 3, size, size)
    derivatives = []
    outside = []
    changes = []
    level_changes = []
    shifts = []
    for atom, (*_, first, end) in enumerate(molecule.aoslice_by_atom()):
        own = slice(first, end)
        # ⟨p|∂q/∂x⟩ at fixed coefficients, and the change of the overlap that it makes.
        moved = -orbitals.T @ slopes[:, own].mT @ orbitals[own]
        overlap = (moved + moved.mT)[:, :, :occupied]
        # Among the filled orbitals, orthonormality fixes the change. Towards the empty ones, A + B does.
        change = -overlap / 2
        change[:, occupied:] = 0
        bare = orbitals.T @ fock[atom] @ filled - overlap * filled_energies
        source = (bare + _induced(field, change))[:, occupied:].mT.reshape(3, -1)
        change[:, occupied:] = -cho_solve(factor, source.T).T.reshape(3, occupied, -1).mT
        within = change[:, :occupied] * (filled_energies[:, None] - filled_energies)
        level_changes.append((bare + _induced(field, change))[:, :occupied] + within)
        changes.append(orbitals @ change)
        derivatives.append((change + moved[:, :, :occupied])[:, occupied:].mT.reshape(3, -1))
        by_orbitals = 4 * np.einsum("bmi,xmi->xb", dipoles @ filled, changes[-1])
        by_basis = -4 * np.einsum("bxmn,mn->xb", moved_dipoles[..., own], filled @ filled[own].T)
        shifts.append(by_orbitals + by_basis)
        norms = np.einsum("mi,xxmn,ni->x", filled[own], curvatures[:, :, own, own], filled[own])
        outside.append(norms - (moved[:, :, :occupied] ** 2).sum(axis=(1, 2)))

    def hessian() -> Floats:
        blocks = hessian_solver.hess_elec(mo1=changes, mo_e1=level_changes, h1ao=fock) + hessian_solver.hess_nuc()
        return np.asarray(blocks.swapaxes(1, 2).reshape(3 * molecule.natm, -1))

    return Response(
        gaps=gaps,
        real=real,
        imaginary=imaginary,
        derivatives=np.concatenate(derivatives),
        outside=np.concatenate(outside),
        hessian=hessian,
        electron_shifts=np.concatenate(shifts),
    )


def _induced(field: scf.hf.RHF, change: Floats) -> Floats:
    """Return the change of the Fock matrix (x, orbital, occupied) that changes of the occupied orbitals cause."""
    orbitals = field.mo_coeff
    filled = field.mo_coeff[:, : change.shape[2]]
    half = 2 * orbitals @ change @ filled.T
    return np.asarray(orbitals.T @ field.get_veff(field.mol, half + half.mT) @ filled)
