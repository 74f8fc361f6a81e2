"""The finished scan: all that the post-processing needs besides the arrays on the dense mesh."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, model_validator

from ..bands.levels import Shape
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.zone import Zone
from ..models.results.fluctuation import BandPath, Dispersion, Kind, PathBands
from ..models.upgrade import upgrade_scan
from ..physics.constants import Floats
from .check import Miss
from .equilibrium import Equilibrium, Unsettled
from .fluctuation import Curve, SinglePoint
from .probes import Probes
from .stored import WithRemarks


class Sample(NamedTuple):
    """A level at one displacement: its energy from the E_F there, and the error of interpolating H to there."""

    displacement_angstrom: float
    energy_ev: float
    error_ev: float = 0.0


class Branch(BaseModel):
    """One partner of a level at one member of its star. It is shorter than its side if the point vanishes.

    k is in the primitive zone, and energies are on the primitive cell's scale.
    """

    point: int
    spin: int
    k: list[float]
    energy_ev: list[float]
    slope_ev_per_angstrom: float
    # How many members of the star it stands for. A point that only buds from the level stands for none.
    members: int
    # The error of each energy from the interpolation between the scf runs.
    error_ev: list[float]
    # Where a point that vanishes between two displacements was last found.
    last: Sample | None
    # What a cone or a kink has become, and otherwise None.
    kind: Shape | None


class CreatedBranch(BaseModel):
    """A critical point that belongs to no level at rest. Energies are from the E_F there and at its origin."""

    k: list[float]
    spin: int
    bands: list[int]
    kind: Kind
    displacement_angstrom: float
    energy_ev: float
    origin_ev: float
    from_rest: bool
    # Wherever it was found, and whether it vanishes before the side ends.
    path: list[Sample]
    vanishes: bool

    def curve(self, shift_ev: float = 0.0, error_share: float = 0.0) -> Curve | SinglePoint:
        """Return the level with E_F raised by a shift, and lowered itself by a share of its errors."""
        at, energies_ev, errors_ev = np.array(self.path).T
        energies_ev = energies_ev - shift_ev - error_share * errors_ev
        if len(at) == 1:
            return SinglePoint(at[0], energies_ev[0])
        return Curve(at, energies_ev, ends=self.vanishes)


class HalfScan(BaseModel):
    """One sign of one direction, from rest outwards. Displacements are magnitudes."""

    sign: Literal[1, -1]
    displacement_angstrom: list[float]
    # Those with an scf run, and the total energy at each.
    computed_angstrom: list[float]
    distortion_ev: list[float]
    # For each spin, then each displacement.
    fermi_ev: list[list[float]]
    branches: list[Branch]
    # The displacements at which the zone was searched, and what that found.
    searched_angstrom: list[float]
    created: list[CreatedBranch]
    # With their energies from E_F.
    unsettled: list[Unsettled]
    # The largest shift of a state near E_F, at the rms amplitude.
    largest_shift_ev: float
    # The first displacement at which a metal has a gap, or an insulator has none.
    transition_angstrom: float | None
    # How far crossings are extrapolated.
    reach_angstrom: float

    def relative_ev(self, branch: Branch) -> Floats:
        """Return the energies of a branch from E_F."""
        return np.array(branch.energy_ev) - self.fermi_ev[branch.spin][: len(branch.energy_ev)]

    def path(self, branch: Branch) -> list[Sample]:
        """Return the energy of a branch from E_F, and its error, at each displacement at which it was found."""
        fermi_levels_ev = self.fermi_ev[branch.spin]
        rows = zip(self.displacement_angstrom, branch.energy_ev, fermi_levels_ev, branch.error_ev, strict=False)
        samples = [Sample(at, energy_ev - fermi_ev, error_ev) for at, energy_ev, fermi_ev, error_ev in rows]
        if branch.last:
            samples.append(branch.last)
        return samples

    def curve(
        self, branch: Branch, shift_ev: float = 0.0, error_share: float = 0.0, piecewise_linear: bool = False
    ) -> Curve | SinglePoint:
        """Return a branch with E_F raised by a shift, and lowered itself by a share of its errors."""
        at, energies_ev, errors_ev = np.array(self.path(branch)).T
        energies_ev = energies_ev - shift_ev - error_share * errors_ev
        if len(at) == 1:
            return SinglePoint(0.0, energies_ev[0])
        return Curve(
            at,
            energies_ev,
            ends=len(branch.energy_ev) < len(self.displacement_angstrom),
            zero_slope=branch.slope_ev_per_angstrom == 0,
            piecewise_linear=piecewise_linear,
        )


class Tested(BaseModel):
    """The sizes of the errors that the cutoff and the scf mesh leave in one mode."""

    cutoff_level_ev: float
    mesh_level_ev: float
    cutoff_square_mev2: float
    mesh_square_mev2: float
    slope_share: float
    # False for force constants from a file, of whose errors the test says nothing.
    has_frequency: bool = True


class ModeScan(BaseModel):
    """The scan of one multiplet."""

    multiplet: Multiplet
    # For each direction, the positive and the negative side.
    sides: list[tuple[HalfScan, HalfScan]]
    bands: list[PathBands]
    # The displacements of the rows of this mode's `energies` array.
    dense_displacement_angstrom: list[float]
    # Those of its `searched` array, which a mode without couplings has if its zone was searched.
    searched_displacement_angstrom: list[float] = []
    # The largest error of E_F, and change of the absolute moment, within the rms amplitude.
    fermi_error_ev: float
    moment_change_bohr: float
    # What ħω would be with the Fermi surface of the dense mesh; negative if imaginary.
    frequency_dense_mesh_mev: float | None
    # What the Fermi surface took off (ħω)² in the forces.
    screening_ev2: float | None = None
    # How far the zero-point motion of all partners moves each atom's mean position.
    mean_shift_angstrom: list[list[float]] | None = None
    # (1/N_k) Σ δ(ε − E_F) d² without smearing, and its error. None if it was not computed for this mode.
    surface_coupling_ev: tuple[float, float] | None = None
    # False if a job failed at a displacement that was planned for it.
    complete: bool = True
    # The worse of the band model's checks at rest and where the verdict is decided.
    miss: Miss = Miss()
    # None if the cutoff and the scf mesh were not tested.
    tested: Tested | None = None

    def each_side(self) -> Iterator[tuple[int, HalfScan]]:
        """Yield both sides of every direction, each with the index of its direction."""
        for direction, sides in enumerate(self.sides):
            for side in sides:
                yield direction, side

    @property
    def level_error_ev(self) -> float:
        """The error of a level's distance from E_F at a computed geometry."""
        tested_ev = self.tested.cutoff_level_ev + self.tested.mesh_level_ev if self.tested else 0
        return self.fermi_error_ev + self.miss.level_ev + tested_ev


