"""The diagonal Born-Oppenheimer correction Σ_x ⟨∂Ψ/∂x|∂Ψ/∂x⟩ / 2M_x, and the nonadiabatic frequency shifts."""

from collections.abc import Iterator

import numpy as np
from ase import Atoms
from pyscf import gto, scf
from scipy.linalg import cho_factor, cho_solve

from ...models.results.molecule_methods import DbocAtom, DbocParts, DbocResults, ShiftedMode
from ...physics.amplitudes import signed_root
from ...physics.coefficients import is_valid, phonon_corrections, transformation_coefficients
from ...physics.constants import BOHR_ANGSTROM, Floats
from ..box.vibrations import motion_spaces
from ..checks import unit_warnings
from ..masses import formula, isotope_labels, nuclear_masses_amu, with_nuclei
from ..settings import DbocSettings
from ..symmetry.linear import linear_label
from ..units import ELECTRON_AMU, HARTREE_CM1, HARTREE_EV
from . import fci, rhf
from .basis import basis_warnings, closed_shell
from .mass_tensor import ElectronMass
from .response import Response, check_response_size, solve_response

_NOTABLE_FORCE_EV_PER_ANGSTROM = 0.05
_MOST_ITERATIONS = 200


def checked(atoms: Atoms, settings: DbocSettings) -> tuple[gto.Mole, Floats]:
    """Return the molecule and its nuclear masses in amu, or raise `InputError`."""
    molecule = closed_shell(atoms, settings.basis, settings.charge)
    check_response_size(molecule)
    if settings.method == "fci":
        fci.check_size(molecule)
    return molecule, nuclear_masses_amu(atoms, settings.nuclear_masses_amu)


class _Shifts:
    """The generalised CPHF equations (A+B) c − ħω ĉ = −u and (A−B) ĉ − ħω c = 0, with u = −(A+B) c(ω = 0)."""

    def __init__(self, response: Response) -> None:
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
        """Return the shift in approximation C2, which keeps only the orbital energies in A ± B."""
        couplings = -self.gaps * adiabatic
        if not is_valid(*transformation_coefficients(self.gaps, couplings, phonon)).all():
            return None
        return phonon_corrections(self.gaps, couplings, phonon, weights=2).shift_ev

    def mode(self, derivative: Floats, phonon: float, added_mass: float, guessed_mass: float) -> ShiftedMode:
        """Return a mode with its share of the correction and the shifts of its frequency.

        `added_mass` is the share by which the electrons that the basis misses make the mode heavier, and
        `guessed_mass` the part of it that only the sum rule gives.
        """
        coupled = None
        uncoupled = None
        reason: str | None = "the frequency is imaginary"
        if phonon > 0:
            adiabatic = derivative / np.sqrt(2 * phonon)
            coupled = self.coupled(adiabatic, phonon)
            uncoupled = self.uncoupled(adiabatic, phonon)
            has_both = coupled is not None and uncoupled is not None
            reason = None if has_both else "ħω is too near an electronic excitation"
        return ShiftedMode(
            frequency_cm1=HARTREE_CM1 * phonon,
            dboc_cm1=HARTREE_CM1 * derivative @ derivative,
            shift_cm1=None if coupled is None else HARTREE_CM1 * (coupled - phonon * added_mass / 2),
            shift_error_cm1=None if coupled is None else HARTREE_CM1 * phonon * abs(guessed_mass) / 2,
            shift_in_basis_cm1=None if coupled is None else HARTREE_CM1 * coupled,
            uncoupled_shift_cm1=None if uncoupled is None else HARTREE_CM1 * uncoupled,
            reason=reason,
        )


def _coordinate_masses(masses_amu: Floats) -> Floats:
    """Return the mass that belongs to each Cartesian coordinate, in electron masses."""
    return np.repeat(masses_amu / ELECTRON_AMU, 3)


def _parts(response: Response, atoms: Atoms, masses_amu: Floats) -> DbocParts:
    """Return the RHF correction by the kind of motion, and what lies outside the basis."""
    masses = _coordinate_masses(masses_amu)
    weighted = response.derivatives / np.sqrt(masses)[:, None]

    def part_cm1(space: Floats) -> float:
        # Two spins cancel the half in 1/2M.
        return float(HARTREE_CM1 * ((space.T @ weighted) ** 2).sum())

    translations, rotations, vibrations = motion_spaces(atoms.positions, masses_amu)
    return DbocParts(
        vibration_cm1=part_cm1(vibrations),
        rotation_cm1=part_cm1(rotations),
        translation_cm1=part_cm1(translations),
        outside_basis_cm1=HARTREE_CM1 * (response.outside / masses).sum(),
    )


