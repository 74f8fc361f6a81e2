"""The Fermi level and sums over the Fermi surface, without smearing.

Each cell of the mesh holds a band as a quadratic along each axis. The cells on the Fermi surface are halved again and
again, and the smallest are integrated as linear (Gilat and Raubenheimer 1966). Where the mesh is too rough for a small
pocket, the halves take computed energies instead of interpolated ones.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates, maximum_filter, minimum_filter
from scipy.optimize import brentq

from ..crystal.reciprocal.resampling import interpolated
from ..crystal.reciprocal.zone import Mesh
from ..physics.constants import Floats, Ints

# Cells this near the Fermi level of the bare mesh are kept.
_RANGE_EV = 0.4
# Halving ends with this many cells on the surface, or an eighth of that on the line of a layer.
_ENOUGH_CELLS = 4000
_MOST_HALVINGS = 6
_WANTED_ERROR_EV = 0.005
# A pocket is small if it lies in less than this share of the cells.
_SMALL_SHARE = 0.12
_MOST_ROUNDS = 4
_KPOINTS_IN_A_ROUND = 600
# No cell's energy is better known than this.
_LEAST_ERROR_EV = 5e-4
# Where bands cross, a cubic misses by about twice what the fourth differences say.
_TIP_FACTOR = 2


@functools.cache
def _rules(dimensions: int) -> tuple[Floats, Floats, Floats]:
    """Return the nodes of a cell, and the matrices that take their values to its halves, and to its mean and rises."""
    nodes = np.array(list(itertools.product((0, 0.5, 1), repeat=dimensions)))
    lower = np.array([[1, 0, 0], [3 / 8, 3 / 4, -1 / 8], [0, 1, 0]])
    halves = [
        functools.reduce(np.kron, each) for each in itertools.product((lower, lower[::-1, ::-1]), repeat=dimensions)
    ]
    simpson = np.array([1, 4, 1]) / 6
    rise = np.array([-1.0, 0, 1])
    rows = [[rise if axis == along else simpson for axis in range(dimensions)] for along in range(-1, dimensions)]
    return nodes, np.array(halves), np.array([functools.reduce(np.kron, each) for each in rows])


@dataclass(frozen=True)
class _Cells:
    """Corners and sizes are in steps of the mesh, along the axes on which it has more than one point."""

    corner: Floats
    size: Floats
    band: Ints
    nodes_ev: Floats
    error_ev: Floats

    def __getitem__(self, index: np.ndarray) -> "_Cells":
        return _Cells(*(getattr(self, each.name)[index] for each in fields(self)))

    def __add__(self, other: "_Cells") -> "_Cells":
        return _Cells(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    @property
    def volume(self) -> Floats:
        return self.size ** self.corner.shape[1]

    @functools.cached_property
    def linear(self) -> tuple[Floats, Floats]:
        """The mean, and the rise along each axis. No rise is so small that dividing by it would lose the digits."""
        values_ev = self.nodes_ev @ _rules(self.corner.shape[1])[2].T
        rises_ev = np.abs(values_ev[:, 1:])
        return values_ev[:, 0], np.maximum(rises_ev, 0.01 * rises_ev.max(axis=1, keepdims=True) + 1e-6)

    def halved(self) -> "_Cells":
        nodes, halves, _ = _rules(self.corner.shape[1])
        corners = self.corner[:, None] + self.size[:, None, None] * nodes[nodes.max(axis=1) < 1]
        size, error_ev = (np.repeat(each, len(halves)) for each in (self.size / 2, self.error_ev))
        band = np.repeat(self.band, len(halves))
        nodes_ev = self.nodes_ev @ halves.reshape(-1, len(nodes)).T
        return _Cells(corners.reshape(len(size), -1), size, band, nodes_ev.reshape(len(size), -1), error_ev)

    def near(self, energy_ev: float, margin_ev: float | Floats) -> np.ndarray:
        low_ev, high_ev = (each(self.nodes_ev.T.copy(), axis=0) for each in (np.min, np.max))
        margin_ev = margin_ev + (high_ev - low_ev) / 8  # a quadratic passes its nodes by no more
        return np.asarray((low_ev - margin_ev <= energy_ev) & (energy_ev <= high_ev + margin_ev))

    def shares(self, energy_ev: float, derivative: int = 0) -> Floats:
        """Return the share of each cell that lies below an energy, or its derivative per eV."""
        (mean_ev, rises_ev) = self.linear
        dimensions = self.corner.shape[1]
        above_ev = energy_ev - mean_ev + (span_ev := rises_ev.sum(axis=1)) / 2
        shares = (above_ev >= span_ev) * (1.0 - derivative)
        cut = (above_ev > 0) & (above_ev < span_ev)
        corners = np.array(list(itertools.product((0, 1), repeat=dimensions)))
        depths_ev = above_ev[cut, None] - rises_ev[cut] @ corners.T
        power = dimensions - derivative
        terms = 1.0 * (depths_ev > 0)
        for _ in range(power):
            terms *= depths_ev
        terms = terms @ (-1.0) ** corners.sum(axis=1)
        shares[cut] = terms / (math.factorial(power) * rises_ev[cut].prod(axis=1))
        return np.asarray(shares)

    def level_ev(self, volume: float) -> float:
        """Return the energy below which the cells hold this volume."""
        (mean_ev, rises_ev) = self.linear
        volumes = self.volume
        volume = float(np.clip(volume, 1e-12, volumes.sum() * (1 - 1e-12)))
        half_ev = rises_ev.sum(axis=1) / 2
        order = np.argsort(mean_ev)
        guess_ev = mean_ev[order[np.searchsorted(volumes[order].cumsum(), volume)]]
        for reach_ev in 0.02 * 4.0 ** np.arange(12):
            near = np.abs(mean_ev - guess_ev) < half_ev + reach_ev
            cells = self[near]
            rest = volume - volumes[~near & (mean_ev < guess_ev)].sum()

            def excess(energy_ev: float, cells: _Cells = cells, rest: float = rest) -> float:
                return float(cells.shares(energy_ev) @ cells.volume - rest)

            if excess(guess_ev - reach_ev) <= 0 <= excess(guess_ev + reach_ev):
                break
        return float(brentq(excess, guess_ev - reach_ev, guess_ev + reach_ev, xtol=1e-6))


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
    cells: _Cells
    fermi_ev: float
    error_ev: float
    # The k-points off the mesh whose energies were used.
    kpoints: Floats

    def pieces(self, shift_ev: float = 0.0) -> tuple[Floats, Ints, Floats]:
        """Return the k-point, the band and the density of states per eV of each cell that the surface cuts."""
        weights = self.cells.shares(self.fermi_ev + shift_ev, 1) * self.cells.volume / math.prod(self.mesh)
        cells = self.cells[weights > 0]
        axes = np.eye(3)[np.array(self.mesh) > 1] / self.mesh
        return (cells.corner + cells.size[:, None] / 2) @ axes, cells.band, weights[weights > 0]

    def sample(self, count: int) -> "SurfacePoints":
        """Return points that each stand for the same density of states, in an order that keeps neighbours together."""
        kpoints, bands, weights = self.pieces()
        order = np.lexsort([*kpoints.T, bands])
        shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        rows = order[np.searchsorted(weights[order].cumsum(), shares * weights.sum())]
        cells = self.cells[self.cells.shares(self.fermi_ev, 1) > 0][rows]
        rises_ev = cells.nodes_ev @ _rules(cells.corner.shape[1])[2][1:].T
        gradients_ev = rises_ev / cells.size[:, None] @ np.diag(self.mesh)[np.array(self.mesh) > 1]
        return SurfacePoints(kpoints[rows], bands[rows], cells.nodes_ev[:, cells.nodes_ev.shape[1] // 2], gradients_ev)

    def integral(self, values: Floats, shift_ev: float = 0.0, order: int = 3) -> Floats:
        """Return (1/N_k) Σ_k δ(ε_nk − E_F − shift) value_nk for each band, from values (k, band) on the mesh."""
        weights = self.cells.shares(self.fermi_ev + shift_ev, 1) * self.cells.volume / math.prod(self.mesh)
        cells = self.cells[weights > 0]
        weights = weights[weights > 0]
        sums = np.zeros(values.shape[1])
        for band in np.unique(cells.band):
            grid = values[:, band].reshape([count for count in self.mesh if count > 1])
            own = cells.band == band
            centres = cells.corner[own] + cells.size[own, None] / 2
            sums[band] = weights[own] @ map_coordinates(grid, centres.T, order=order, mode="grid-wrap")
        return sums


def _mesh_cells(energies_ev: Floats, mesh: Mesh, filled: float) -> tuple[_Cells, float]:
    """Return the cells that may hold the Fermi surface, and how many of them are filled."""
    ordered_ev = np.sort(energies_ev.ravel())
    count = filled * len(energies_ev)
    ends_ev = ordered_ev[np.clip([math.floor(count - 0.5), math.ceil(count - 0.5)], 0, len(ordered_ev) - 1)]
    grid_ev = energies_ev.reshape(*mesh, -1)
    errors_ev = _interpolation_error(energies_ev, mesh)
    low_ev, high_ev = (each(grid_ev, (3, 3, 3, 1), mode="wrap") for each in (minimum_filter, maximum_filter))
    margin_ev = _RANGE_EV + 3 * errors_ev
    below = high_ev + margin_ev < ends_ev[0]
    above = low_ev - margin_ev > ends_ev[1]
    axes = np.flatnonzero(np.array(mesh) > 1)
    finer = [2 * each if each > 1 else 1 for each in mesh]
    steps = (2 * _rules(len(axes))[0] @ np.eye(3)[axes]).astype(int)
    parts = []
    for band in np.flatnonzero((~below & ~above).any(axis=(0, 1, 2))):
        kept = ~below[..., band] & ~above[..., band]
        corners = np.argwhere(kept)
        fine_ev = interpolated(energies_ev[:, band], mesh, finer)
        nodes = np.ravel_multi_index(tuple(np.moveaxis(2 * corners[:, None] + steps, -1, 0)), finer, mode="wrap")
        ones = np.ones(len(corners))
        parts.append(
            _Cells(corners[:, axes].astype(float), ones, band * ones.astype(int), fine_ev[nodes], errors_ev[kept, band])
        )
    return functools.reduce(_Cells.__add__, parts), count - below.sum()


def _resolved(cells: _Cells, volume: float, spins: int) -> tuple[_Cells, float]:
    """Halve the cells on the Fermi surface until there are enough of them. Return all cells, and E_F."""
    for halvings in range(_MOST_HALVINGS + 1):
        fermi_ev = cells.level_ev(volume)
        near = cells.near(fermi_ev, np.minimum(cells.error_ev, _WANTED_ERROR_EV))
        enough = _ENOUGH_CELLS * spins / 8 ** (3 - cells.corner.shape[1])
        if halvings == _MOST_HALVINGS or (halvings and near.sum() > enough) or not near.any():
            break
        cells = cells[~near] + cells[near].halved()
    return cells, fermi_ev


def _errors_ev(cells: _Cells, fermi_ev: float) -> Floats:
    """Return the share of each cell in the error of E_F. A cell counts if its error could put it on the surface."""
    span_ev = np.ptp(cells.nodes_ev, axis=1) + cells.error_ev + _LEAST_ERROR_EV
    weights = cells.near(fermi_ev, 2 * cells.error_ev) * cells.volume / span_ev
    return np.asarray(weights * cells.error_ev / max(weights.sum(), 1e-300))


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
    axes = np.eye(3)[np.array(mesh) > 1] / mesh
    used = [np.zeros((0, 3))]
    nodes = _rules(len(axes))[0]
    are_computed = np.zeros(len(cells.size), dtype=bool)
    for round_ in range(_MOST_ROUNDS + 1):
        fine, fermi_ev = _resolved(cells, volume, spins)
        errors_ev = _errors_ev(cells, fermi_ev)
        # The errors are rounded, so that cells which symmetry relates stay together.
        order = np.argsort(-errors_ev.round(9), kind="stable")
        worst = order[: np.searchsorted(errors_ev[order].cumsum(), 0.95 * errors_ev.sum()) + 1]
        cost = (2 ** len(axes) - 1) * np.where(are_computed[worst], 2 ** len(axes), 1).sum() / images
        is_small = cost < _KPOINTS_IN_A_ROUND and cells.volume[worst].sum() < _SMALL_SHARE * len(energies_ev)
        if not compute or round_ == _MOST_ROUNDS or errors_ev.sum() < _WANTED_ERROR_EV or not is_small:
            break
        new = cells[worst[~are_computed[worst]]]
        if are_computed[worst].any():
            new += cells[worst[are_computed[worst]]].halved()
        kpoints = ((new.corner[:, None] + new.size[:, None, None] * nodes) @ axes).reshape(-1, 3)
        nodes_ev = compute(kpoints)[np.arange(len(kpoints)), np.repeat(new.band, len(nodes))].reshape(-1, len(nodes))
        # Halving the spacing leaves a quarter of the error or less, unless a cell holds a tip.
        new = replace(new, nodes_ev=nodes_ev, error_ev=np.abs(nodes_ev - new.nodes_ev).max(axis=1) / 4)
        others = np.setdiff1d(order, worst)
        cells = cells[others] + new
        are_computed = np.append(are_computed[others], np.ones(len(new.size), dtype=bool))
        used.append(kpoints)
    if not fine.shares(fermi_ev, 1).any():  # one spin may have a gap
        sides_ev = fine.nodes_ev[fine.nodes_ev < fermi_ev], fine.nodes_ev[fine.nodes_ev > fermi_ev]
        fermi_ev = float(sides_ev[0].max() + sides_ev[1].min()) / 2 if all(map(len, sides_ev)) else fermi_ev
    return FermiSurface(
        mesh, fine, fermi_ev, max(_TIP_FACTOR * float(errors_ev.sum()), _LEAST_ERROR_EV), np.concatenate(used)
    )
