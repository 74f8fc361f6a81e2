"""The results of the frozen-mode scan."""

from typing import Literal

from pydantic import Field

from .base import Record
from .convergence import Setting

Kind = Literal["minimum", "maximum", "saddle", "conical"]
Verdict = Literal["crosses", "antiadiabatic", "undecided", "adiabatic", "insulating", "unstable"]
Activity = Literal["raman", "infrared", "both", "silent"]

DISPLACEMENT = "Displacement means the largest displacement of one atom."


class Margin(Record):
    """How near a level comes to E_F. Ratios are to the rms amplitude of the direction in which it happens."""

    window_entry_angstrom: float | None = Field(
        None,
        description="Smallest displacement at which a level lies within ħω of E_F; null if none does in the scan, or "
        "the mode is unstable.",
    )
    window_entry_ratio: float | None = Field(
        None,
        description="`window_entry_angstrom` over the rms amplitude; 0 if a level is in the window at rest, and null "
        "if that displacement is null.",
    )
    crossing_angstrom: float | None = Field(
        None,
        description="Smallest displacement at which a level reaches E_F; null if none does within twice the rms "
        "amplitude or within the scan, or the mode is unstable.",
    )
    crossing_ratio: float | None = Field(
        None, description="`crossing_angstrom` over the rms amplitude; null if that displacement is null."
    )
    closest_approach_ev: float | None = Field(
        None,
        description="Least distance of a level from E_F within the rms amplitude; null if no level was followed, or "
        "the mode is unstable.",
    )
    window_probability: float | None = Field(
        None,
        description="Probability that a level lies within ħω of E_F, for a harmonic vibration of all partners; null "
        "for an unstable mode.",
    )
    reason: str | None = Field(None, description="Why values of this entry are null, or why a mode is `undecided`.")


class CriticalPoint(Margin):
    """One symmetry-distinct level at rest, and what the mode does to it."""

    k: list[float] = Field(description="The k-point at rest, in the reciprocal basis of `cell_angstrom`.")
    label: str | None = Field(description="Name of the k-point; null away from the named points.")
    spin: Literal["up", "down"] | None = Field(description="Spin of the level; null without spin polarisation.")
    bands: list[int] = Field(description="The bands that meet in this level, counted from 1.")
    kind: Kind = Field(
        description="Type of the critical point. The apex of a `conical` one can enter the window, but never counts "
        "as crossing. If the mode splits a cone or a band crossing, this is the type of the part nearest E_F."
    )
    energy_ev: float = Field(
        description="Energy of the level at rest, measured from E_F (from mid-gap in an insulator)."
    )
    deformation_potential_ev_per_angstrom: float = Field(
        description="Size of the slope of the level against displacement, at rest and for its steepest branch. The "
        "level is measured from E_F, or in an insulator from the mean potential."
    )


class CreatedPoint(Record):
    """A critical point of the displaced crystal that was not followed from rest."""

    k: list[float] = Field(description="The k-point, in the reciprocal basis of `cell_angstrom`.")
    spin: Literal["up", "down"] | None = Field(description="Spin of the level; null without spin polarisation.")
    kind: Kind = Field(description="Type of the critical point.")
    direction: int = Field(
        description="The direction in which the point was found, as an index in the mode's `directions`, from 0."
    )
    displacement_angstrom: float = Field(description="The displacement at which the point was found.")
    energy_ev: float = Field(description="Energy of the level at `displacement_angstrom`, measured from E_F.")
    origin_ev: float | None = Field(
        description="Energy at rest of the band crossing or critical point that this point grew out of; null if it "
        "appears only on the way."
    )


