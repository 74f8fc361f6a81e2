"""The results of the frozen-mode scan."""

from typing import Literal

from pydantic import Field

from ..physics.level_kinds import Kind
from .base import Record

Verdict = Literal["crosses", "antiadiabatic", "undecided", "adiabatic", "insulating", "unstable"]

DISPLACEMENT = "Displacement means the largest displacement of one atom."


class Margin(Record):
    """How near a level comes to E_F. Ratios are to the rms amplitude of the direction in which it happens."""

    window_entry_angstrom: float | None = Field(
        None, description="Smallest displacement with a level within ħω of E_F."
    )
    window_entry_ratio: float | None = Field(None, description="The same over the rms amplitude; 0 if inside at rest.")
    crossing_angstrom: float | None = Field(None, description="Smallest displacement at which a level reaches E_F.")
    crossing_ratio: float | None = Field(None, description="The same over the rms amplitude.")
    closest_approach_ev: float | None = Field(None, description="Least distance from E_F within the rms amplitude.")
    window_probability: float | None = Field(
        None, description="Chance of a level within ħω of E_F, for a harmonic vibration of all partners."
    )
    reason: str | None = Field(None, description="Why values of this entry are null, or why a mode is `undecided`.")


class CriticalPoint(Margin):
    """One symmetry-distinct level at rest, and what the mode does to it."""

    k: list[float] = Field(description="Position at rest, in the reciprocal basis of `cell_angstrom`.")
    label: str | None = Field(description="Name of the point; null away from the named points.")
    spin: Literal["up", "down"] | None = Field(description="Null without spin polarisation.")
    bands: list[int] = Field(description="The bands that meet in this level, counted from 1.")
    kind: Kind = Field(
        description="Type of the point. The apex of a `conical` one can enter the window, but never counts as crossing."
    )
    energy_ev: float = Field(description="Energy at rest, from E_F (from mid-gap in an insulator).")
    deformation_potential_ev_per_angstrom: float = Field(
        description="Size of the steepest branch's slope at rest: against E_F, or in an insulator the mean potential."
    )


class CreatedPoint(Record):
    """A critical point of the displaced crystal that was not followed from rest."""

    k: list[float] = Field(description="Position, in the reciprocal basis of `cell_angstrom`.")
    spin: Literal["up", "down"] | None = Field(description="Null without spin polarisation.")
    kind: Kind = Field(description="Type of the point.")
    direction: int = Field(description="Index in `directions`, from 0.")
    displacement_angstrom: float = Field(description="The displacement at which it was found.")
    energy_ev: float = Field(description="Its energy there, from E_F.")
    origin_ev: float | None = Field(
        description="The energy at rest of the crossing or point that it grew out of; null if it appears on the way."
    )


class AllModes(Record):
    """What all computed modes together do to the critical point that is most at risk."""

    rms_ev: float = Field(description="Rms shift of the level against E_F, from all modes and their partners.")
    ratio: float | None = Field(description="Its distance from E_F over that; null if no mode shifts it.")
    verdict: Verdict = Field(description="As for one mode, with this shift and the mean ħω of the modes that cause it.")
    reason: str | None = Field(description="Why the verdict is not that of the ratio, or the ratio is null.")
    k: list[float] = Field(description="Position of the point at rest.")
    label: str | None = Field(description="Its name; null away from the named points.")
    energy_ev: float = Field(description="Its energy at rest, from E_F.")
    modes: str = Field(description="Which modes are summed.")


class LevelCurve(Record):
    """One branch of a critical point on one side of rest."""

    point: int = Field(description="Index in `critical_points`, from 0.")
    k: list[float] = Field(description="The member of the star from which the branch starts.")
    displacement_angstrom: list[float] = Field(description="Computed displacements, from rest outwards.")
    energy_ev: list[float] = Field(description="Energy from the E_F of each displacement.")


