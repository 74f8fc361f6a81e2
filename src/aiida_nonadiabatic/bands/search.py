"""Critical points of the bands anywhere in the zone (Baňacký 2008, equation 44).

A cell of a mesh can hold one only if zero lies among the velocities at its corners. Newton's method starts in each such
cell. Where it finds nothing, or where the topology of the band demands a point that is missing, the cell is halved.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from ..crystal.reciprocal.zone import Zone, mesh_index, mesh_points, wrap
from ..physics.constants import Floats, Ints
from .bands import Bands, MeshBands
from .levels import Level, describe_levels, distinct_levels
from .newton import locate
from .tolerances import FLAT_PER_ANGSTROM, MOST_HALVINGS, SAME_POINT_PER_ANGSTROM, VELOCITY_FLOOR_SHARE, VELOCITY_MARGIN
from .topology import unbalanced_groups

Window = tuple[float, float]

_HULL_STEPS = 20


@dataclass(frozen=True)
class Region:
    """A cell in which a critical point could be neither found nor excluded, with the energies that it spans."""

    k: Floats
    spin: int
    low_ev: float
    high_ev: float


@dataclass(frozen=True)
class _Cells:
    """Cells of one size, each for one band. The values at their corners are (cell, corner, ...)."""

    corners: Floats
    bands: Ints
    energies_ev: Floats
    velocities: Floats

    def __getitem__(self, rows: np.ndarray) -> "_Cells":
        return _Cells(*(getattr(self, each.name)[rows] for each in fields(self)))

    def reach(self, window: Window, diagonal_per_angstrom: float) -> np.ndarray:
        """Return a mask of the cells whose band may lie in the window."""
        # A tip passes the corners by half a diagonal of slope.
        beyond_ev = np.linalg.norm(self.velocities, axis=2).max(axis=1) * diagonal_per_angstrom / 2
        lowest_corner_ev = self.energies_ev.min(axis=1)
        highest_corner_ev = self.energies_ev.max(axis=1)
        low_ev = np.minimum(highest_corner_ev - beyond_ev, lowest_corner_ev)
        high_ev = np.maximum(lowest_corner_ev + beyond_ev, highest_corner_ev)
        return np.asarray((high_ev > window[0]) & (low_ev < window[1]))


def _nearest_to_zero(velocities: Floats, floor_ev_angstrom: float) -> tuple[Floats, Floats]:
    """Return the weights of the corners that bring their velocities nearest to zero, and a lower bound on how near.

    The distance is measured in units of the spread of the velocities along each direction (Gilbert 1966).
    """
    centred = velocities - velocities.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred.mT @ centred / centred.shape[1])
    spreads = np.sqrt(variances + VELOCITY_FLOOR_SHARE**2 * variances[:, -1:] + floor_ev_angstrom**2)
    points = velocities @ axes / spreads[:, None]
    every = np.arange(len(velocities))
    weights = np.full(points.shape[:2], 1 / points.shape[1])
    bounds = np.zeros(len(points))
    for _ in range(_HULL_STEPS):
        nearest = np.einsum("cp,cpa->ca", weights, points)
        heights = np.einsum("cpa,ca->cp", points, nearest) / (np.linalg.norm(nearest, axis=1, keepdims=True) + 1e-12)
        bounds = np.maximum(bounds, heights.min(axis=1))
        lowest = heights.argmin(axis=1)
        towards = points[every, lowest] - nearest
        shares = np.clip(-(nearest * towards).sum(axis=1) / ((towards**2).sum(axis=1) + 1e-24), 0, 1)
        weights *= 1 - shares[:, None]
        weights[every, lowest] += shares
    return weights, bounds


class _Images:
    """The k-points of each band, with their images under the symmetry."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self._images: dict[int, Floats] = {}

    def add(self, k: Floats, band: int) -> None:
        """Keep a point of a band, with all its images."""
        self._images[band] = np.vstack([self._images.get(band, np.zeros((0, 3))), k @ self._zone.rotations])

    def distance_per_angstrom(self, kpoints: Floats, band: int) -> float:
        """Return the least distance from any of the k-points to a kept one, or infinity if the band has none."""
        differences = self._images.get(band, np.zeros((0, 3)))[:, None] - kpoints.reshape(-1, 3)
        return float(self._zone.length_per_angstrom(wrap(differences)).min(initial=np.inf))

    def keep_new(self, kpoints: Floats, bands: Ints, within_per_angstrom: float) -> Ints:
        """Add the points that lie near no earlier one, and return their rows."""
        rows = []
        for row, (k, band) in enumerate(zip(kpoints, bands, strict=True)):
            if self.distance_per_angstrom(k, band) > within_per_angstrom:
                self.add(k, band)
                rows.append(row)
        return np.array(rows, dtype=int)