class AllModes(Record):
    """What all computed modes together do to the critical point that is most at risk."""

    rms_ev: float = Field(description="Rms shift of the level against E_F, from all modes and their partners.")
    ratio: float | None = Field(
        description="The level's distance from E_F at rest, over `rms_ev`; null if no mode shifts the level."
    )
    verdict: Verdict = Field(
        description="The verdict on all modes together. It is found as for one mode, from `rms_ev` and the mean ħω of "
        "the modes that cause that shift."
    )
    reason: str | None = Field(
        description="Why the verdict differs from what `ratio` gives, or why `ratio` is null; otherwise null."
    )
    k: list[float] = Field(description="The k-point of the critical point at rest.")
    label: str | None = Field(description="Name of the k-point; null away from the named points.")
    energy_ev: float = Field(description="Energy of the level at rest, measured from E_F.")
    modes: str = Field(description="Which modes are summed.")
    at_fault: list[Setting] = Field([], description="The settings whose errors leave this verdict open.")


class LevelCurve(Record):
    """The level of one branch of a critical point against displacement, on one side of rest."""

    point: int = Field(description="The critical point, as an index in the mode's `critical_points`, from 0.")
    k: list[float] = Field(
        description="The k-point from which the branch starts. It is one of those that symmetry makes equivalent at "
        "rest."
    )
    displacement_angstrom: list[float] = Field(
        description="The displacements at which the level was found, from rest outwards."
    )
    energy_ev: list[float] = Field(
        description="Energy of the level at each displacement, measured from the E_F of that displacement."
    )
    error_ev: list[float] | None = Field(
        None,
        description="Error of each energy: that of E_F, the miss of the band model, and between two scf runs that of "
        "the interpolation. Null if the run did not estimate it.",
    )


class FrozenDirection(Record):
    """The scan along one symmetry-chosen direction."""

    spacegroup: str = Field(description="Space group of the displaced crystal.")
    pattern: list[list[float]] = Field(description="Cartesian motion of each atom at a displacement of +1.")
    reversible: bool = Field(description="Whether symmetry gives the negative displacements from the positive ones.")
    rms_angstrom: float | None = Field(description="Rms displacement; null for an unstable mode.")
    cells: float = Field(
        1.0,
        description="Number of the crystal's smallest cells over which the mode spreads. The amplitudes are those of "
        "one such cell.",
    )
    displacement_angstrom: list[float] = Field(
        description="The displacements at which the energy well is given, in rising order."
    )
    distortion_mev: list[float] = Field(
        description="DFT energy at each displacement, above the energy at rest and per frozen cell."
    )
    curves: list[LevelCurve] = Field(description="The level against displacement, for every branch that was followed.")


class PathBands(Record):
    """The bands along the path at one displacement. Spin down follows spin up, and a supercell's bands are folded."""

    displacement_angstrom: float = Field(description="Displacement along the mode's first direction.")
    energy_ev: list[list[float]] = Field(
        description="Band energies as (band, k), measured from the E_F of this displacement."
    )


class BandPath(Record):
    """A path through the primitive zone."""

    distance_per_angstrom: list[float] = Field(
        description="Length along the path up to each of its points. It does not grow where the path jumps."
    )
    labels: list[tuple[int, str]] = Field(description="Index and name of each named point.")
    time_reversal_points: list[int] = Field(
        default=[], description="Index of each named point at which k and −k differ by a reciprocal lattice vector."
    )


class Dispersion(BandPath):
    """Phonon branches, Fourier-interpolated from force constants."""

    frequency_mev: list[list[float]] = Field(
        description="Phonon energies ħω as (branch, q); negative if the frequency is imaginary."
    )


