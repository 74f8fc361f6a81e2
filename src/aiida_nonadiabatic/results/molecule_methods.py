"""The results of the two PySCF methods, and the union of all results for molecules."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from .base import Record
from .molecule import MoleculeRecord, VibronicResults


class DbocParts(Record):
    """The analytic RHF correction, split by the motion of the nuclei."""

    vibration_cm1: float = Field(description="Within the basis, from the vibrations.")
    rotation_cm1: float = Field(description="Within the basis, from the rotations.")
    translation_cm1: float = Field(description="Within the basis, from the translations.")
    outside_basis_cm1: float = Field(description="From the part of the orbitals' derivatives outside the basis.")


class DbocAtom(Record):
    """One nucleus."""

    symbol: str = Field(description="The element, or D or T.")
    position_angstrom: list[float] = Field(description="As it was given.")
    nuclear_mass_amu: float = Field(description="The mass that was used.")
    dboc_cm1: float = Field(description="Its share, which scales as one over its mass.")


class ShiftedMode(Record):
    """One harmonic RHF vibration; each partner of a degenerate one is listed."""

    frequency_cm1: float = Field(description="Adiabatic, with nuclear masses; an imaginary one is negative.")
    dboc_cm1: float = Field(description="Its share of the vibration part.")
    shift_cm1: float | None = Field(description="Nonadiabatic shift from the generalised CPHF equations.")
    uncoupled_shift_cm1: float | None = Field(description="The same in Baňacký's approximation C2.")
    reason: str | None = Field(description="Why the shifts are null.")


class DbocResults(MoleculeRecord):
    """The result of `dboc`."""

    task: Literal["dboc"] = Field("dboc", description="Tells the results for molecules apart.")
    method: Literal["rhf", "fci"] = Field(description="The wavefunction of `dboc_cm1` and `atoms`.")
    basis: str = Field(description="The basis set.")
    energy_hartree: float = Field(description="Energy with clamped nuclei, by that method.")
    dboc_cm1: float = Field(description="The diagonal Born-Oppenheimer correction.")
    atoms: list[DbocAtom] = Field(description="In the order of the input.")
    rhf_dboc_cm1: float = Field(description="The analytic RHF value, whatever the method.")
    rhf_parts: DbocParts = Field(description="They add up to it.")
    modes: list[ShiftedMode] = Field(description="Softest first; always at the RHF level.")


class MccResults(MoleculeRecord):
    """The result of `mcc`. Energies are without the motion of the centre of mass."""

    task: Literal["mcc"] = Field("mcc", description="Tells the results for molecules apart.")
    nuclear_masses_amu: list[float] = Field(description="The masses that were used.")
    distance_angstrom: float = Field(description="Between the two centres of the basis.")
    hf_hartree: float = Field(description="Multicomponent Hartree-Fock.")
    ccsd_hartree: float = Field(description="T1 + T_ee + T_en + T_nn.")
    mcc_hartree: float = Field(description="The same with T_een: Monkhorst's cluster operator.")
    fci_hartree: float = Field(description="Exact within the basis.")
    exact_hartree: float | None = Field(description="The nonrelativistic limit, to 1e-5; null for unusual masses.")
    basis_error_hartree: float | None = Field(description="FCI less exact; null if that is.")
    truncation_error_hartree: float = Field(description="Monkhorst's coupled cluster less FCI.")


MoleculeResults = VibronicResults | DbocResults | MccResults
ANY_RESULTS: TypeAdapter[MoleculeResults] = TypeAdapter(Annotated[MoleculeResults, Field(discriminator="task")])