class _Search:
    """The search of one spin. `levels` grows with what it finds."""

    def __init__(self, bands: Bands, on_mesh: MeshBands, spin: int, levels: list[Level]) -> None:
        self.bands = bands
        self.on_mesh = on_mesh
        self.spin = spin
        self.zone = bands.zone
        self.levels: list[Level] = []
        self._found = _Images(self.zone)
        self._add_levels(levels)
        # The corners of a cell, in steps of the mesh. That of a layer has four.
        cube = np.array(list(itertools.product((0, 1), repeat=3)))
        self.unit = np.unique(cube * self.zone.periodic, axis=0)
        diagonals = (2 * self.unit - 1) * self.zone.periodic / on_mesh.mesh
        self.diagonal_per_angstrom = float(self.zone.length_per_angstrom(diagonals).max())
        speeds = np.linalg.norm(on_mesh.velocities_ev_angstrom[:, spin], axis=2).max(axis=0)
        # The most that each band changes from the corner of a cell to its centre.
        self._half_cell_ev = speeds * self.diagonal_per_angstrom / 2

    def _add_levels(self, levels: list[Level]) -> None:
        self.levels += distinct_levels(self.zone, levels, self.bands.resolution_ev, self.levels)
        for level in levels:
            for band in level.bands:
                self._found.add(level.k, band)

    def mesh_cells(self, window: Window) -> Iterator[_Cells]:
        """Yield the cells that reach the window, band by band."""
        mesh = self.on_mesh.mesh
        energies_ev = self.on_mesh.energies_ev[:, self.spin]
        origins = mesh_points(mesh)
        points = np.column_stack([mesh_index(origins + corner / mesh, mesh) for corner in self.unit])
        velocities = self.on_mesh.velocities_ev_angstrom[:, self.spin]
        low_ev = energies_ev.min(axis=0) - self._half_cell_ev
        high_ev = energies_ev.max(axis=0) + self._half_cell_ev
        is_near = (high_ev > window[0]) & (low_ev < window[1])
        for band in np.flatnonzero(is_near):
            # A first, cheap test: in most cells the velocities at the corners differ by less than their mean.
            own = velocities[:, band].astype(np.float32)[points]
            mean = own.mean(axis=1)
            spreads = np.sqrt(((own - mean[:, None]) ** 2).sum(axis=2).max(axis=1))
            allowed = (1 + VELOCITY_MARGIN) * spreads + self.bands.resolution_ev / FLAT_PER_ANGSTROM
            rows = np.flatnonzero(np.linalg.norm(mean, axis=1) < allowed)
            corners = origins[rows, None] + self.unit / mesh
            at = points[rows]
            cells = _Cells(corners, np.full(len(rows), band), energies_ev[at, band], velocities[at, band])
            yield cells[cells.reach(window, self.diagonal_per_angstrom)]

    def start_at(self, starts: Floats, indices: Ints, reach_per_angstrom: float) -> tuple[Floats, Ints]:
        """Note the critical points that Newton's method finds from these starts, and return them with their bands."""
        tips_first = np.zeros(len(starts), dtype=bool)
        kpoints, found = locate(self.bands, starts, self.spin, indices, reach_per_angstrom, tips_first)
        if found.any():
            self._add_levels(describe_levels(self.bands, kpoints[found], self.spin, indices[found]))
        return kpoints[found], indices[found]

    def start_across_gaps(self, kpoints: Floats, indices: Ints) -> None:
        """Start on each band that comes near a critical point, since an avoided crossing has one on both sides."""
        energies_ev = self.bands.of_spin(kpoints, self.spin)[0]
        own = np.arange(len(indices)), indices
        is_near = np.abs(energies_ev - energies_ev[own][:, None]) < self._half_cell_ev[indices, None]
        is_next = np.abs(np.arange(energies_ev.shape[1]) - indices[:, None]) == 1
        rows, others = np.nonzero(is_near & is_next)
        distances = list(map(self._found.distance_per_angstrom, kpoints[rows], others.tolist()))
        is_new = np.array(distances) > SAME_POINT_PER_ANGSTROM
        self.start_at(kpoints[rows[is_new]], others[is_new], self.diagonal_per_angstrom)

    def examine(self, cells: _Cells, diagonal_per_angstrom: float) -> _Cells:
        """Start in each cell that may hold a point. Return those whose velocities enclose zero, and that gave none."""
        weights, distances = _nearest_to_zero(cells.velocities, self.bands.resolution_ev / FLAT_PER_ANGSTROM / 4)
        starts = np.einsum("cp,cpa->ca", weights, cells.corners)
        rows = np.argsort(distances, kind="stable")[: np.count_nonzero(distances < VELOCITY_MARGIN)]
        distinct = _Images(self.zone).keep_new(starts[rows], cells.bands[rows], diagonal_per_angstrom / 4)
        rows = rows[distinct]

        def far_from_all(within_per_angstrom: float) -> Ints:
            nearest = [self._found.distance_per_angstrom(starts[row], cells.bands[row]) for row in rows]
            return rows[np.array(nearest) > max(within_per_angstrom, SAME_POINT_PER_ANGSTROM)]

        new = far_from_all(diagonal_per_angstrom / 4)
        kpoints, indices = self.start_at(starts[new], cells.bands[new], diagonal_per_angstrom)
        if len(indices):
            self.start_across_gaps(kpoints, indices)
        unexplained = far_from_all(diagonal_per_angstrom / 2)
        return cells[unexplained[distances[unexplained] == 0]]

    def halved(self, centres: Floats, bands: Ints, size: Floats) -> _Cells:
        """Return the halves of the cells of this size around some centres."""
        corners_of_halves = self.unit[:, None] + self.unit
        grid = np.unique(corners_of_halves.reshape(-1, 3), axis=0)
        nodes = centres[:, None] + (grid - self.zone.periodic) * size / 2
        energies_ev, velocities = self.bands.of_spin(nodes.reshape(-1, 3), self.spin)
        own = np.arange(len(energies_ev)), np.repeat(bands, len(grid))
        # The row in the grid of each corner of each half.
        within = (corners_of_halves[..., None, :] == grid).all(axis=3).argmax(axis=2)
        rows = (len(grid) * np.arange(len(centres))[:, None, None] + within).reshape(-1, len(self.unit))
        halves = np.repeat(bands, len(self.unit))
        return _Cells(nodes.reshape(-1, 3)[rows], halves, energies_ev[own][rows], velocities[own][rows])

    def missing_points(self, window: Window) -> tuple[Floats, Ints]:
        """Return the mesh points and bands at which the Morse sum demands a critical point, and none was found."""
        mesh = self.on_mesh.mesh
        energies_ev = self.on_mesh.energies_ev[:, self.spin]
        kpoints = mesh_points(mesh)
        inside = (window[0] < energies_ev) & (energies_ev < window[1])
        points = []
        bands = []
        for band in np.flatnonzero(inside.any(axis=0)).tolist():
            for members in unbalanced_groups(energies_ev[:, band], mesh):
                wanted = members[inside[members, band]]
                if not len(wanted):
                    continue
                if self._found.distance_per_angstrom(kpoints[members], band) > self.diagonal_per_angstrom:
                    points.append(wanted[0])
                    bands.append(band)
        centres = kpoints[np.array(points, dtype=int)]
        indices = np.array(bands, dtype=int)
        rows = _Images(self.zone).keep_new(centres, indices, self.diagonal_per_angstrom / 4)
        return centres[rows], indices[rows]

    def settle(self, centres: Floats, bands: Ints, steps: int, window: Window) -> list[Region]:
        """Return the regions that stay unsettled when cells, so many mesh steps wide, are halved and searched."""
        size = steps * self.zone.periodic / np.array(self.on_mesh.mesh)
        diagonal = steps * self.diagonal_per_angstrom
        cells = None
        for _ in range(MOST_HALVINGS + steps - 1):
            if not len(centres):
                return []
            cells = self.halved(centres, bands, size)
            size = size / 2
            diagonal = diagonal / 2
            cells = self.examine(cells[cells.reach(window, diagonal)], diagonal)
            centres = cells.corners.mean(axis=1)
            bands = cells.bands
        assert cells is not None
        regions = []
        for k, corners_ev in zip(centres, cells.energies_ev, strict=True):
            span_ev = np.ptp(corners_ev)
            regions.append(Region(k, self.spin, corners_ev.min() - span_ev, corners_ev.max() + span_ev))
        return regions


