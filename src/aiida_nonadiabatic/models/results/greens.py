"""The results of the Green's functions."""

from typing import Literal

from pydantic import Field

from .base import Record


class MatrixElements(Record):
    """A summary of the matrix elements g. The matrices themselves are in the run's output `matrix_elements.arrays`."""

    kpoints: int = Field(description="Number of computed k-points.")
    bands: int = Field(description="Number of bands in each matrix, counted from the lowest band.")
    displacement_angstrom: float = Field(description="Displacement that is the step of the central difference.")
    refinement: int = Field(
        description="Number of parts into which each cell of the dense mesh near E_F is divided, along each axis."
    )
    completeness: float = Field(
        description="Smallest share Σ_l |S_ml|² of a kept state that the displaced states span. Far below 1, more "
        "bands are needed."
    )
    coupling: float | None = Field(
        alias="lambda",
        description="λ from the diagonal matrix elements, on the same Fermi surface as the slopes'; "
        "null away from Γ and in an insulator.",
    )
    eigenvalues_at_gamma_ev: list[list[float]] = Field(
        description="Eigenvalues of the first partner's matrix g at k = 0, for each spin."
    )


class Doped(Record):
    """The phonon with the Fermi level moved through rigid bands, in the same cell."""

    fermi_shift_ev: float = Field(description="Shift from the Fermi level of the run; positive adds electrons.")
    electrons: float = Field(description="Number of electrons that the shift adds per cell.")
    adiabatic_frequency_mev: float = Field(
        description="Adiabatic phonon energy ħω, with the static screening at the shifted Fermi level."
    )
    frequency_mev: float = Field(description="Nonadiabatic phonon energy: the peak of the spectral function.")
    linewidth_mev: float | None = Field(
        description="Full width at half maximum of the phonon's spectral peak; null if the peak has none."
    )


class PhononGreens(Record):
    """The phonon with its nonadiabatic self-energy C. Curves are diagonal elements, on `energy_ev`."""

    source: Literal["band slopes", "matrix elements"] = Field(
        description="Source of the couplings. Band slopes give no interband part of the self-energy."
    )
    adiabatic_frequency_mev: float = Field(
        description="Adiabatic phonon energy ħω, with the static screening of the dense mesh in place of that in the "
        "forces; negative if imaginary."
    )
    adiabatic_range_mev: tuple[float, float] = Field(
        description="Range of `adiabatic_frequency_mev`: with matrix elements, for half to twice the smearing; with "
        "band slopes, over the mode's `lambda_range`."
    )
    frequency_mev: float = Field(description="Nonadiabatic phonon energy: the peak of the spectral function.")
    frequency_range_mev: tuple[float, float] = Field(
        description="Range of `frequency_mev`: with matrix elements, for half to twice the smearing and the "
        "broadening; with band slopes, over the mode's `lambda_range`."
    )
    linewidth_mev: float | None = Field(
        description="Full width at half maximum of the phonon's spectral peak. Null if the peak has none, and with "
        "band slopes unless `post.lifetime_fs` is given: the slopes alone hold no way to decay."
    )
    linewidth_range_mev: tuple[float, float] | None = Field(
        description="Range of `linewidth_mev`: with matrix elements, for half to twice the smearing and the "
        "broadening; with band slopes, over the mode's `lambda_range`. Null if one of these cases has no "
        "width."
    )
    intraband_mev2: float = Field(
        description="Intraband part of Re C at the spectral peak, from transitions within levels."
    )
    interband_mev2: float = Field(
        description="Interband part of Re C at the spectral peak, from transitions between levels."
    )
    sum_rule: float = Field(description="Integral of the spectral function along the real axis. It should be 1.")
    mean_square_amu_angstrom2: float | None = Field(
        description="Mean square coordinate <Q²> of one partner; null if the phonon is statically unstable."
    )
    mean_square_momentum_ev: float | None = Field(
        description="Mean square momentum <P²> of one partner, which is twice its kinetic energy; null if the phonon "
        "is statically unstable."
    )
    rms_angstrom: float | None = Field(
        description="√<Q²> as a displacement along the mode's first direction; null if the phonon is statically "
        "unstable."
    )
    energy_ev: list[float] = Field(description="The real energies z at which the curves are given.")
    self_energy_real_mev2: list[float] = Field(description="Real part of the self-energy C(z).")
    self_energy_imaginary_mev2: list[float] = Field(description="Imaginary part of the self-energy C(z).")
    spectral_function_per_ev: list[float] = Field(
        description="Spectral function −(2z/π) Im D(z) of the phonon propagator D, widened by 0.5 meV."
    )
    momentum_displacement_per_ev: list[float] = Field(
        description="Real part of the momentum-displacement Green's function D_pu(z), widened by 0.5 meV."
    )
    momentum_momentum: list[float] = Field(
        description="Imaginary part of the momentum-momentum Green's function D_pp(z), widened by 0.5 meV."
    )
    doping: list[Doped] = Field(
        description="The phonon at each shift of E_F in `post.fermi_shifts_ev`; empty without matrix elements."
    )


class DampedLine(Record):
    """The phonon's spectral peak with the electrons' computed lifetime in the intraband term."""

    lifetime_fs: float = Field(description="Lifetime τ of the electron-hole pairs that a phonon of this ħω makes.")
    frequency_mev: float = Field(description="The peak of the spectral function.")
    linewidth_mev: float | None = Field(description="Full width at half maximum of the peak; null if it has none.")


class ElectronGreens(Record):
    """The Fan-Migdal self-energy from this multiplet, for the mean coupling on the Fermi surface, at rest."""

    mass_enhancement: float = Field(
        description="Mass enhancement m*/m − 1 = −∂ Re Σ/∂ε at E_F. It equals λ only for equal couplings and a flat "
        "density of states."
    )
    energy_ev: list[float] = Field(
        description="Energies at which the curves are given, measured from E_F. Σ is evaluated ħω/100 above the real "
        "axis."
    )
    self_energy_real_mev: list[float] = Field(
        description="Real part of the self-energy Σ, less its value at E_F, and so without the Debye-Waller term."
    )
    self_energy_imaginary_mev: list[float] = Field(
        description="Imaginary part of the self-energy Σ, which is minus half the linewidth."
    )
    band_energies_ev: list[float] = Field(description="The bare levels for which `spectral_function_per_ev` is given.")
    spectral_function_per_ev: list[list[float]] = Field(
        description="The electron's spectral function A as (bare level, energy), widened by ħω/20."
    )


class MeanPositions(Record):
    """Where the mean force vanishes, to lowest order in the cubic terms, with each frozen Γ mode as a flat branch."""

    shift_angstrom: list[list[float]] | None = Field(
        description="Cartesian shift of each atom to its mean position, in a fixed cell; null if it cannot be "
        "computed, and `reason` then says why."
    )
    reason: str | None = Field(description="Why the shift is zero or null, or which modes it lacks; otherwise null.")