class Scan(WithRemarks):
    """Goes with arrays on the dense mesh, all measured from the E_F of their geometry.

    `rest` is (k, spin, band). Mode i, if it couples, has `couplings_i` of that shape, and one such
    array for each displacement in `energies_i`. Another mode at Γ of a metal has these energies as `searched_i`.
    """

    REMARKS = ("approximations",)

    version: Literal[4] = 4
    formula: str
    spacegroup: str
    cell_angstrom: list[list[float]]
    kinds: list[str]
    symbols: list[str]
    positions: list[list[float]]
    temperature_k: float
    complete: bool
    rest: Equilibrium
    band_path: BandPath
    dispersion: Dispersion | None
    modes: list[ModeScan]
    settings: dict[str, Any]
    warnings: list[str]
    # Whether the force constants come from the scf mesh, so that its screening is theirs.
    forces_on_scf_mesh: bool
    # The number of totally symmetric modes, and that of the multiplets at Γ, frozen or not. None if not known.
    free_coordinates: int | None
    multiplets_at_gamma: int | None
    # The operations on k, time reversal included.
    rotations: list[list[list[int]]]
    # If the cell nearly repeats a smaller one, the modes of that.
    in_step_modes: list[ModeScan]
    # The test of the cutoff and the scf mesh if it was made, and the true gap if the user gave it.
    probes: Probes | None = None
    known_gap_ev: float | None = None
    # Those that this scan makes beyond the usual ones.
    approximations: list[str] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, stored: Any) -> Any:
        return upgrade_scan(stored)

    @property
    def zone(self) -> Zone:
        """The Brillouin zone of the crystal at rest, with its symmetry."""
        return Zone.of_lattice(np.array(self.cell_angstrom), np.array(self.rotations))
