"""The results that need the couplings at all k and q, from Wannier functions."""

from typing import Literal

from pydantic import Field

from .base import Record

ZoneVerdict = Literal["crosses", "antiadiabatic", "undecided", "adiabatic"]


class WannierTry(Record):
    """One set of Wannier functions, tested against the bands of pw.x within 1 eV of E_F, at k-points off its mesh."""

    kpoints: list[int] = Field(description="The k mesh on which the Wannier functions were built.")
    functions: int = Field(description="Number of Wannier functions.")
    excluded: int = Field(description="Number of the lowest bands that are left out.")
    miss_mev: float = Field(description="Rms difference between the Wannier bands and the bands of pw.x.")
    worst_mev: float = Field(description="Largest difference between the Wannier bands and the bands of pw.x.")
    passed: bool = Field(description="Whether this set passed the test. Only the last set that was tried has passed.")


class Sheet(Record):
    """A connected part of one band's Fermi surface, together with its images under symmetry."""

    band: int = Field(description="Number of the band, counted from 1.")
    k: list[float] = Field(description="A k-point on the sheet.")
    dos_per_ev: float = Field(description="The sheet's density of states per spin.")
    coupling: float = Field(alias="lambda", description="Mean λ of the states on the sheet.")
    couplings_to_sheets: list[float] = Field(
        alias="lambda_to_sheets",
        description="The part of this sheet's λ that comes from scattering into each of `sheets`.",
    )
    gap_mev: float | None = Field(
        description="Superconducting gap of the sheet, as the mean over its patches; null if there is no Tc."
    )
    gap_range_mev: tuple[float, float] | None = Field(
        description="Smallest and largest superconducting gap among the sheet's patches; null if there is no Tc."
    )


class Patch(Record):
    """A small part of a sheet of the Fermi surface, together with its images under symmetry."""

    k: list[float] = Field(description="A k-point on the patch.")
    sheet: int = Field(description="The sheet that the patch belongs to, as an index in `sheets`, from 0.")
    dos_per_ev: float = Field(description="The patch's density of states per spin.")
    coupling: float = Field(alias="lambda", description="The coupling λ_k of the states on the patch.")
    gap_mev: float | None = Field(
        description="Superconducting gap on the real axis, at a tenth of Tc; null if there is no Tc."
    )
    matsubara_gaps_mev: list[float] = Field(
        description="The gap Δ(iπkT) at the first Matsubara frequency, at each of `gap_temperatures_k`; empty if "
        "there is no Tc."
    )


class Anisotropic(Record):
    """The solution of the anisotropic Eliashberg equations, at the first μ* of `post.mu_star`."""

    tc_k: float | None = Field(description="Critical temperature Tc from the anisotropic equations; null below 0.1 K.")
    tc_range_k: tuple[float, float] | None = Field(
        description="Tc at the two ends of `lambda_range`, where 0 stands for a value below 0.1 K; null if `tc_k` is "
        "null."
    )
    cutoff_ev: float = Field(description="Cutoff of the Matsubara frequencies.")
    mu_star_at_cutoff: float = Field(description="The μ* that enters the equations, which is referred to `cutoff_ev`.")
    gap_ratio: float | None = Field(
        description="The ratio 2Δ/kTc, with the mean gap Δ of the Fermi surface; null if `tc_k` is null."
    )
    isotope_exponent: float | None = Field(
        description="Isotope exponent −d ln Tc / d ln M, for all masses changed together; null if `tc_k` is null."
    )
    gap_temperatures_k: list[float] = Field(
        description="Temperatures at which each patch gives its `matsubara_gaps_mev`; empty if `tc_k` is null."
    )


class PathPhonons(Record):
    """The phonons along `band_path`, as (mode, q)."""

    frequency_mev: list[list[float]] = Field(
        description="Adiabatic phonon energy ħω; negative if the frequency is imaginary."
    )
    nonadiabatic_frequency_mev: list[list[float]] = Field(
        description="Nonadiabatic phonon energy √(ω² + Re C(ω)), where C is the phonon's self-energy."
    )
    linewidth_mev: list[list[float]] = Field(
        description="Full linewidth −Im C(ω)/ħω, where C is the phonon's self-energy."
    )
    linewidth_error_share: float = Field(
        description="Typical error of the linewidths from the random sampling, as a share of their size."
    )


