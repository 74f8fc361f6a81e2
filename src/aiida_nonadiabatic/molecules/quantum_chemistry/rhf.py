"""Restricted Hartree-Fock from PySCF, and its response to the nuclei. Atomic units."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from pyscf import ao2mo, gto, scf
from pyscf.lib.exceptions import BasisNotFoundError
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh
from scipy.optimize import minimize

from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM, Floats
from ...readers.molecules.xyz import check_molecule

# A + B and A − B are dense: at this many pairs, they and their factors take 4 GB.
_MOST_PAIRS = 9000
_LEAST_OVERLAP = 1e-9
# Among the basis sets of PySCF, those with a core reach 92 % or more, and those without it 83 % or less.
_LEAST_CORE = 0.9
_GOOD_CORE = 0.97
_LAST_IN_STO = 53
_LEAST_NEW = 1e-3
_RELAXED_HARTREE_PER_BOHR = 1e-5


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
            if gto.charge(symbol) > 2 and (share := _core_share(basis, symbol)) < _LEAST_CORE:
                raise InputError(
                    f"{basis} cannot hold the core electrons of {symbol}, and binds a 1s electron by only {share:.0%} "
                    "of its energy: use a nonrelativistic all-electron basis set"
                )
        nuclei = list(zip(atoms.symbols, atoms.positions / BOHR_ANGSTROM, strict=True))
        molecule = gto.M(atom=nuclei, unit="bohr", basis=basis, charge=charge, verbose=0)
    if molecule.nao < electrons // 2:
        raise InputError(f"{basis} has {molecule.nao} functions, too few for {electrons} electrons")
    if np.linalg.eigvalsh(molecule.intor("int1e_ovlp"))[0] < _LEAST_OVERLAP:
        raise InputError(f"{basis} is linearly dependent for this molecule: use a less diffuse basis set")
    return molecule


def _core_share(basis: str, symbol: str) -> float:
    """Return the energy of one electron on the bare nucleus in the s functions, over the exact −Z²/2."""
    shells = [shell for shell in gto.format_basis({symbol: basis})[symbol] if shell[0] == 0]
    charge = gto.charge(symbol)
    if not shells:
        return 0.0
    ion = gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: shells}, spin=charge % 2, verbose=0)
    weights, vectors = eigh(ion.intor("int1e_ovlp"))
    space = vectors[:, weights > _LEAST_OVERLAP] / np.sqrt(weights[weights > _LEAST_OVERLAP])
    lowest = np.linalg.eigvalsh(space.T @ (ion.intor("int1e_kin") + ion.intor("int1e_nuc")) @ space)[0]
    return max(0.0, float(-2 * lowest / charge**2))


def basis_warnings(molecule: gto.Mole) -> list[str]:
    return [
        f"{molecule.basis} binds a 1s electron of {symbol} by only {share:.0%} of its energy: it is small, or made for "
        "another Hamiltonian, and what rests on the core is poor."
        for symbol in sorted(set(molecule.elements))
        if gto.charge(symbol) > 2 and (share := _core_share(molecule.basis, symbol)) < _GOOD_CORE
    ]


def with_moving_orbitals(molecule: gto.Mole) -> gto.Mole | None:
    """Add r φ for each filled orbital φ of each atom: that is the change of an orbital that moves at a steady speed.

    Return None if the response would not fit. A function that the basis all but holds is left out.
    """
    basis = {}
    larger = molecule.copy()
    for symbol, shells in gto.format_basis(dict.fromkeys(molecule.elements, molecule.basis)).items():
        basis[symbol] = list(shells)
        for momentum, *rows in gto.basis.load("sto-3g", symbol) if gto.charge(symbol) <= _LAST_IN_STO else ():
            trial = [*basis[symbol], [momentum + 1, *([exponent, part / exponent**0.5] for exponent, part in rows)]]
            overlaps = [
                gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: each}, spin=None, verbose=0).intor("int1e_ovlp")
                for each in (basis[symbol], trial)
            ]
            new = np.exp((np.linalg.slogdet(overlaps[1])[1] - np.linalg.slogdet(overlaps[0])[1]) / (2 * momentum + 3))
            basis[symbol] = trial if new > _LEAST_NEW else basis[symbol]
    larger.build(False, False, basis=basis)
    occupied = molecule.nelectron // 2
    independent = np.linalg.eigvalsh(larger.intor("int1e_ovlp"))[0] > _LEAST_OVERLAP
    return larger if independent and occupied * (larger.nao - occupied) <= _MOST_PAIRS else None


def check_response_size(molecule: gto.Mole) -> None:
    occupied = molecule.nelectron // 2
    pairs = occupied * (molecule.nao - occupied)
    if pairs > _MOST_PAIRS:
        raise InputError(f"{pairs} occupied-empty pairs are over the limit of {_MOST_PAIRS}: use a smaller basis set")


def solve(molecule: gto.Mole, density: Floats | None = None) -> scf.hf.RHF:
    field = scf.RHF(molecule).set(conv_tol=1e-11, conv_tol_grad=1e-7, max_cycle=200, chkfile=None)
    field.kernel(density)
    if not field.converged:
        raise InputError("Hartree-Fock does not converge: is the molecule a closed shell, and are its positions in Å?")
    return field


def relaxed(molecule: gto.Mole) -> gto.Mole:
    """Return the molecule at the nearest point without forces. It keeps its symmetry, and so may be a saddle."""

    def moved(positions: Floats) -> gto.Mole:
        return molecule.set_geom_(positions.reshape(-1, 3), unit="bohr", inplace=False)

    densities: list[Floats | None] = [None]

    def energy(positions: Floats) -> tuple[float, Floats]:
        field = solve(moved(positions), densities.pop())
        densities.append(field.make_rdm1())
        return field.e_tot, field.Gradients().kernel().ravel()

    options = {"gtol": _RELAXED_HARTREE_PER_BOHR, "maxiter": 300}
    return moved(minimize(energy, molecule.atom_coords().ravel(), jac=True, method="BFGS", options=options).x)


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
    real, imaginary = ((each - ijab).reshape(i * a, -1) + np.diag(gaps) for each in (4 * iajb - ibja, ibja))
    return real, imaginary


def response(field: scf.hf.RHF) -> Response:
    """Solve the coupled-perturbed equations, and add the motion of the basis functions with their atoms."""
    molecule = field.mol
    orbitals = field.mo_coeff
    occupied = field.mol.nelectron // 2
    filled = orbitals[:, :occupied]
    empty = orbitals[:, occupied:]
    size = molecule.nao
    if not empty.size:
        raise InputError("the basis set leaves no empty orbital: use a larger one")
    gaps = (field.mo_energy[occupied:] - field.mo_energy[:occupied, None]).ravel()
    real, imaginary = _orbital_hessians(field, filled, empty, gaps)
    try:
        margin = 1e-5 * np.eye(len(gaps))
        cho_factor(imaginary - margin), cho_factor(real - margin)
    except LinAlgError:
        raise InputError("the closed-shell Hartree-Fock state is unstable or degenerate, as that of O2 is") from None
    factor = cho_factor(real)
    second = field.Hessian()
    fock = second.make_h1(orbitals, field.mo_occ)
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
        change = -overlap / 2
        change[:, occupied:] = 0
        bare = orbitals.T @ fock[atom] @ filled - overlap * field.mo_energy[:occupied]
        source = (bare + _induced(field, change))[:, occupied:].mT.reshape(3, -1)
        change[:, occupied:] = -cho_solve(factor, source.T).T.reshape(3, occupied, -1).mT
        within = change[:, :occupied] * (field.mo_energy[:occupied, None] - field.mo_energy[:occupied])
        level_changes.append((bare + _induced(field, change))[:, :occupied] + within)
        changes.append(orbitals @ change)
        derivatives.append((change + moved[:, :, :occupied])[:, occupied:].mT.reshape(3, -1))
        shifts.append(
            4 * np.einsum("bmi,xmi->xb", dipoles @ filled, changes[-1])
            - 4 * np.einsum("bxmn,mn->xb", moved_dipoles[..., own], filled @ filled[own].T)
        )
        norms = np.einsum("mi,xxmn,ni->x", filled[own], curvatures[:, :, own, own], filled[own])
        outside.append(norms - (moved[:, :, :occupied] ** 2).sum(axis=(1, 2)))

    def hessian() -> Floats:
        blocks = second.hess_elec(mo1=changes, mo_e1=level_changes, h1ao=fock) + second.hess_nuc()
        return np.asarray(blocks.swapaxes(1, 2).reshape(3 * molecule.natm, -1))

    return Response(
        gaps, real, imaginary, np.concatenate(derivatives), np.concatenate(outside), hessian, np.concatenate(shifts)
    )


def _induced(field: scf.hf.RHF, change: Floats) -> Floats:
    """Return the change of the Fock matrix (x, orbital, occupied) that changes of the occupied orbitals cause."""
    orbitals = field.mo_coeff
    filled = field.mo_coeff[:, : change.shape[2]]
    half = 2 * orbitals @ change @ filled.T
    return np.asarray(orbitals.T @ field.get_veff(field.mol, half + half.mT) @ filled)
