"""The Fermi level and sums over the Fermi surface, without smearing.

Each cell of the mesh holds a band as a quadratic along each axis. The cells on the Fermi surface are halved again and
again, and the smallest are integrated as linear (Gilat and Raubenheimer 1966). Where the mesh is too rough for a small
pocket, the halves take computed energies instead of interpolated ones.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates, maximum_filter, minimum_filter

from ..crystal.reciprocal.resampling import interpolated
from ..crystal.reciprocal.zone import Mesh
from ..physics.constants import Floats, Ints
from .surface_cells import Cells, stencil

# Cells this near the Fermi level of the bare mesh are kept.
_RANGE_EV = 0.4
# Halving ends with this many cells on the surface, or an eighth of that on the line of a layer.
_ENOUGH_CELLS = 4000
_MOST_HALVINGS = 6
_WANTED_ERROR_EV = 0.005
# A pocket is small if it lies in less than this share of the cells.
_SMALL_SHARE = 0.12
# The cells that hold this share of the error get computed energies.
_CORRECTED_SHARE = 0.95
_MOST_ROUNDS = 4
_KPOINTS_IN_A_ROUND = 600
# No cell's energy is better known than this.
_LEAST_ERROR_EV = 5e-4
# Where bands cross, a cubic misses by about twice what the fourth differences say.
_TIP_FACTOR = 2


def _steps(mesh: Mesh) -> Floats:
    """Return one step of the mesh in fractional k, as (axis, 3), for each axis with more than one point."""
    return np.asarray(np.eye(3)[np.array(mesh) > 1] / mesh)


def _interpolation_error(values: Floats, mesh: Mesh) -> Floats:
    """Return, for the cell at each mesh point, the error of a cubic midway between points, from fourth differences."""
    grid = values.reshape(*mesh, -1)
    error = np.zeros((*mesh, values.shape[1]))
    for axis in range(3):
        fourth = sum(weight * np.roll(grid, step - 2, axis) for step, weight in enumerate((1, -4, 6, -4, 1)))
        error += 3 / 128 * np.abs(fourth)
    for axis in range(3):
        error = (error + np.roll(error, -1, axis)) / 2
    return error


class SurfacePoints(NamedTuple):
    """Points on a Fermi surface, with the interpolated energy and its derivatives by the fractional k."""

    kpoints: Floats
    bands: Ints
    energies_ev: Floats
    gradients_ev: Floats


@dataclass(frozen=True)
class FermiSurface:
    """`error_ev` is the error of the interpolated bands, averaged over the surface without regard to its sign."""

    mesh: Mesh
    cells: Cells
    fermi_ev: float
    error_ev: float
    # The k-points off the mesh whose energies were used.
    kpoints: Floats

    def _cut_cells(self, shift_ev: float) -> tuple[Cells, Floats]:
        """Return the cells that the surface at E_F + shift cuts, and the density of states per eV of each."""
        dos_per_ev = (
            self.cells.shares(self.fermi_ev + shift_ev, derivative=1) * self.cells.volume / math.prod(self.mesh)
        )
        cut = dos_per_ev > 0
        return self.cells[cut], dos_per_ev[cut]

    def pieces(self, shift_ev: float = 0.0) -> tuple[Floats, Ints, Floats]:
        """Return the k-point, the band and the density of states per eV of each cell that the surface cuts."""
        cells, dos_per_ev = self._cut_cells(shift_ev)
        return cells.centre @ _steps(self.mesh), cells.band, dos_per_ev

    def sample(self, count: int) -> SurfacePoints:
        """Return points that each stand for the same density of states, in an order that keeps neighbours together."""
        cells, dos_per_ev = self._cut_cells(0.0)
        kpoints = cells.centre @ _steps(self.mesh)
        order = np.lexsort([*kpoints.T, cells.band])
        quantiles = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        rows = order[np.searchsorted(dos_per_ev[order].cumsum(), quantiles * dos_per_ev.sum())]
        drawn = cells[rows]
        rises_ev = drawn.nodes_ev @ stencil(drawn.dimensions).mean_and_rises[1:].T
        steps_per_k = np.diag(self.mesh)[np.array(self.mesh) > 1]
        gradients_ev = rises_ev / drawn.size[:, None] @ steps_per_k
        central_node = drawn.nodes_ev.shape[1] // 2
        return SurfacePoints(kpoints[rows], drawn.band, drawn.nodes_ev[:, central_node], gradients_ev)

    def integral(self, values: Floats, shift_ev: float = 0.0, order: int = 3) -> Floats:
        """Return (1/N_k) Σ_k δ(ε_nk − E_F − shift) value_nk for each band, from values (k, band) on the mesh."""
        cells, dos_per_ev = self._cut_cells(shift_ev)
        sums = np.zeros(values.shape[1])
        for band in np.unique(cells.band):
            grid = values[:, band].reshape([count for count in self.mesh if count > 1])
            own = cells.band == band
            sums[band] = dos_per_ev[own] @ map_coordinates(grid, cells.centre[own].T, order=order, mode="grid-wrap")
        return sums


def _mesh_cells(energies_ev: Floats, mesh: Mesh, filled: float) -> tuple[Cells, float]:
    """Return the cells that may hold the Fermi surface, and how many of them are filled."""
    ordered_ev = np.sort(energies_ev.ravel())
    count = filled * len(energies_ev)
    around_fermi = np.clip([math.floor(count - 0.5), math.ceil(count - 0.5)], 0, len(ordered_ev) - 1)
    highest_filled_ev, lowest_empty_ev = ordered_ev[around_fermi]
    grid_ev = energies_ev.reshape(*mesh, -1)
    errors_ev = _interpolation_error(energies_ev, mesh)
    low_ev = minimum_filter(grid_ev, (3, 3, 3, 1), mode="wrap")
    high_ev = maximum_filter(grid_ev, (3, 3, 3, 1), mode="wrap")
    margin_ev = _RANGE_EV + 3 * errors_ev
    below = high_ev + margin_ev < highest_filled_ev
    above = low_ev - margin_ev > lowest_empty_ev
    kept = ~below & ~above
    # The nodes of the cells are the points of a mesh that is twice as fine.
    axes = np.flatnonzero(np.array(mesh) > 1)
    finer = [2 * each if each > 1 else 1 for each in mesh]
    node_steps = (2 * stencil(len(axes)).nodes @ np.eye(3)[axes]).astype(int)
    parts = []
    for band in np.flatnonzero(kept.any(axis=(0, 1, 2))):
        corners = np.argwhere(kept[..., band])
        fine_ev = interpolated(energies_ev[:, band], mesh, finer)
        node_points = np.moveaxis(2 * corners[:, None] + node_steps, -1, 0)
        nodes = np.ravel_multi_index(tuple(node_points), finer, mode="wrap")
        parts.append(
            Cells(
                corner=corners[:, axes].astype(float),
                size=np.ones(len(corners)),
                band=np.full(len(corners), band),
                nodes_ev=fine_ev[nodes],
                error_ev=errors_ev[kept[..., band], band],
            )
        )
    return functools.reduce(Cells.__add__, parts), count - below.sum()


def _resolved(cells: Cells, volume: float, spins: int) -> tuple[Cells, float]:
    """Halve the cells on the Fermi surface until there are enough of them. Return all cells, and E_F."""
    enough = _ENOUGH_CELLS * spins / 8 ** (3 - cells.dimensions)
    for halvings in range(_MOST_HALVINGS + 1):
        fermi_ev = cells.level_ev(volume)
        near = cells.near(fermi_ev, np.minimum(cells.error_ev, _WANTED_ERROR_EV))
        is_resolved = halvings > 0 and near.sum() > enough
        if is_resolved or halvings == _MOST_HALVINGS or not near.any():
            break
        cells = cells[~near] + cells[near].halved()
    return cells, fermi_ev


def _errors_ev(cells: Cells, fermi_ev: float) -> Floats:
    """Return the share of each cell in the error of E_F. A cell counts if its error could put it on the surface."""
    span_ev = np.ptp(cells.nodes_ev, axis=1) + cells.error_ev + _LEAST_ERROR_EV
    weights = np.where(cells.near(fermi_ev, 2 * cells.error_ev), cells.volume / span_ev, 0)
    return np.asarray(weights * cells.error_ev / max(weights.sum(), 1e-300))


def _is_small_pocket(worst: Cells, are_computed: np.ndarray, images: int, mesh: Mesh) -> bool:
    """Tell whether some cells are few enough to compute. One that is computed already would be halved first."""
    halves = 2**worst.dimensions
    new_cells = np.where(are_computed, halves, 1).sum()
    new_kpoints = (halves - 1) * new_cells / images
    return bool(new_kpoints < _KPOINTS_IN_A_ROUND and worst.volume.sum() < _SMALL_SHARE * math.prod(mesh))


def _computed(cells: Cells, mesh: Mesh, compute: Callable[[Floats], Floats]) -> tuple[Cells, Floats]:
    """Return the cells with computed energies at their nodes, and the k-points of those."""
    nodes = stencil(cells.dimensions).nodes
    points = cells.corner[:, None] + cells.size[:, None, None] * nodes
    kpoints = (points @ _steps(mesh)).reshape(-1, 3)
    bands = np.repeat(cells.band, len(nodes))
    nodes_ev = compute(kpoints)[np.arange(len(kpoints)), bands].reshape(-1, len(nodes))
    # Halving the spacing leaves a quarter of the error or less, unless a cell holds a tip.
    error_ev = np.abs(nodes_ev - cells.nodes_ev).max(axis=1) / 4
    return replace(cells, nodes_ev=nodes_ev, error_ev=error_ev), kpoints


def _middle_of_gap_ev(cells: Cells, inside_ev: float) -> float:
    """Return the middle of the gap around an energy, or that energy if the gap is open on one side."""
    below_ev = cells.nodes_ev[cells.nodes_ev < inside_ev]
    above_ev = cells.nodes_ev[cells.nodes_ev > inside_ev]
    if len(below_ev) and len(above_ev):
        return float(below_ev.max() + above_ev.min()) / 2
    return inside_ev


def fermi_surface(
    energies_ev: Floats,
    mesh: Mesh,
    filled: float,
    compute: Callable[[Floats], Floats] | None = None,
    images: int = 1,
    spins: int = 1,
) -> FermiSurface:
    """Return the Fermi surface of energies (k, band) on a whole mesh, with so many bands of these `spins` `filled`.

    `compute` gives the energies at further k-points, of which symmetry makes each `images` one. It is called only if
    few of them remove most of the error.
    """
    if max(mesh) == 1:  # one point stands for flat bands
        return fermi_surface(np.tile(energies_ev, (2, 1)), [2, 1, 1], filled)
    cells, volume = _mesh_cells(energies_ev, mesh, filled)
    used = [np.zeros((0, 3))]
    are_computed = np.zeros(len(cells.size), dtype=bool)
    for round_ in range(_MOST_ROUNDS + 1):
        fine, fermi_ev = _resolved(cells, volume, spins)
        errors_ev = _errors_ev(cells, fermi_ev)
        if compute is None or round_ == _MOST_ROUNDS or errors_ev.sum() < _WANTED_ERROR_EV:
            break
        # The errors are rounded, so that cells which symmetry relates stay together.
        order = np.argsort(-errors_ev.round(9), kind="stable")
        last = np.searchsorted(errors_ev[order].cumsum(), _CORRECTED_SHARE * errors_ev.sum())
        worst = order[: last + 1]
        if not _is_small_pocket(cells[worst], are_computed[worst], images, mesh):
            break
        new = cells[worst[~are_computed[worst]]]
        if are_computed[worst].any():
            new += cells[worst[are_computed[worst]]].halved()
        new, kpoints = _computed(new, mesh, compute)
        others = np.setdiff1d(order, worst)
        cells = cells[others] + new
        are_computed = np.append(are_computed[others], np.ones(len(new.size), dtype=bool))
        used.append(kpoints)
    if not fine.shares(fermi_ev, derivative=1).any():  # one spin may have a gap
        fermi_ev = _middle_of_gap_ev(fine, fermi_ev)
    error_ev = max(_TIP_FACTOR * float(errors_ev.sum()), _LEAST_ERROR_EV)
    return FermiSurface(mesh, fine, fermi_ev, error_ev, np.concatenate(used))