class ZoneLevel(Record):
    """A critical point under the phonons at all q."""

    label: str | None = Field(description="Name of the k-point; null away from the named points.")
    k: list[float] = Field(description="The k-point of the critical point.")
    bands: list[int] = Field(description="The bands that meet in this level, counted from 1.")
    kind: str = Field(description="Type of the critical point, as in the `critical_points` of a frozen mode.")
    energy_ev: float = Field(description="Energy of the level at rest, measured from E_F.")
    shift_mev: float = Field(
        description="Shift of the quasiparticle from `energy_ev`, under the self-energy Σ(ω) − Re Σ(0)."
    )
    static_mev: float = Field(
        description="Static self-energy Re Σ(0). It is left out of the shift, together with the Debye-Waller term."
    )
    width_mev: float = Field(
        description="Full width −2 Im Σ at the quasiparticle energy, times `z` if that is below 1."
    )
    z: float = Field(
        description="Quasiparticle weight Z = 1 / (1 − ∂Re Σ/∂ω) at the quasiparticle energy. Above 1, there is no "
        "sharp quasiparticle."
    )
    phonon_mev: float = Field(description="Mean ħω of the phonons that couple to the level, weighted by |g|².")
    far_weight: float = Field(description="Weight of the level's spectral function on the other side of E_F.")
    far_weight_error: float = Field(description="Error of `far_weight`, from the sampling of q and the error of E_F.")
    total_weight: float = Field(
        description="Whole weight of the spectral function, which is 1 but for the error of the energy grid."
    )
    verdict: ZoneVerdict = Field(
        description="The verdict on the level: `crosses` if `far_weight` is 15.9 % or more, and `antiadiabatic` if "
        "the quasiparticle lies within ħω of E_F."
    )
    spectrum_ev: list[float] = Field(
        description="Energies at which the spectral function and the self-energy are given, measured from E_F."
    )
    spectral_function_per_ev: list[float] = Field(
        description="Spectral function A at each `spectrum_ev`, as the mean over each energy step."
    )
    self_energy_mev: list[tuple[float, float]] = Field(
        description="Real and imaginary part of the self-energy Σ(ω) − Re Σ(0) at each `spectrum_ev`."
    )


class SelfConsistency(Record):
    """The self-energies of electrons and phonons, iterated together. `levels` and `path` then hold the last ones."""

    iterations: int = Field(description="Number of iterations after the first evaluation.")
    converged: bool = Field(
        description="Whether the electrons' self-energy Σ changed by less than 0.01 % in the last iteration."
    )
    omega_log_mev: float = Field(
        description="Logarithmic mean ħω_log of the dressed phonons. The dressing does not change λ."
    )
    mass_enhancement: float = Field(description="Mass enhancement of the electrons, −∂Re Σ/∂ω at E_F.")
    phonon_mev: list[float] = Field(description="Phonon energies at which `lifetime_fs` is given.")
    lifetime_fs: list[float | None] = Field(
        description="Lifetime τ of the electron-hole pairs that a phonon of each `phonon_mev` makes; null where it is "
        "infinite."
    )


class WannierResults(Record):
    """What only `--wannier` gives. `kpoints` of `whole_zone` is the mesh on which the Fermi surface was found."""

    tries: list[WannierTry] = Field(description="The sets of Wannier functions, in the order in which they were tried.")
    pairs: int = Field(description="Number of pairs of states in the sum for λ.")
    lambda_error: float = Field(
        description="Error of λ: one standard error of the random sampling, combined with the last change of N(E_F)."
    )
    dos_per_ev: float = Field(description="N(E_F) per spin and cell, from the Wannier bands.")
    imaginary_share: float = Field(description="The share of the interpolated modes that are imaginary and left out.")
    specific_heat_mj_per_mol_k2: float = Field(
        description="Electronic specific-heat coefficient γ = (2π²/3) k² N(E_F) (1 + λ), for a mole of primitive cells."
    )
    sheets: list[Sheet] = Field(description="λ and the superconducting gap on each sheet of the Fermi surface.")
    patches: list[Patch] = Field(description="λ and the superconducting gap on each small patch of the Fermi surface.")
    anisotropic: Anisotropic = Field(
        description="Tc from the anisotropic Eliashberg equations, and what follows from it."
    )
    path: PathPhonons = Field(
        description="The nonadiabatic frequencies and the linewidths of the phonons along the dispersion."
    )
    verdict: ZoneVerdict = Field(
        description="The verdict from the phonons at all q: the first of crosses, antiadiabatic, undecided and "
        "adiabatic that one of `levels` has. It is `adiabatic` if there is no level."
    )
    levels: list[ZoneLevel] = Field(description="Up to 12 critical points within 1 eV of E_F, nearest first.")
    self_consistency: SelfConsistency | None = Field(
        description="The self-energies of electrons and phonons, iterated together; null without `--self-consistent`."
    )
