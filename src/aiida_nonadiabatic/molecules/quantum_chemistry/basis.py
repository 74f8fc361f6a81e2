"""A molecule in a Gaussian basis set for PySCF, and whether that set is fit for it. Atomic units."""

import warnings
from typing import Any

import numpy as np
from ase import Atoms
from pyscf import gto
from pyscf.lib.exceptions import BasisNotFoundError
from scipy.linalg import eigh

from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM
from ..checks import check_molecule

# In PySCF's form: the angular momentum, and then [exponent, coefficient] of each Gaussian.
_Shell = list[Any]

_LEAST_OVERLAP = 1e-9
# Among the basis sets of PySCF, those with a core reach 92 % or more, and those without it 83 % or less.
_LEAST_CORE = 0.9
_GOOD_CORE = 0.97
_LAST_IN_STO = 53
_LEAST_NEW = 1e-3


def _has_core(symbol: str) -> bool:
    return bool(gto.charge(symbol) > 2)


def _check_element(basis: str, symbol: str) -> None:
    try:
        gto.format_basis({symbol: basis})
    except (BasisNotFoundError, KeyError, OSError, ValueError):
        raise InputError(f"PySCF has no basis set {basis!r} for {symbol}") from None
    if _has_core(symbol):
        share = _core_share(basis, symbol)
        if share < _LEAST_CORE:
            raise InputError(
                f"{basis} cannot hold the core electrons of {symbol}, and binds a 1s electron by only {share:.0%} "
                "of its energy: use a nonrelativistic all-electron basis set"
            )


def closed_shell(atoms: Atoms, basis: str, charge: int = 0) -> gto.Mole:
    """Return the molecule for PySCF, or raise `InputError`."""
    check_molecule(atoms)
    electrons = int(atoms.numbers.sum()) - charge
    if electrons < 2 or electrons % 2:
        raise InputError(f"the molecule has {electrons} electrons, and a closed shell is needed: check the charge")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for symbol in sorted(set(atoms.symbols)):
            _check_element(basis, symbol)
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
    independent = weights > _LEAST_OVERLAP
    space = vectors[:, independent] / np.sqrt(weights[independent])
    hamiltonian = ion.intor("int1e_kin") + ion.intor("int1e_nuc")
    lowest = np.linalg.eigvalsh(space.T @ hamiltonian @ space)[0]
    return max(0.0, float(-2 * lowest / charge**2))


def basis_warnings(molecule: gto.Mole) -> list[str]:
    """Return a warning for each element whose core the basis set describes poorly."""
    notes = []
    for symbol in sorted(filter(_has_core, set(molecule.elements))):
        share = _core_share(molecule.basis, symbol)
        if share < _GOOD_CORE:
            notes.append(
                f"{molecule.basis} binds a 1s electron of {symbol} by only {share:.0%} of its energy: it is small, or "
                "made for another Hamiltonian, and what rests on the core is poor."
            )
    return notes


def _log_overlap_determinant(symbol: str, shells: list[_Shell]) -> float:
    atom = gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: shells}, spin=None, verbose=0)
    return float(np.linalg.slogdet(atom.intor("int1e_ovlp")).logabsdet)


def _with_moving_shells(symbol: str, shells: list[_Shell]) -> list[_Shell]:
    """Return an element's shells with r φ for each orbital φ of STO-3G, unless they all but hold it already."""
    if gto.charge(symbol) > _LAST_IN_STO:
        return shells
    for momentum, *primitives in gto.basis.load("sto-3g", symbol):
        times_r = [[exponent, coefficient / exponent**0.5] for exponent, coefficient in primitives]
        extended = [*shells, [momentum + 1, *times_r]]
        # Each new function multiplies the determinant by its squared norm outside the other shells.
        log_ratio = _log_overlap_determinant(symbol, extended) - _log_overlap_determinant(symbol, shells)
        new_functions = 2 * (momentum + 1) + 1
        if np.exp(log_ratio / new_functions) > _LEAST_NEW:
            shells = extended
    return shells


def with_moving_orbitals(molecule: gto.Mole) -> gto.Mole | None:
    """Return the molecule with r φ added for each filled orbital φ of each atom, or None if that is linearly dependent.

    r φ is the change of an orbital that moves at a steady speed.
    """
    given = gto.format_basis(dict.fromkeys(molecule.elements, molecule.basis))
    basis = {symbol: _with_moving_shells(symbol, list(shells)) for symbol, shells in given.items()}
    larger = molecule.copy()
    larger.build(dump_input=False, parse_arg=False, basis=basis)
    is_independent = np.linalg.eigvalsh(larger.intor("int1e_ovlp"))[0] > _LEAST_OVERLAP
    return larger if is_independent else None
