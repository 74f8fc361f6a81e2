"""The diagonal Born-Oppenheimer correction Σ_x ⟨∂Ψ/∂x|∂Ψ/∂x⟩ / 2M_x, and the nonadiabatic frequency shifts."""

import numpy as np
from ase import Atoms
from pyscf import gto
from scipy.linalg import cho_factor, cho_solve

from ...models.results.molecule_methods import DbocAtom, DbocParts, DbocResults, ShiftedMode
from ...physics.amplitudes import signed_root
from ...physics.coefficients import is_valid, phonon_corrections, transformation_coefficients
from ...physics.constants import BOHR_ANGSTROM, Floats
from ...readers.molecules.xyz import unit_warnings
from ..box.vibrations import motion_spaces
from ..masses import formula, isotope_labels, nuclear_masses_amu, with_nuclei
from ..settings import DbocSettings
from ..symmetry.linear import linear_label
from ..units import ELECTRON_AMU, HARTREE_CM1, HARTREE_EV
from . import fci, rhf
from .mass_tensor import ElectronMass

_NOTABLE_FORCE_EV_PER_ANGSTROM = 0.05
_MOST_ITERATIONS = 200


def checked(atoms: Atoms, settings: DbocSettings) -> tuple[gto.Mole, Floats]:
    """Return the molecule and its nuclear masses in amu, or raise `InputError`."""
    molecule = rhf.closed_shell(atoms, settings.basis, settings.charge)
    rhf.check_response_size(molecule)
    if settings.method == "fci":
        fci.check_size(molecule)
    return molecule, nuclear_masses_amu(atoms, settings.nuclear_masses_amu)


class _Shifts:
    """The generalised CPHF equations (A+B) c − ħω ĉ = −u and (A−B) ĉ − ħω c = 0, with u = −(A+B) c(ω = 0)."""

    def __init__(self, response: rhf.Response) -> None:
        self.gaps = response.gaps
        self.real = cho_factor(response.real)
        self.imaginary = cho_factor(response.imaginary)

    def coupled(self, adiabatic: Floats, phonon: float) -> float | None:
        """Return 2 Σ u (c − c(0)) over both spins (B17). The iteration converges below the first excitation."""
        c = adiabatic
        for _ in range(_MOST_ITERATIONS):
            c_hat = phonon * cho_solve(self.imaginary, c)
            before = c
            c = adiabatic + phonon * cho_solve(self.real, c_hat)
            if np.abs(c).max() >= 1:
                break
            if np.abs(c - before).max() < 1e-13:
                return float(-4 * phonon * adiabatic @ c_hat)
        return None

    def uncoupled(self, adiabatic: Floats, phonon: float) -> float | None:
        """Approximation C2 keeps only the orbital energies in A ± B."""
        couplings = -self.gaps * adiabatic
        if not is_valid(*transformation_coefficients(self.gaps, couplings, phonon)).all():
            return None
        return phonon_corrections(self.gaps, couplings, phonon, weights=2).shift_ev

    def mode(self, derivative: Floats, phonon: float, added_mass: float, guessed_mass: float) -> ShiftedMode:
        """`added_mass` is the share by which the electrons that the basis misses make the mode heavier.

        `guessed_mass` is the part of it that only the sum rule gives.
        """
        shifts: list[float | None] = [None, None]
        if phonon > 0:
            shifts = [method(derivative / np.sqrt(2 * phonon), phonon) for method in (self.coupled, self.uncoupled)]
        why = "ħω is too near an electronic excitation" if phonon > 0 else "the frequency is imaginary"
        return ShiftedMode(
            frequency_cm1=HARTREE_CM1 * phonon,
            dboc_cm1=HARTREE_CM1 * derivative @ derivative,
            shift_cm1=None if shifts[0] is None else HARTREE_CM1 * (shifts[0] - phonon * added_mass / 2),
            shift_error_cm1=None if shifts[0] is None else HARTREE_CM1 * phonon * abs(guessed_mass) / 2,
            shift_in_basis_cm1=shifts[0] and HARTREE_CM1 * shifts[0],
            uncoupled_shift_cm1=shifts[1] and HARTREE_CM1 * shifts[1],
            reason=why if None in shifts else None,
        )


