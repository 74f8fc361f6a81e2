"""The finished scan: all that the post-processing needs besides the arrays on the dense mesh."""

from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats
from ..physics.fluctuation import Curve, Sighting
from ..physics.level_kinds import Kind
from ..physics.zone import Zone
from ..results.fluctuation import BandPath, Dispersion, PathBands
from ..structures.modes import Multiplet
from .equilibrium import Equilibrium, Unsettled


class Branch(BaseModel):
    """One partner of a level at one member of its star. It is shorter than its side if the point vanishes.

    k is in the primitive zone, and energies are on the primitive cell's scale.
    """

    point: int
    spin: int
    k: list[float]
    energy_ev: list[float]
    slope_ev_per_angstrom: float
    # How many members of the star it stands for.
    members: int = 1
    # Its energy at the opposite of the first displacement.
    opposite_ev: float | None = None
    # If the point vanishes, the energy of its band at the first displacement without it.
    beyond_ev: float | None = None


class CreatedBranch(BaseModel):
    """A critical point that the search found at one displacement. Energies are from the E_F there and at rest."""

    k: list[float]
    spin: int
    bands: list[int]
    kind: Kind
    displacement_angstrom: float
    energy_ev: float
    origin_ev: float
    from_rest: bool

    def curve(self, fermi_shift_ev: float = 0.0) -> Curve | Sighting:
        if not self.from_rest:
            return Sighting(self.displacement_angstrom, self.energy_ev - fermi_shift_ev)
        energies_ev = np.array([self.origin_ev, self.energy_ev]) - fermi_shift_ev
        return Curve(np.array([0, self.displacement_angstrom]), energies_ev)


class HalfScan(BaseModel):
    """One sign of one direction, from rest outwards. Displacements are magnitudes."""

    sign: Literal[1, -1]
    displacement_angstrom: list[float]
    distortion_ev: list[float]
    # For each spin, then each displacement.
    fermi_ev: list[list[float]]
    branches: list[Branch]
    # The rest is not in format 1. The displacements at which the zone was searched, and what that found.
    searched_angstrom: list[float] = []
    created: list[CreatedBranch] = []
    # With their energies from E_F.
    unsettled: list[Unsettled] = []
    largest_shift_ev: float = 0.0
    # The first displacement at which a metal has a gap, or an insulator has none.
    transition_angstrom: float | None = None
    # Like `fermi_ev`: what a geometry without a dense mesh adds to the error of E_F.
    fermi_doubt_ev: list[list[float]] = []

    def with_doubt(self, sign: int) -> "HalfScan":
        """Return the side with E_F moved either way by its `fermi_doubt_ev`."""
        fermi_ev = np.array(self.fermi_ev) + sign * np.array(self.fermi_doubt_ev or 0)
        return self.model_copy(update={"fermi_ev": fermi_ev.tolist()})

    def relative_ev(self, branch: Branch) -> Floats:
        return np.array(branch.energy_ev) - self.fermi_ev[branch.spin][: len(branch.energy_ev)]

    def nearest_and_span_ev(self, branch: Branch) -> tuple[float, float]:
        relative_ev = [own - fermi for own, fermi in zip(branch.energy_ev, self.fermi_ev[branch.spin], strict=False)]
        return min(map(abs, relative_ev)), max(relative_ev) - min(relative_ev)

    def curve(self, branch: Branch, fermi_shift_ev: float = 0.0, chords: bool = False) -> Curve:
        size = len(branch.energy_ev)
        at, ends = np.array(self.displacement_angstrom[:size]), size < len(self.displacement_angstrom)
        return Curve(at, self.relative_ev(branch) - fermi_shift_ev, ends, branch.slope_ev_per_angstrom == 0, chords)


class ModeScan(BaseModel):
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
    # (1/N_k) Σ δ(ε − E_F) d² without smearing, and its error. None in format 1, and for a mode that has no λ.
    surface_coupling_ev: tuple[float, float] | None = None
    # False if a job failed at a displacement that was planned for it. Recorded from format 3.
    complete: bool = True


class Scan(BaseModel):
    """Goes with arrays on the dense mesh, all measured from the E_F of their geometry.

    `rest` is (k, spin, band). Mode i, if it couples, has `couplings_i` of that shape, and one such
    array for each displacement in `energies_i`. Another mode may have these energies as `searched_i`.
    """

    version: Literal[1, 2, 3] = 3
    formula: str
    spacegroup: str
    cell_angstrom: list[list[float]]
    kinds: list[str]
    symbols: list[str] | None = None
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
    forces_on_scf_mesh: bool = True
    # The totally symmetric modes, and the multiplets at Γ, frozen or not; None in older scans.
    free_coordinates: int | None = None
    multiplets_at_gamma: int | None = None
    # The operations on k, time reversal included.
    rotations: list[list[list[int]]] = []
    # If the cell nearly repeats a smaller one, the modes of that.
    in_step_modes: list[ModeScan] = []

    @property
    def zone(self) -> Zone:
        return Zone.of_lattice(np.array(self.cell_angstrom), np.array(self.rotations))
