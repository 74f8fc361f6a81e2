"""The results over the whole Brillouin zone, from ph.x."""

from typing import Literal

from pydantic import Field

from .base import Record
from .wannier import WannierResults


class Conventional(Record):
    """Eliashberg theory under one choice of smearing and meshes. λ, ω_log and Tc are null in an insulator."""

    smearing_ev: float | None = Field(
        description="Standard deviation of the Gaussians for both δ functions; in an insulator, the broadening η. "
        "Null for the sums from Wannier functions, and without couplings."
    )
    kpoints: list[int] = Field(description="The k mesh.")
    qpoints: list[int] = Field(description="The q mesh.")
    coupling: float | None = Field(
        None,
        alias="lambda",
        description="Electron-phonon coupling λ from all modes at all q; null in an insulator, and without couplings.",
    )
    gaussian_lambda: float | None = Field(
        None,
        description="λ as the plain sum of Gaussians, as ph.x gives it; null if `lambda` is null or comes from "
        "Wannier functions.",
    )
    omega_log_mev: float | None = Field(
        None, description="Logarithmic mean of ħω, weighted by λ; null if `lambda` is null or 0."
    )
    tc_allen_dynes_k: float | None = Field(
        None,
        description="Tc from the formula of Allen and Dynes, with both correction factors; null if `lambda` is null "
        "or 0.",
    )
    tc_eliashberg_k: float | None = Field(
        None, description="Tc from the isotropic Eliashberg equations; null below 0.1 K, and if `lambda` is null."
    )


class Variant(Conventional):
    """The results again with half or twice the smearing, or with a regular part of one mesh."""

    fermion_mev: float | None = Field(
        None,
        description="The electrons' part of the ground-state correction (Baňacký's equation 94), in the widest window "
        "of `energy_corrections`; null unless it is summed from ph.x's matrix elements in a metal.",
    )
    level_slope: float | None = Field(
        None,
        description="Slope at E_F of the shift of the levels, as in `level_shifts`; null unless it is summed from "
        "ph.x's matrix elements in a metal.",
    )
    migdal_parameters: list[float] = Field([], description="The Migdal parameter of each of `pockets`.")
    frequency_shift_mev: float | None = Field(
        None,
        description="Nonadiabatic less adiabatic ħω, as a mean over all modes; null unless it is summed from ph.x's "
        "matrix elements in a metal.",
    )
    linewidth_mev: float | None = Field(
        None,
        description="Phonon linewidth, as a mean over all modes; null in an insulator, and for the sums from Wannier "
        "functions.",
    )
    shift_mev: list[float] = Field(
        [], description="The shift of each level in `band_shifts`, at the `temperature_k` of the run; empty in a metal."
    )


class CriticalTemperature(Record):
    """Tc at one Coulomb pseudopotential."""

    mu_star: float = Field(
        description="The Coulomb pseudopotential μ*, referred to the rms phonon energy as by Allen and Dynes."
    )
    allen_dynes_k: float = Field(description="Tc from the formula of Allen and Dynes, with both correction factors.")
    eliashberg_k: float | None = Field(description="Tc from the isotropic Eliashberg equations; null below 0.1 K.")


class Spectrum(Record):
    """The Eliashberg function, drawn with Gaussians of 2 % of its range. λ and Tc do not use that width."""

    energy_mev: list[float] = Field(description="Phonon energies ħω at which the curves are given.")
    alpha2f: list[float] = Field(description="The Eliashberg function α²F at each `energy_mev`.")
    cumulative_lambda: list[float] = Field(description="λ from the phonons below each `energy_mev`.")


class Qpoint(Record):
    """The phonons at one irreducible q. Lists are by mode, and empty where the couplings do not give them."""

    q: list[float] = Field(description="Wave vector, in the reciprocal basis of `cell_angstrom`.")
    weight: float = Field(description="Share of the q mesh that this point stands for.")
    frequency_mev: list[float] = Field(
        description="Adiabatic phonon energy ħω of each mode; negative if the frequency is imaginary."
    )
    couplings: list[float] = Field([], alias="lambda", description="The coupling λ_qν of each mode.")
    linewidth_mev: list[float] = Field(
        [],
        description="Full linewidth −Im C(ω)/ħω of each mode, where C is the phonon's self-energy. ph.x prints half "
        "of this width.",
    )
    nonadiabatic_frequency_mev: list[float] = Field(
        [], description="Nonadiabatic phonon energy √(ω² + Re C(ω)) of each mode, where C is the phonon's self-energy."
    )


class ZoneCorrection(Record):
    """The ground-state correction per cell at rest, from all modes."""

    window_ev: float = Field(
        description="The energy window of the sum: both states of a pair lie within this distance of E_F."
    )
    fermion_mev: float = Field(
        description="The electrons' part of the correction (Baňacký's equation 94), with the true |g|²."
    )
    total_mev: float = Field(
        description="The whole correction: `fermion_mev` plus the shift of the phonons' zero-point energy."
    )
    separable_fermion_mev: float | None = Field(
        description="The electrons' part of the correction in the separable model, summed over the stable frozen "
        "modes at Γ; null if there is no such mode."
    )
    separable_total_mev: float | None = Field(
        description="The whole correction in the separable model, summed over the stable frozen modes at Γ; null if "
        "there is no such mode."
    )