def dboc(atoms: Atoms, settings: DbocSettings) -> DbocResults:
    molecule, masses_amu = checked(atoms, settings)
    warnings = [*unit_warnings(atoms), *rhf.basis_warnings(molecule)]
    atoms = with_nuclei(atoms, masses_amu)
    if settings.relax:
        molecule = rhf.relaxed(molecule)
        atoms.positions = BOHR_ANGSTROM * molecule.atom_coords()
    field = rhf.solve(molecule)
    response = rhf.response(field)
    masses = np.repeat(masses_amu / ELECTRON_AMU, 3)
    weighted = response.derivatives / np.sqrt(masses)[:, None]
    spaces = motion_spaces(atoms.positions, masses_amu)
    # Two spins cancel the half in 1/2M.
    translation, rotation, vibration = (HARTREE_CM1 * ((space.T @ weighted) ** 2).sum() for space in spaces)
    squares, vectors = np.linalg.eigh(
        spaces[2].T @ (response.hessian() / np.sqrt(np.outer(masses, masses))) @ spaces[2]
    )
    shifts = _Shifts(response)
    carried = ElectronMass.of(molecule, response)
    normal = (spaces[2] @ vectors).T
    motions = normal / np.sqrt(masses)
    added, guessed = (
        (motions @ (carried.whole - each) * motions).sum(axis=1) for each in (carried.within, carried.extended)
    )
    modes = list(map(shifts.mode, normal @ weighted, map(signed_root, squares), added, guessed))
    if spaces[1].shape[1] == 2:
        for mode, motion in zip(modes, motions, strict=True):
            mode.name = linear_label(atoms.positions, masses_amu + 1000 * atoms.numbers, motion.reshape(-1, 3))

    energy = field.e_tot
    norms = 2 * ((response.derivatives**2).sum(axis=1) + response.outside)
    rhf_cm1 = HARTREE_CM1 * (norms / (2 * masses)).sum()
    approximations = [
        f"The basis set {settings.basis} is not extrapolated, and the geometry is "
        + ("the RHF minimum." if settings.relax else "the one given."),
        "The mass tensor has a basis with the functions that moving atoms need. What its sum rule still lacks is put "
        "on the nuclei, and that part is given as the error of each shift and g factor.",
        "Frequencies are harmonic and at the RHF level. Each shift is first order in its own mode alone.",
        "Nuclear masses, unless given, are atomic masses less the electrons, without their binding energy.",
    ]
    if settings.method == "fci":
        energy, norms = fci.energy_and_derivative_norms(field)
        approximations.append("The FCI derivatives are finite differences, good to about 1 part in 10⁴.")
    else:
        approximations.append("RHF leaves out electron correlation, which is 12 % of the correction in H2.")
    shares_cm1 = HARTREE_CM1 * (norms / (2 * masses)).reshape(-1, 3).sum(axis=1)

    force = np.linalg.norm(field.Gradients().kernel(), axis=1).max() * HARTREE_EV / BOHR_ANGSTROM
    if force > _NOTABLE_FORCE_EV_PER_ANGSTROM:
        warnings.append(
            f"The largest RHF force is {force:.2f} eV/Å: the frequencies and their shifts belong to this geometry, "
            "not to the minimum." + ("" if settings.relax else " --relax finds it.")
        )
    warnings += [f"Mode {number} has no shift: {mode.reason}." for number, mode in enumerate(modes, 1) if mode.reason]
    return DbocResults(
        formula=formula(atoms),
        warnings=warnings,
        approximations=approximations,
        settings=settings.model_dump(),
        method=settings.method,
        basis=settings.basis,
        energy_hartree=energy,
        dboc_cm1=shares_cm1.sum(),
        atoms=[
            DbocAtom(symbol=symbol, position_angstrom=position.tolist(), nuclear_mass_amu=mass, dboc_cm1=share)
            for symbol, position, mass, share in zip(
                isotope_labels(atoms), atoms.positions, masses_amu, shares_cm1, strict=True
            )
        ],
        rhf_dboc_cm1=rhf_cm1,
        rhf_parts=DbocParts(
            vibration_cm1=vibration,
            rotation_cm1=rotation,
            translation_cm1=translation,
            outside_basis_cm1=HARTREE_CM1 * (response.outside / masses).sum(),
        ),
        modes=modes,
        mass_tensor=carried.record(molecule.nelectron),
        rotations=carried.rotations(atoms.positions, atoms.numbers.astype(float), masses_amu),
    )