class FrozenDirection(Record):
    """The scan along one symmetry-chosen direction."""

    spacegroup: str = Field(description="Space group of the displaced crystal.")
    pattern: list[list[float]] = Field(description="Cartesian motion of each atom at a displacement of +1.")
    reversible: bool = Field(description="Whether symmetry gives the negative side from the positive one.")
    rms_angstrom: float | None = Field(description="Rms displacement; null for an unstable mode.")
    cells: float = Field(1.0, description="Smallest cells over which the mode spreads. Amplitudes are those of one.")
    displacement_angstrom: list[float] = Field(description="Displacements of the energy well, in order.")
    distortion_mev: list[float] = Field(description="DFT energy above rest, per frozen cell.")
    curves: list[LevelCurve] = Field(description="Every followed branch.")


class PathBands(Record):
    """Bands along the path at one displacement: those of spin down after those of spin up, folded in a supercell."""

    displacement_angstrom: float = Field(description="Displacement along the first direction.")
    energy_ev: list[list[float]] = Field(description="Energies (band, k) from the E_F of this displacement.")


class BandPath(Record):
    """A path through the primitive zone."""

    distance_per_angstrom: list[float] = Field(description="Length along the path; it stands still at a jump.")
    labels: list[tuple[int, str]] = Field(description="Index and name of each named point.")


class Dispersion(BandPath):
    """Phonon branches, Fourier-interpolated from force constants."""

    frequency_mev: list[list[float]] = Field(description="ħω (branch, q); negative if imaginary.")


class SamplingError(Record):
    """An estimate from the roughness of the bands on the dense mesh. It is no bound."""

    fermi_energy_ev: float = Field(description="Error of E_F, and so of each level's distance from it.")
    crossing_angstrom: float | None = Field(description="Error of the crossing; null if there is none.")
    frequency_dense_mesh_mev: float | None = Field(
        description="ħω with the unsmeared Fermi surface of the dense mesh; null without band slopes."
    )
    verdicts: list[Verdict] = Field(description="The verdicts within these errors. Two or more mean: not converged.")


class Anharmonic(Record):
    """The multiplet solved in a polynomial fit to its frozen-phonon well, with no coupling to other modes."""

    dimensions: int = Field(description="Number of coordinates: 2 for an E mode.")
    transition_mev: float = Field(description="From the ground state to the level that the coordinate couples it to.")
    rms_angstrom: float = Field(description="Rms displacement along the first direction, at `temperature_k`.")
    window_probability: float | None = Field(description="As the harmonic one, in the same window; null if unstable.")
    polynomial_degree: int = Field(description="Degree of the fit.")
    fit_residual_mev: float | None = Field(description="Its largest misfit; null if it has as many terms as points.")
    scanned_ratio: float = Field(
        description="Largest computed displacement over the rms one. Below 3, V is extrapolated."
    )
    converged: bool = Field(description="Whether a smaller basis gives the same transition and amplitude to 0.5 %.")


class ModeFluctuation(Margin):
    """The verdict on one multiplet."""

    name: str = Field(description="The label, numbered by frequency where it occurs more than once.")
    irrep: str = Field(description="Mulliken label in phonopy's convention; away from Γ, the name of q.")
    q: list[float] = Field(description="Wave vector. Away from Γ the mode is frozen as a standing wave in `supercell`.")
    degeneracy: int = Field(description="Number of partners at this q.")
    frequency_mev: float = Field(description="Harmonic adiabatic ħω; negative if imaginary.")
    zero_point_angstrom: float | None = Field(description="Zero-point displacement along the first direction.")
    rms_angstrom: float | None = Field(description="The same at `temperature_k`.")
    verdict: Verdict = Field(description="What happens within the rms amplitude.")
    sampling_error: SamplingError = Field(description="How much of this could be due to the k meshes.")
    critical_points: list[CriticalPoint] = Field(description="The levels near E_F, nearest first.")
    created_points: list[CreatedPoint] = Field([], description="Those that a displacement brings near E_F anew.")
    directions: list[FrozenDirection] = Field(description="The scans, most symmetric direction first.")
    bands: list[PathBands] = Field(description="Bands at rest, and at minus and plus the rms amplitude of the scan.")
