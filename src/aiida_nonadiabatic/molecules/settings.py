"""What a user can set for a molecule."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..models.settings.base import Positive, Settings
from ..models.settings.ranges import ATOMIC_MASS_AMU, FORCE_THRESHOLD_EV_PER_ANGSTROM, Range


def _text_keys(given: Any) -> Any:
    return {str(key): value for key, value in given.items()} if isinstance(given, dict) else given


Masses = Annotated[dict[str, Annotated[float, Field(ge=0.05, le=1e6)]], BeforeValidator(_text_keys)]
# PySCF would take any other text for a path, or for a basis set that is written out.
Basis = Annotated[str, Field(pattern=r"^[\w+*(),-]{1,40}$")]
Charge = Annotated[int, Range(-200, 200)]
NuclearExponent = Annotated[float, Field(ge=0.1, le=1000)]


class BoxSettings(Settings):
    """The box, the relaxation and the displacements."""

    box_angstrom: float | None = Field(
        None, gt=0, le=60, description="Edge of the cubic box. If it is given, `padding_angstrom` is not used."
    )
    padding_angstrom: float = Field(
        3.5,
        ge=1,
        le=15,
        description="Padding of the box, whose edge is twice the sum of this padding and the molecule's diameter.",
    )
    masses_amu: Annotated[Masses, Range(usual=ATOMIC_MASS_AMU.usual, hint=ATOMIC_MASS_AMU.hint)] = Field(
        {}, description="Atomic masses, by element or by the atom's number in the file."
    )
    symmetry_tolerance_angstrom: Annotated[float, Range(least=1e-8, usual=(1e-6, 0.1))] = Field(
        0.01, gt=0, le=0.1, description="How far an atom may be moved to reach a symmetric position."
    )
    relax: Literal["none", "positions"] = Field(
        "positions", description="What to relax if the forces are too large: `none` or `positions`."
    )
    force_threshold_ev_per_angstrom: Annotated[Positive, FORCE_THRESHOLD_EV_PER_ANGSTROM] = Field(
        0.005, description="Largest force that needs no relaxation."
    )
    displacement_angstrom: float = Field(0.01, ge=0.001, le=0.1, description="Size of phonopy's displacements.")
    slope_ratio: float = Field(
        0.25,
        ge=0.02,
        le=1,
        description="The amplitude at which each mode is frozen, as a ratio to its zero-point amplitude.",
    )
    degeneracy_tolerance_mev: float = Field(
        10, ge=0.1, le=100, description="States that are this close in energy form one level."
    )


class AnalysisSettings(Settings):
    """What follows from the couplings: no DFT depends on these."""

    quanta: int | None = Field(
        None,
        ge=1,
        le=300,
        description="Largest number of vibrational quanta in the spectra. Default: raised until they converge or the "
        "problem grows too large.",
    )
    fwhm_mev: float = Field(20, ge=0.5, le=1000, description="Full width of the Gaussian that broadens the spectrum.")
    electrons: Annotated[Positive, Range(1e-6, 1000)] | None = Field(
        None, description="Show the pairing of one molecule with this number of electrons in the level."
    )
    dos_per_ev: float | None = Field(
        None, gt=0, le=1000, description="Density of states N(0) of the molecular solid, per spin and molecule."
    )
    mu_star: float | None = Field(None, ge=0, le=1, description="Coulomb pseudopotential μ* of the solid.")
    mu: float | None = Field(
        None,
        ge=0,
        le=100,
        description="Bare Coulomb parameter μ of the solid. Give it with `half_bandwidth_ev`, in place of `mu_star`.",
    )
    half_bandwidth_ev: Annotated[Positive, Range(1e-4, 1000)] | None = Field(
        None, description="Half the bandwidth of the solid: B in μ* = μ / (1 + μ ln(B/ħω_ln))."
    )
    omega_log_mev: Annotated[Positive, Range(0.01, 10_000)] | None = Field(
        None, description="Logarithmic mean ħω_ln of the vibrations, for Tc. Default: the mean weighted by λ."
    )

    @model_validator(mode="after")
    def _a_whole_solid(self) -> Self:
        has_mu = self.mu is not None
        has_mu_star = self.mu_star is not None
        has_bandwidth = self.half_bandwidth_ev is not None
        has_dos = self.dos_per_ev is not None
        if has_mu != has_bandwidth or (has_mu and has_mu_star):
            raise ValueError("give either mu_star, or mu together with half_bandwidth_ev")
        if has_dos != (has_mu or has_mu_star):
            raise ValueError("Tc needs both the density of states (--dos) and μ* (--mu-star)")
        if self.omega_log_mev and not self.dos_per_ev:
            raise ValueError("omega_log_mev serves only for Tc: give --dos and --mu-star too")
        return self


class TableSettings(Settings):
    """What a table of couplings does not say itself."""

    degeneracy: int = Field(ge=1, le=7, description="Orbital degeneracy n of the level.")
    unit: Literal["mev", "cm-1"] | None = Field(None, description="Unit of the columns whose heading names none.")
    convention: Literal["c60", "c70", "na8"] | None = Field(
        None, description="Which convention relates a column of couplings g to λ/N(0)."
    )


class DbocSettings(Settings):
    """The diagonal Born-Oppenheimer correction."""

    basis: Basis = Field("cc-pvdz", description="A basis set that PySCF knows.")
    method: Literal["rhf", "fci"] = Field(
        "rhf",
        description="The wavefunction: restricted Hartree-Fock (`rhf`) or full configuration interaction (`fci`).",
    )
    charge: Charge = Field(0, description="Charge of the molecule; positive removes electrons.")
    relax: bool = Field(False, description="Move the nuclei to the RHF minimum first.")
    nuclear_masses_amu: Masses = Field(
        {}, description="Nuclear masses, by element or by the atom's number in the file."
    )


class QuasiparticleSettings(Settings):
    """The quasiparticle levels in the G0W0 approximation."""

    basis: Basis = Field("def2-tzvp", description="A basis set that PySCF knows.")
    charge: Charge = Field(0, description="Charge of the molecule; positive removes electrons.")


class AbsorptionSettings(Settings):
    """The absorption spectrum."""

    iterations: int | None = Field(
        None,
        ge=20,
        le=50_000,
        description="Number of Lanczos steps for each direction. Default: `iterations_per_ry` times the cutoff.",
    )
    iterations_per_ry: float = Field(
        50, ge=1, le=500, description="Number of Lanczos steps for each Ry of the cutoff, if `iterations` is not given."
    )
    fwhm_ev: float = Field(0.2, ge=0.01, le=5, description="Full width of the Lorentzian that broadens the spectrum.")
    highest_ev: float = Field(20, ge=0.5, le=200, description="Highest photon energy of the spectrum.")


class MccSettings(Settings):
    """Molecular coupled cluster."""

    basis: Basis = Field("cc-pvtz", description="The basis set of the electrons.")
    nuclear_shells: Literal["s", "sp", "spd", "spdf"] = Field(
        "spd", description="Angular momenta of the Gaussians on each nucleus."
    )
    nuclear_exponents: Annotated[list[NuclearExponent], Range(most_entries=100)] = Field(
        [4.2159, 13.332, 42.159],
        min_length=1,
        description="Exponents of the Gaussians of a proton, in bohr⁻². For a nucleus of mass m they are scaled by "
        "sqrt(m/m_p).",
    )
    nuclear_masses_amu: Masses = Field(
        {}, description="Nuclear masses, by element or by the atom's number in the file."
    )
