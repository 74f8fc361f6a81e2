"""The results of the PySCF methods, and the union of all results for molecules."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from .absorption import AbsorptionResults
from .base import Record, Row, row_of
from .molecule import MoleculeRecord, VibronicResults


class DbocParts(Record):
    """The analytic RHF diagonal Born-Oppenheimer correction, split by the motion of the nuclei."""

    vibration_cm1: float = Field(description="Part of the correction from the vibrations, within the basis.")
    rotation_cm1: float = Field(description="Part of the correction from the rotations, within the basis.")
    translation_cm1: float = Field(description="Part of the correction from the translations, within the basis.")
    outside_basis_cm1: float = Field(
        description="Part of the correction from the orbitals' derivatives outside the basis."
    )


class DbocAtom(Record):
    """One nucleus."""

    symbol: str = Field(description="The element, or its isotope.")
    position_angstrom: list[float] = Field(
        description="Position of the nucleus as it was given, or after the relaxation."
    )
    nuclear_mass_amu: float = Field(description="The nuclear mass that was used.")
    dboc_cm1: float = Field(
        description="This nucleus's part of the diagonal correction, which scales as one over its mass."
    )


class ShiftedMode(Record):
    """One harmonic RHF vibration; each partner of a degenerate one is listed."""

    name: str | None = Field(
        None, description="Name of the vibration in a linear molecule, Σ or Π; null in any other molecule."
    )
    frequency_cm1: float = Field(description="Adiabatic frequency, with nuclear masses; negative if imaginary.")
    dboc_cm1: float = Field(description="This vibration's part of the diagonal correction within the basis.")
    shift_cm1: float | None = Field(
        description="Nonadiabatic shift of the frequency, with the sum rule of the mass tensor restored; null for the "
        "`reason` given."
    )
    shift_error_cm1: float | None = Field(
        None,
        description="Error of `shift_cm1`, taken as the part that only the sum rule gives; null if the shift is null, "
        "or that part was not computed.",
    )
    shift_in_basis_cm1: float | None = Field(
        None,
        description="The part of the nonadiabatic shift within the basis, from the generalised CPHF equations; null "
        "for the `reason` given.",
    )
    uncoupled_shift_cm1: float | None = Field(
        description="The nonadiabatic shift within the basis in Baňacký's approximation C2; null for the `reason` "
        "given."
    )
    reason: str | None = Field(description="Why a shift is null; null if none is.")


class MassTensor(Record):
    """The mass that the electrons add to the nuclei, at the RHF level."""

    electrons: int = Field(
        description="Number of electrons, all of which a translation of the molecule must carry along."
    )
    carried_in_basis: list[float] = Field(
        description="Number of electrons that a translation along x, y and z carries within the basis."
    )
    carried_when_extended: list[float] = Field(
        description="Number of electrons that a translation along x, y and z carries once the basis has the functions "
        "that moving atoms need."
    )
    tensor_electron_masses: list[list[float]] = Field(
        description="The added mass ΔM as a 3N × 3N matrix. What the sum rule still lacks is put on the nuclei."
    )


class RotationalAxis(Record):
    """One principal axis of inertia."""

    axis: list[float] = Field(description="Unit vector along the axis.")
    moment_amu_angstrom2: float = Field(description="Moment of inertia of the nuclei.")
    electrons_amu_angstrom2: float = Field(description="What the electrons add to the moment of inertia.")
    g_factor: float = Field(description="Rotational g factor, with the sum rule restored.")
    g_factor_error: float = Field(description="Error of `g_factor`, taken as the part that only the sum rule gives.")
    g_factor_in_basis: float = Field(
        description="Rotational g factor from the chosen basis alone. It needs a core-valence basis set."
    )


class DbocResults(MoleculeRecord):
    """The result of `dboc`."""

    task: Literal["dboc"] = Field(
        "dboc", description="Name of the task, which tells the kinds of results for molecules apart."
    )
    method: Literal["rhf", "fci"] = Field(description="The wavefunction of `dboc_cm1` and `atoms`.")
    basis: str = Field(description="The basis set.")
    energy_hartree: float = Field(description="Energy with clamped nuclei, from the wavefunction of `method`.")
    dboc_cm1: float = Field(description="The diagonal Born-Oppenheimer correction.")
    atoms: list[DbocAtom] = Field(
        description="Each nucleus with its part of the correction, in the order of the input."
    )
    rhf_dboc_cm1: float = Field(
        description="The diagonal correction from the analytic RHF derivative, whatever `method` is."
    )
    rhf_parts: DbocParts = Field(description="The four parts that add up to `rhf_dboc_cm1`.")
    modes: list[ShiftedMode] = Field(
        description="The vibrations with their nonadiabatic shifts, softest first and always at the RHF level."
    )
    mass_tensor: MassTensor | None = Field(
        None, description="The mass that the electrons add to the nuclei; null if it was not computed."
    )
    rotations: list[RotationalAxis] = Field(
        [], description="The principal axes of inertia, smallest moment first. A linear molecule has two."
    )

    def table(self) -> list[Row]:
        """Return one row for each vibration, which `pandas.DataFrame` takes as it is."""
        return [{"formula": self.formula} | row_of(mode) for mode in self.modes]


class MccResults(MoleculeRecord):
    """The result of `mcc`. Energies are without the motion of the centre of mass."""

    task: Literal["mcc"] = Field(
        "mcc", description="Name of the task, which tells the kinds of results for molecules apart."
    )
    nuclear_masses_amu: list[float] = Field(description="The nuclear masses that were used.")
    distance_angstrom: float = Field(description="Distance between the two centres of the basis.")
    hf_hartree: float = Field(description="Multicomponent Hartree-Fock energy.")
    ccsd_hartree: float = Field(description="Coupled-cluster energy with the operator T1 + T_ee + T_en + T_nn.")
    mcc_hartree: float = Field(
        description="Coupled-cluster energy with Monkhorst's operator T1 + T_ee + T_en + T_nn + T_een."
    )
    fci_hartree: float = Field(
        description="Full configuration interaction (FCI) energy, which is exact within the basis."
    )
    exact_hartree: float | None = Field(
        description="Exact nonrelativistic energy, to 1e-5 hartree; null if a nucleus is lighter than a proton or "
        "heavier than a triton."
    )
    basis_error_hartree: float | None = Field(
        description="Error of the basis: `fci_hartree` less `exact_hartree`; null if the exact energy is null."
    )
    truncation_error_hartree: float = Field(
        description="Error from truncating the cluster operator: `mcc_hartree` less `fci_hartree`."
    )

    def table(self) -> list[Row]:
        """Return one row with all the energies, which `pandas.DataFrame` takes as it is."""
        return [row_of(self)]


class Quasiparticle(Record):
    """One level, dressed by the plasmons."""

    orbital: int = Field(description="Number of the level's Kohn-Sham orbital, counted from 1.")
    kohn_sham_ev: float = Field(description="LDA eigenvalue, from the vacuum level.")
    energy_ev: float = Field(description="Quasiparticle energy: the solution of the quasiparticle equation.")
    z: float = Field(description="Weight of the quasiparticle, 1 / (1 − ∂Σ/∂E).")


class QuasiparticleResults(MoleculeRecord):
    """The result of `quasiparticles`."""

    task: Literal["quasiparticles"] = Field(
        "quasiparticles", description="Name of the task, which tells the kinds of results for molecules apart."
    )
    basis: str = Field(description="The basis set.")
    homo: Quasiparticle = Field(
        description="The highest filled quasiparticle, whose energy is minus the ionisation energy."
    )
    lumo: Quasiparticle = Field(
        description="The lowest empty quasiparticle, whose energy is minus the electron affinity."
    )
    gap_ev: float = Field(description="Quasiparticle gap between `homo` and `lumo`.")

    def table(self) -> list[Row]:
        """Return a row for the HOMO and one for the LUMO, which `pandas.DataFrame` takes as they are."""
        return [{"formula": self.formula, "level": name} | row_of(getattr(self, name)) for name in ("homo", "lumo")]


MoleculeResults = VibronicResults | DbocResults | MccResults | QuasiparticleResults | AbsorptionResults
ANY_RESULTS: TypeAdapter[MoleculeResults] = TypeAdapter(Annotated[MoleculeResults, Field(discriminator="task")])