class SamplingError(Record):
    """The errors from the k sampling, the cutoff and the band model. They are estimates, and no bounds."""

    fermi_energy_ev: float = Field(description="Error of E_F.")
    band_model_ev: float | None = Field(
        None,
        description="How far the band model misses pw.x in a level's distance from E_F, at rest or where the verdict "
        "is decided. It adds to the error of E_F. Null for a run that had no band model.",
    )
    cutoff_ev: float | None = Field(
        None, description="Error of a level from the cutoff, which adds too; null if the cutoff was not tested."
    )
    scf_mesh_ev: float | None = Field(
        None, description="Error of a level from the scf mesh, which adds too; null if that mesh was not tested."
    )
    frequency_parts_mev: dict[Setting, float] = Field({}, description="The error of ħω from each setting.")
    at_fault: list[Setting] = Field([], description="The settings that leave the verdict open, the worst first.")
    crossing_angstrom: float | None = Field(
        description="Error of the displacement at which a level reaches E_F, from the errors of the levels and of "
        "the curve through them; null if no level does."
    )
    frequency_dense_mesh_mev: float | None = Field(
        description="ħω with the unsmeared Fermi surface of the dense mesh; null without band slopes."
    )
    verdicts: list[Verdict] = Field(
        description="The verdicts that are possible within the errors of the levels and of ħω, and with the anharmonic "
        "amplitude. Two or more mean that the verdict is not settled."
    )


class Anharmonic(Record):
    """The multiplet solved in a polynomial fit to its frozen-phonon well, with no coupling to other modes."""

    dimensions: int = Field(description="Number of vibrational coordinates, such as 2 for an E mode.")
    transition_mev: float = Field(
        description="Energy from the vibrational ground state to the state that the coordinate couples it to most "
        "strongly."
    )
    rms_angstrom: float = Field(
        description="Rms displacement in the fitted well along the mode's first direction, at `temperature_k`."
    )
    window_probability: float | None = Field(
        description="Probability that a level lies within the harmonic ħω of E_F, for the vibration in the fitted "
        "well; null for an unstable mode."
    )
    polynomial_degree: int = Field(description="Degree of the fitted polynomial.")
    fit_residual_mev: float | None = Field(
        description="Largest misfit of the polynomial to the computed energies; null if it has as many terms as there "
        "are points."
    )
    scanned_ratio: float = Field(
        description="Largest computed displacement over the rms displacement. Below 3, the well is extrapolated."
    )
    converged: bool = Field(description="Whether a smaller basis gives the same transition and amplitude to 0.5 %.")


class ModeFluctuation(Margin):
    """The verdict on one multiplet."""

    name: str = Field(
        description="Name of the mode: its `irrep`, numbered by frequency where that label occurs more than once."
    )
    irrep: str = Field(description="Mulliken label in phonopy's convention; away from Γ, the name of q.")
    q: list[float] = Field(description="Wave vector. Away from Γ the mode is frozen as a standing wave in `supercell`.")
    degeneracy: int = Field(description="Number of partners at this q.")
    frequency_mev: float = Field(
        description="Harmonic adiabatic phonon energy ħω; negative if the frequency is imaginary."
    )
    frequency_error_mev: float | None = Field(
        None,
        description="The whole error of ħω, with the cutoff and the scf mesh; null if these were not tested, or the "
        "force constants came from a file.",
    )
    longitudinal_mev: float | None = Field(
        None,
        description="The highest LO energy of a polar mode, which takes the place of ħω in its window; null for any "
        "other mode, in a metal that has no insulating host, and where ph.x could not give it.",
    )
    zero_point_angstrom: float | None = Field(
        description="Zero-point amplitude along the mode's first direction; null for an unstable mode."
    )
    rms_angstrom: float | None = Field(
        description="Rms amplitude along the mode's first direction, at `temperature_k`; null for an unstable mode."
    )
    verdict: Verdict = Field(description="The verdict on the mode, from what happens within its rms amplitude.")
    sampling_error: SamplingError = Field(
        description="The errors that the meshes and the cutoff cause in the levels, the crossing, ħω and the verdict."
    )
    critical_points: list[CriticalPoint] = Field(description="The levels near E_F, nearest first.")
    created_points: list[CreatedPoint] = Field(
        [],
        description="The critical points near E_F that only a displacement brings, and that were not followed from "
        "rest.",
    )
    directions: list[FrozenDirection] = Field(
        description="The scan along each frozen direction, the most symmetric first."
    )
    bands: list[PathBands] = Field(description="Bands at rest, and at minus and plus the rms amplitude of the scan.")
