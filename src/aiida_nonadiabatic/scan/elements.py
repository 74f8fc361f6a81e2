"""The matrix elements of the frozen modes: which geometries and k-points they need, and what is kept of them."""

import numpy as np
from pydantic import BaseModel, Field

from ..crystal.cell import Crystal
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.resampling import irreducible_images, near_fermi_surface, subdivided
from ..crystal.reciprocal.zone import Mesh, Zone, mesh_points
from ..crystal.symmetry import Symmetry
from ..models.settings import MatrixElementSettings
from ..physics.amplitudes import zero_point_coordinate
from ..physics.constants import Floats
from .plan import FrozenPoint
from .stored import Stored

# As a ratio to the zero-point amplitude: short enough for the first order, and long beside the noise of an scf run.
STEP_RATIO = 0.125


class ModeElements(Stored):
    """Goes with `g_<i>_ev` (k, spin, partner, m, n), whose partners are the rows of `eigenvectors_<i>`."""

    # The i of those names: the index of the mode in the scan.
    mode_index: int = Field(alias="place")
    cell: int
    displacement_angstrom: float
    completeness: float


class Elements(BaseModel):
    """Cell 0 is the primitive one and cell 1 the supercell. Each has these arrays, with its number appended.

    `kpoints`; their `weights` on the dense mesh and `force_weights` on the scf mesh; `levels` (k, spin, band) on pw.x's
    scale; and `representation` (operation, partner, partner) of the group that reduced the k-points, for its modes.
    """

    version: int = 1
    refinement: int
    modes: list[ModeElements]
    warnings: list[str]


def spare_bands(bands: int) -> int:
    """Return how many bands to compute above the kept ones, which must find their partners among them."""
    return max(4, bands // 3)


def sampling_zone(crystal: Crystal, is_primitive: bool) -> Zone:
    """Return the zone with the symmetry that reduces the k-points.

    A standing wave's partners leave out the rest of its star, so in a supercell only time reversal is used.
    """
    rotations = Symmetry.of(crystal).rotations if is_primitive else np.eye(3, dtype=int)[None]
    return Zone.of_lattice(crystal.cell_angstrom, rotations, crystal.vacuum_axis)


def sample(
    zone: Zone, mesh: Mesh, dense_mesh: Mesh, dense_ev: Floats | None, settings: MatrixElementSettings
) -> tuple[Floats, dict[str, Floats]]:
    """Return the irreducible points of both meshes, and their weights on each. Γ is the first."""
    repeats = settings.refinement**zone.periodic
    marked = np.zeros(np.prod(dense_mesh), dtype=bool)
    if dense_ev is not None:
        marked = near_fermi_surface(dense_ev, dense_mesh, settings.refinement_window_ev)
    dense, weights = subdivided(dense_mesh, marked, repeats)
    grid = np.lcm(repeats * dense_mesh, mesh)
    kpoints, orbit = irreducible_images(zone, np.concatenate([dense, mesh_points(mesh)]), grid.tolist())
    return kpoints, {
        "weights": np.bincount(orbit[: len(dense)], weights, len(kpoints)).astype(float),
        "force_weights": np.bincount(orbit[len(dense) :], minlength=len(kpoints)) / np.prod(mesh),
    }


def _axes(multiplet: Multiplet) -> Floats:
    """Return a basis of the partners from images of the first direction, which is the cheapest to compute."""
    partners = len(multiplet.eigenvectors)
    candidates = np.concatenate([multiplet.directions[0].orbit, np.eye(partners)])
    axes: list[Floats] = []
    # Axes that are far from dependent come first, as they amplify the noise least.
    for least_singular_value in (0.3, 1e-3):
        for candidate in candidates:
            if len(axes) < partners and np.linalg.svdvals(np.array([*axes, candidate]))[-1] > least_singular_value:
                axes.append(candidate)
    return np.array(axes)


def partner_points(crystal: Crystal, multiplet: Multiplet, mode_index: int) -> tuple[list[FrozenPoint], Floats]:
    """Return the geometries at +Q and −Q of each axis, and the matrix that takes H(+Q) − H(−Q) to g of each partner."""
    direction = multiplet.directions[0]
    axes = _axes(multiplet)
    step_angstrom = STEP_RATIO * (direction.referred_angstrom or 0)
    motions = axes @ multiplet.eigenvectors / np.sqrt(np.repeat(crystal.masses_amu, 3))
    patterns = [direction.pattern]
    patterns += [(direction.coordinate_per_angstrom * motion.reshape(-1, 3)).tolist() for motion in motions[1:]]
    points = [
        FrozenPoint(
            mode=mode_index,
            name=multiplet.name,
            direction=index,
            ratio=sign * STEP_RATIO,
            displacement_angstrom=sign * step_angstrom,
            pattern=pattern,
            in_supercell=not multiplet.at_gamma,
        )
        for index, pattern in enumerate(patterns)
        for sign in (1, -1)
    ]
    coordinate = step_angstrom * direction.coordinate_per_angstrom
    return points, np.linalg.inv(axes) * zero_point_coordinate(multiplet.frequency_mev / 1000) / (2 * coordinate)


def representation(crystal: Crystal, multiplets: list[Multiplet]) -> Floats:
    """Return the matrices of `sampling_zone`'s group on the partners of all these multiplets."""
    vectors = np.concatenate([multiplet.eigenvectors for multiplet in multiplets])
    if not multiplets[0].at_gamma:
        return np.eye(len(vectors))[None]
    symmetry = Symmetry.of(crystal)
    return np.array([vectors @ symmetry.act(operation, vectors.T) for operation in range(len(symmetry.rotations))])