def pinned_levels(bands: Bands, spin: int, window: Window) -> list[Level]:
    """Return the levels in a window at the points where symmetry forbids any slope."""
    kpoints = bands.zone.pinned_points()
    energies_ev = bands.of_spin(kpoints, spin)[0]
    is_first = np.diff(energies_ev, axis=1, prepend=-np.inf) > bands.resolution_ev
    rows, indices = np.nonzero(is_first & (window[0] < energies_ev) & (energies_ev < window[1]))
    return describe_levels(bands, kpoints[rows], spin, indices) if len(rows) else []


def find_levels(
    bands: Bands, on_mesh: MeshBands, spin: int, window: Window, complete: Window, known: list[Level]
) -> tuple[list[Level], list[Region]]:
    """Return the `known` levels with all others in the window, and the regions that stay unsettled.

    Only in the narrower window `complete` are cells halved, and the Morse sum checked.
    """
    search = _Search(bands, on_mesh, spin, known)
    given = len(search.levels)
    diagonal = search.diagonal_per_angstrom
    regions = []
    for cells in search.mesh_cells(window):
        left = search.examine(cells, diagonal)
        left = left[left.reach(complete, diagonal)]
        regions += search.settle(left.corners.mean(axis=1), left.bands, steps=1, window=complete)
    centres, indices = search.missing_points(complete)
    regions += search.settle(centres, indices, steps=2, window=complete)
    others = [level for level in search.levels[given:] if window[0] < level.energy_ev < window[1]]
    return search.levels[:given] + others, regions