class LevelShifts(Record):
    """The shift of the levels by Baňacký's equation 99, with uncorrected occupations.

    It is for the mean coupling on the Fermi surface, in the widest energy window.
    """

    energy_ev: list[float] = Field(description="Energies at which the shifts are given, measured from E_F.")
    shift_mev: list[float] = Field(description="Shift of a level at each `energy_ev`, with the true |g|².")
    separable_shift_mev: list[float] | None = Field(
        description="Shift of a level at each `energy_ev` in the separable model, from the stable frozen modes at Γ; "
        "null if there is no such mode."
    )
    level_slope: float = Field(
        description="Slope of `shift_mev` against energy at E_F. It is near −λ, and the shift is continuous, so no "
        "gap opens."
    )
    separable_level_slope: float | None = Field(
        description="Slope of `separable_shift_mev` against energy at E_F; null if that shift is null."
    )


class FermiPocket(Record):
    """A connected region of electrons or holes in one band, together with its images under symmetry."""

    band: int = Field(description="Number of the band, counted from 1.")
    kind: Literal["electron", "hole"] = Field(
        description="Whether the pocket holds electrons or holes: whichever fill less than half of the band."
    )
    k: list[float] = Field(description="The pocket's deepest k-point on the dense mesh.")
    fermi_energy_ev: float = Field(
        description="The pocket's own Fermi energy: its depth at `k`. A saddle point may lie nearer to E_F."
    )
    dos_per_ev: float = Field(description="The pocket's density of states per spin.")
    coupling: float = Field(alias="lambda", description="Mean λ of the pocket's states.")
    omega_log_mev: float = Field(
        description="Logarithmic mean ħω_log of the phonons that couple to the pocket's states."
    )
    migdal_parameter: float = Field(
        description="Migdal parameter: the pocket's λ ħω_log over its `fermi_energy_ev`. Migdal's theorem needs it "
        "far below 1."
    )


class BandShift(Record):
    """The shift of the highest filled or lowest empty level at one k, at each of `temperatures_k`."""

    k: list[float] = Field(description="The k-point of the level: Γ, or an edge of the gap.")
    label: str | None = Field(description="Name of the k-point; null away from the named points.")
    band: int = Field(description="Number of the band, counted from 1.")
    energy_ev: float = Field(description="Energy of the unshifted level, measured from mid-gap.")
    shift_mev: list[float] = Field(description="Whole shift of the level: the sum of `fan_mev` and `debye_waller_mev`.")
    fan_mev: list[float] = Field(
        description="Fan term of the shift. It is dynamic for the computed bands, and static for the bands above them."
    )
    debye_waller_mev: list[float] = Field(description="Debye-Waller term of the shift, in the rigid-ion approximation.")


class WholeZone(Conventional):
    """The couplings at all q."""

    source: Literal["matrix elements", "linewidths", "wannier"] | None = Field(
        None, description="Source of the couplings; null without couplings."
    )
    computed_qpoints: list[int] = Field(description="The q mesh of ph.x, from which `qpoints` is interpolated.")
    mu_star: float = Field(
        description="The Coulomb pseudopotential μ* of `tc_allen_dynes_k` and `tc_eliashberg_k`, here and in "
        "`variants`."
    )
    lambda_range: tuple[float, float] | None = Field(
        None,
        description="λ minus and plus its largest change among `variants`; with Wannier functions, minus and plus the "
        "sum of `lambda_error` and the change on a coarser q mesh. Null if `lambda` is null or 0.",
    )
    tc_true_dos_k: float | None = Field(
        None,
        description="Tc from the isotropic Eliashberg equations with the true density of states and a self-consistent "
        "chemical potential; null if none is found.",
    )
    wannier: WannierResults | None = Field(
        None, description="The results that need Wannier functions; null without `--wannier`."
    )
    reason: str | None = Field(None, description="Why values of this entry are null, or its lists empty.")
    phonons: list[Qpoint] = Field(description="The phonons at each irreducible q.")
    critical_temperatures: list[CriticalTemperature] = Field([], description="Tc for each μ* of `post.mu_star`.")
    spectrum: Spectrum | None = Field(None, description="The Eliashberg function α²F; null if `lambda` is null or 0.")
    energy_corrections: list[ZoneCorrection] = Field(
        [],
        description="The correction to the ground-state energy for each energy window; empty without ph.x's matrix "
        "elements, and in an insulator.",
    )
    level_shifts: LevelShifts | None = Field(
        None, description="The shift of the levels near E_F; null without ph.x's matrix elements, and in an insulator."
    )
    pockets: list[FermiPocket] = Field(
        [],
        description="The pockets of the Fermi surface, each with its Migdal parameter; empty without ph.x's matrix "
        "elements, and in an insulator.",
    )
    temperatures_k: list[float] = Field(
        [], description="Temperatures at which `band_shifts` are given; empty in a metal."
    )
    band_shifts: list[BandShift] = Field(
        [], description="The shifts of an insulator's band edges by the phonons; empty in a metal."
    )
    variants: list[Variant] = Field(
        [],
        description="The results under each choice of smearing and meshes. The first entry is the choice of the main "
        "results.",
    )
