"""The results of Baňacký's corrections. Equation numbers are those of his paper of 2008."""

from typing import Literal

from pydantic import Field

from ..physics.levels import Status
from .base import Record


class EnergyCorrection(Record):
    """The second-order correction to the ground-state energy per cell, in the separable model."""

    displacement_angstrom: float = Field(description="Signed displacement along the first direction.")
    window_ev: float = Field(description="Both states of a pair lie within this distance of E_F.")
    fermion_mev: float = Field(description="Baňacký's ΔE. On its own it is not an energy gain.")
    zero_point_mev: float = Field(description="Shift of the phonon's zero-point energy, at the same order.")
    total_mev: float = Field(description="Their sum.")
    distortion_mev: float = Field(description="DFT energy that this displacement costs.")


class PairStatistics(Record):
    """The pairs of an occupied and an empty state within one window, on the dense mesh, where u goes as 1/√N_k."""

    window_ev: float = Field(description="Both states lie within this distance of E_F.")
    pairs: int = Field(description="Their number. Beyond 1500 states on a side, a regular sample stands for them.")
    rms_c: float = Field(description="Rms of c (C2a) over the pairs for which c and ĉ are below 1.")
    rms_c_hat: float = Field(description="The same for ĉ (C2b).")
    share_c_above_one: float = Field(description="Share of the pairs with |c| ≥ 1, for which the expansion fails.")
    share_c_hat_above_one: float = Field(description="The same for ĉ.")
    attractive_share: float = Field(description="Share for which the on-shell kernel (101) attracts: Δ < ħω.")


class Kernel(Record):
    """The two-particle kernel (101) times N_k, for the mean coupling on the Fermi surface. Negative attracts."""

    transfer_ev: list[float] = Field(description="Energy Δ that the first electron gains; ħω itself is a pole.")
    on_shell_ev: list[float] = Field(description="If the second loses Δ. It attracts below ħω.")
    cooper_pair_ev: list[float] = Field(
        description="If the second gains Δ too, as in a Cooper pair. It always attracts."
    )


class Quasiparticles(Record):
    """The one- and two-particle corrections at one displacement, in the separable model."""

    displacement_angstrom: float = Field(description="The computed displacement that they are for.")
    window_ev: float = Field(description="Levels this near E_F take part in equation 99.")
    mesh: list[int] = Field(description="The mesh, interpolated from the dense one, of the corrected levels.")
    status: Status = Field(
        description="Of equation 99 at `temperature_k`. Unless `converged`, the levels are first order (97)."
    )
    energy_ev: list[float] = Field(description="Grid of the next four, from the chemical potential.")
    polaron_shift_mev: list[float | None] = Field(
        description="Equation 96 for the mean coupling on the Fermi surface; null at ±ħω, where it diverges."
    )
    level_shift_mev: list[float | None] = Field(
        description="Mean shift by equation 99; null where no level takes part."
    )
    dos_per_ev: list[float] = Field(description="Density of states per spin and cell, with a Gaussian of ħω/10.")
    corrected_dos_per_ev: list[float] = Field(description="The same for the corrected levels.")
    polaron_range_ev: float = Field(description="The polaron shift sums the states this near E_F.")
    pairs: list[PairStatistics] = Field(description="The coefficients c and ĉ, for each window that holds a pair.")
    kernel: Kernel = Field(description="The interaction between two electrons.")


class PhononCorrection(Record):
    """Changes of ħω, summed at rest over the pairs for which c and ĉ are below 1."""

    source: Literal["separable model", "matrix elements"] = Field(
        description="The first averages over q, in the widest window. The second has this mode's interband pairs."
    )
    adiabatic_mev: float = Field(description="Equation A36a.")
    potential_mev: float = Field(description="Equation B17a, less its adiabatic limit.")
    kinetic_mev: float = Field(description="Equation B17b.")
    shift_mev: float = Field(description="Potential less kinetic; in the separable model, as a principal value.")
    resonant: bool = Field(description="If pairs lie near Δ = ħω, the first three do not converge with the mesh.")


class Gap(Record):
    """The gap of equation 100a at T = 0 on finer and finer meshes, and what follows if it converges."""

    meshes: list[list[int]] = Field(
        [], description="Interpolated from the dense mesh; for a model, its numbers of cells."
    )
    gap_mev: list[float | None] = Field([], description="On each mesh; null if the window lacks a level on one side.")
    uncorrected_gap_mev: list[float | None] = Field([], description="The same before the correction.")
    status: list[Status] = Field([], description="Of the self-consistency on each mesh.")
    exponent: float | None = Field(None, description="The gap goes as N_k to this power. The level spacing has −1.")
    converged: bool = Field(False, description="Whether all agree to 5 %, and the correction opens them.")
    tc_k: float | None = Field(None, description="gap(0)/4k, if converged.")
    temperature_k: list[float] | None = Field(None, description="From 0 to Tc, if converged.")
    gap_at_temperature_mev: list[float] | None = Field(None, description="Equation 100 at those temperatures.")
    window_ev: float | None = Field(None, description="Levels this near E_F take part.")
    displacement_angstrom: float | None = Field(None, description="The computed displacement that it is for.")
    reason: str | None = Field(None, description="Why there is no Tc, or what it rests on.")
