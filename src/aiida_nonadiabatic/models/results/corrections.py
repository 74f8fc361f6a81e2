"""The results of Baňacký's corrections. Equation numbers are those of his paper of 2008."""

from typing import Literal

from pydantic import Field

from ...physics.levels import Status
from .base import Record


class EnergyCorrection(Record):
    """The second-order correction to the ground-state energy per cell, in the separable model."""

    displacement_angstrom: float = Field(description="Signed displacement along the mode's first direction.")
    window_ev: float = Field(
        description="The energy window of the sum: both states of a pair lie within this distance of E_F."
    )
    fermion_mev: float = Field(
        description="The electrons' part of the correction, Baňacký's ΔE. On its own it is not an energy gain."
    )
    zero_point_mev: float = Field(
        description="Shift of the phonon's zero-point energy, at second order in the coupling."
    )
    total_mev: float = Field(description="The whole correction: the sum of `fermion_mev` and `zero_point_mev`.")
    distortion_mev: float = Field(description="DFT energy that this displacement costs.")


class PairStatistics(Record):
    """The pairs of an occupied and an empty state within one energy window, on the dense mesh.

    The coupling u of a pair goes as 1/√N_k. Equation numbers are those of Baňacký (2008).
    """

    window_ev: float = Field(description="The energy window: both states of a pair lie within this distance of E_F.")
    pairs: int = Field(
        description="Number of pairs. Beyond 1500 states on one side of E_F, a regular sample stands for those states."
    )
    rms_c: float = Field(
        description="Rms of the expansion coefficient c (equation C2a), over the pairs for which c and ĉ are below 1."
    )
    rms_c_hat: float = Field(
        description="Rms of the expansion coefficient ĉ (equation C2b), over the pairs for which c and ĉ are below 1."
    )
    share_c_above_one: float = Field(description="Share of the pairs with |c| ≥ 1, for which the expansion fails.")
    share_c_hat_above_one: float = Field(description="Share of the pairs with |ĉ| ≥ 1, for which the expansion fails.")
    attractive_share: float = Field(
        description="Share of the pairs whose energy difference Δ is below ħω, so that the on-shell kernel (equation "
        "101) attracts."
    )


class Kernel(Record):
    """Baňacký's two-particle kernel (equation 101) times N_k, for the mean coupling on the Fermi surface.

    A negative value attracts.
    """

    transfer_ev: list[float] = Field(
        description="Energies Δ that the first electron gains. The kernel has a pole at Δ = ħω."
    )
    on_shell_ev: list[float] = Field(
        description="The kernel at each `transfer_ev` Δ, if the second electron loses Δ. It attracts below ħω."
    )
    cooper_pair_ev: list[float] = Field(
        description="The kernel at each `transfer_ev` Δ, if both electrons gain Δ, as in a Cooper pair. It always "
        "attracts."
    )


class Quasiparticles(Record):
    """The one- and two-particle corrections at one displacement, in the separable model."""

    displacement_angstrom: float = Field(
        description="The computed displacement at which these corrections are evaluated."
    )
    window_ev: float = Field(
        description="The levels within this distance of E_F are corrected, by Baňacký's equation 99."
    )
    mesh: list[int] = Field(description="The k mesh of the corrected levels. It is interpolated from the dense mesh.")
    status: Status = Field(
        description="How the iteration of Baňacký's equation 99 ended at `temperature_k`. Unless it is `converged`, "
        "the levels are of first order (equation 97)."
    )
    energy_ev: list[float] = Field(
        description="Energies at which the shifts and the densities of states are given, measured from the chemical "
        "potential."
    )
    polaron_shift_mev: list[float | None] = Field(
        description="Polaron shift (Baňacký's equation 96) at each `energy_ev`, for the mean coupling on the Fermi "
        "surface; null at ±ħω, where it diverges."
    )
    level_shift_mev: list[float | None] = Field(
        description="Mean shift of the levels by Baňacký's equation 99 at each `energy_ev`; null where no level takes "
        "part."
    )
    dos_per_ev: list[float] = Field(
        description="Density of states of the uncorrected levels, per spin and cell, broadened by a Gaussian of ħω/10."
    )
    corrected_dos_per_ev: list[float] = Field(
        description="Density of states of the corrected levels, per spin and cell, broadened by a Gaussian of ħω/10."
    )
    polaron_range_ev: float = Field(description="The polaron shift sums the states within this distance of E_F.")
    pairs: list[PairStatistics] = Field(
        description="Statistics of the expansion coefficients c and ĉ, for each energy window that holds a pair of "
        "states."
    )
    kernel: Kernel = Field(description="The interaction between two electrons.")


class PhononCorrection(Record):
    """Changes of ħω, summed at rest over the pairs of states whose expansion coefficients c and ĉ are below 1."""

    source: Literal["separable model", "matrix elements"] = Field(
        description="Source of the couplings. The `separable model` averages over q, in the widest energy window; "
        "`matrix elements` give this mode's interband pairs."
    )
    adiabatic_mev: float = Field(description="Adiabatic correction to ħω (Baňacký's equation A36a).")
    potential_mev: float = Field(
        description="Correction to ħω from the potential energy (Baňacký's equation B17a), less its adiabatic limit."
    )
    kinetic_mev: float = Field(description="Correction to ħω from the kinetic energy (Baňacký's equation B17b).")
    shift_mev: float = Field(
        description="Nonadiabatic shift of ħω: `potential_mev` less `kinetic_mev`. In the separable model it is a "
        "principal value."
    )
    resonant: bool = Field(
        description="Whether some pairs have an energy difference near ħω. If so, `adiabatic_mev`, `potential_mev` "
        "and `kinetic_mev` do not converge with the mesh."
    )


class Gap(Record):
    """The gap of Baňacký's equation 100a at T = 0 on finer and finer meshes, and what follows if it converges."""

    meshes: list[list[int]] = Field(
        [], description="The k meshes, interpolated from the dense mesh; for your own model, the numbers of cells."
    )
    gap_mev: list[float | None] = Field(
        [],
        description="The gap between the corrected levels on each of `meshes`; null if the energy window lacks a "
        "level on one side of E_F.",
    )
    uncorrected_gap_mev: list[float | None] = Field(
        [],
        description="The gap between the uncorrected levels on each of `meshes`; null if the energy window lacks a "
        "level on one side of E_F.",
    )
    status: list[Status] = Field(
        [], description="How the self-consistent iteration of the levels ended on each of `meshes`."
    )
    exponent: float | None = Field(
        None,
        description="The power of the number of k-points N_k that the gap follows. The mere spacing of the levels has "
        "−1. Null unless three meshes have a gap.",
    )
    converged: bool = Field(
        False, description="Whether the gaps on all meshes agree to 5 %, and the correction opens them."
    )
    tc_k: float | None = Field(
        None, description="Critical temperature Tc = gap(0)/4k; null unless `converged` is true."
    )
    temperature_k: list[float] | None = Field(
        None, description="Temperatures from 0 to Tc; null unless `converged` is true."
    )
    gap_at_temperature_mev: list[float] | None = Field(
        None, description="The gap at each `temperature_k`, by Baňacký's equation 100; null unless `converged` is true."
    )
    window_ev: float | None = Field(
        None,
        description="The levels within this distance of E_F take part; null if no gap was computed, or if all levels "
        "of your own model take part.",
    )
    displacement_angstrom: float | None = Field(
        None,
        description="The computed displacement at which the gap is evaluated; null for your own model, and if no gap "
        "was computed.",
    )
    reason: str | None = Field(None, description="Why there is no Tc, or what the Tc rests on.")