def _modes(response: Response, electron_mass: ElectronMass, atoms: Atoms, masses_amu: Floats) -> list[ShiftedMode]:
    """Return the normal modes with their shifts, softest first."""
    masses = _coordinate_masses(masses_amu)
    _, rotations, vibrations = motion_spaces(atoms.positions, masses_amu)
    dynamical_matrix = response.hessian() / np.sqrt(np.outer(masses, masses))
    squares, vectors = np.linalg.eigh(vibrations.T @ dynamical_matrix @ vibrations)
    normal = (vibrations @ vectors).T
    motions = normal / np.sqrt(masses)
    derivatives = normal @ (response.derivatives / np.sqrt(masses)[:, None])
    added = ((motions @ (electron_mass.whole - electron_mass.within)) * motions).sum(axis=1)
    guessed = ((motions @ (electron_mass.whole - electron_mass.extended)) * motions).sum(axis=1)

    shifts = _Shifts(response)
    is_linear = rotations.shape[1] == 2
    # Atoms are alike if they have the same element and the same mass.
    types = masses_amu + 1000 * atoms.numbers
    modes = []
    for index, square in enumerate(squares):
        mode = shifts.mode(derivatives[index], signed_root(square), added[index], guessed[index])
        if is_linear:
            mode.name = linear_label(atoms.positions, types, motions[index].reshape(-1, 3))
        modes.append(mode)
    return modes


def _approximations(settings: DbocSettings) -> list[str]:
    geometry = "the RHF minimum" if settings.relax else "the one given"
    approximations = [
        f"The basis set {settings.basis} is not extrapolated, and the geometry is {geometry}.",
        "The mass tensor has a basis with the functions that moving atoms need. What its sum rule still lacks is put "
        "on the nuclei, and that part is given as the error of each shift and g factor.",
        "Frequencies are harmonic and at the RHF level. Each shift is first order in its own mode alone.",
        "Nuclear masses, unless given, are atomic masses less the electrons, without their binding energy.",
    ]
    if settings.method == "fci":
        approximations.append("The FCI derivatives are finite differences, good to about 1 part in 10⁴.")
    else:
        approximations.append("RHF leaves out electron correlation, which is 12 % of the correction in H2.")
    return approximations


def _force_warnings(field: scf.hf.RHF, settings: DbocSettings) -> Iterator[str]:
    force_ev_per_angstrom = np.linalg.norm(field.Gradients().kernel(), axis=1).max() * HARTREE_EV / BOHR_ANGSTROM
    if force_ev_per_angstrom > _NOTABLE_FORCE_EV_PER_ANGSTROM:
        advice = "" if settings.relax else " --relax finds it."
        yield (
            f"The largest RHF force is {force_ev_per_angstrom:.2f} eV/Å: the frequencies and their shifts belong to "
            f"this geometry, not to the minimum.{advice}"
        )


def dboc(atoms: Atoms, settings: DbocSettings) -> DbocResults:
    """Return the diagonal correction by atom and by mode, the frequency shifts, the mass tensor and the g factors."""
    molecule, masses_amu = checked(atoms, settings)
    warnings = [*unit_warnings(atoms), *basis_warnings(molecule)]
    atoms = with_nuclei(atoms, masses_amu)
    if settings.relax:
        molecule = rhf.relaxed(molecule)
        atoms.positions = BOHR_ANGSTROM * molecule.atom_coords()
    field = rhf.solve(molecule)
    response = solve_response(field)
    electron_mass = ElectronMass.of(molecule, response)
    modes = _modes(response, electron_mass, atoms, masses_amu)

    masses = _coordinate_masses(masses_amu)
    energy = field.e_tot
    norms = 2 * ((response.derivatives**2).sum(axis=1) + response.outside)
    rhf_cm1 = HARTREE_CM1 * (norms / (2 * masses)).sum()
    if settings.method == "fci":
        energy, norms = fci.energy_and_derivative_norms(field)
    shares_cm1 = HARTREE_CM1 * (norms / (2 * masses)).reshape(-1, 3).sum(axis=1)

    warnings += _force_warnings(field, settings)
    warnings += [f"Mode {number} has no shift: {mode.reason}." for number, mode in enumerate(modes, 1) if mode.reason]
    return DbocResults(
        formula=formula(atoms),
        warnings=warnings,
        approximations=_approximations(settings),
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
        rhf_parts=_parts(response, atoms, masses_amu),
        modes=modes,
        mass_tensor=electron_mass.record(molecule.nelectron),
        rotations=electron_mass.rotations(atoms.positions, atoms.numbers.astype(float), masses_amu),
    )
