"""The points of a mesh near which a band may have zero slope, or a tip."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .constants import Floats, Ints
from .local_bands import LocalBands, monomials, with_partners
from .recall import recalled
from .zone import Mesh, Zone, mesh_index

_DEGREE = 4
# A model is searched to this share of the radius of its points, which is about one step of the mesh.
_CELL_SHARE = 0.45
# The error of a model's slope across that radius, and of its energy, over its misfit.
_SLOPE_ERROR, _ENERGY_ERROR = 8, 3
_ZERO_EV = 1e-4
_ROWS_AT_ONCE = 4000


@dataclass(frozen=True)
class Seed:
    """The model of the mesh either has a zero here (`predicted`), or is too rough to exclude one."""

    k: Floats
    band: int
    energy_ev: float
    error_ev: float
    spacing_per_angstrom: float
    predicted: bool = True
    smooth: bool = True
    # The zero runs on along a line or a plane.
    flat: bool = False


@dataclass(frozen=True)
class _Neighbours:
    """The nearest mesh points inside a symmetry line or plane, with the centre first and within a radius of 1."""

    offsets: Floats
    coordinates: Floats
    to_k: Floats


@functools.lru_cache(maxsize=256)
def _neighbours(mesh: tuple[int, ...], periodic: bytes, rotations: bytes, little_group: bytes) -> _Neighbours | None:
    counts, (group, little) = (
        np.array(mesh),
        (np.frombuffer(e, int).reshape(-1, 3, 3) for e in (rotations, little_group)),
    )
    reach = np.frombuffer(periodic, int) * 6
    offsets = np.array(list(itertools.product(*(range(-each, each + 1) for each in reach)))) / counts
    offsets = offsets[np.abs(offsets @ little - offsets).max(axis=(0, 2)) < 1e-9]
    if len(offsets) == 1:
        return None
    # Lengths in mesh steps, averaged over the group: symmetric, and fair to meshes that are uneven in Å⁻¹.
    steps = group * counts
    to_even = np.linalg.cholesky(np.mean(steps @ steps.transpose(0, 2, 1), axis=0))
    even = offsets @ to_even
    axes = np.linalg.svd(even, full_matrices=False)[2][: np.linalg.matrix_rank(even)]
    lengths = np.linalg.norm(even, axis=1).round(6)
    order = np.argsort(lengths, kind="stable")
    for radius in np.unique(lengths)[1:]:
        chosen = order[lengths[order] <= radius]
        coordinates = even[chosen] @ axes.T / radius
        terms = monomials(coordinates, _DEGREE)
        if len(terms) > terms.shape[1] + 1 and np.linalg.matrix_rank(terms, tol=1e-6) == terms.shape[1]:
            return _Neighbours(offsets[chosen], coordinates, radius * axes @ np.linalg.inv(to_even))
    return None


def _around(zone: Zone, mesh: Mesh, little_group: Ints) -> _Neighbours | None:
    return _neighbours(tuple(mesh), *(each.tobytes() for each in (zone.periodic, zone.rotations, little_group)))


def _models(near: _Neighbours, mesh: Mesh, energies_ev: Floats, kpoints: Floats, bands: Ints) -> LocalBands:
    points = mesh_index(kpoints[:, None] + near.offsets, mesh)
    values_ev = energies_ev[points[:, None], with_partners(bands, energies_ev.shape[1])[..., None]]
    return LocalBands.fit(near.coordinates, values_ev, _DEGREE)


def _seeds_at(
    zone: Zone, mesh: Mesh, energies_ev: Floats, near: _Neighbours, kpoints: Floats, bands: Ints
) -> Iterator[tuple[float, int, Seed]]:
    """Yield each seed with its distance from its mesh point, and its row."""
    models = _models(near, mesh, energies_ev, kpoints, bands)
    centre = models.at(np.zeros((len(bands), models.dimensions)))
    change_ev = 2 * _CELL_SHARE * np.linalg.norm(centre.hessian_ev, axis=(1, 2)) + _SLOPE_ERROR * models.misfit_ev
    rows = np.flatnonzero((models.partner != 0) | (np.linalg.norm(centre.gradient_ev, axis=1) < change_ev + _ZERO_EV))
    if not len(rows):
        return
    models = models.rows(rows)
    x, slopes_ev = models.flattest(np.zeros((len(rows), models.dimensions)), _CELL_SHARE)
    shape, spacing = models.at(x), float(zone.length_per_angstrom(near.offsets[1:]).min())
    # The model's own rounding hides how far apart two bands are at a tip.
    errors_ev = _ENERGY_ERROR * models.misfit_ev + np.abs(models.partner.clip(-1, 1)) * np.sqrt(models.rounding_ev2) / 2
    flat = np.abs(np.linalg.eigvalsh(shape.hessian_ev)).min(axis=1) < 10 * _ZERO_EV
    for i in np.flatnonzero(slopes_ev < _SLOPE_ERROR * models.misfit_ev + _ZERO_EV):
        predicted = bool(slopes_ev[i] < _ZERO_EV)
        seed = Seed(
            kpoints[rows[i]] + x[i] @ near.to_k,
            int(bands[rows[i]]),
            float(shape.energy_ev[i]),
            float(errors_ev[i]),
            spacing,
            predicted,
            smooth=predicted and not models.partner[i],
            flat=bool(flat[i]),
        )
        yield round(float(np.linalg.norm(x[i])), 4), rows[i], seed


@recalled
def find_seeds(zone: Zone, mesh: Mesh, energies_ev: Floats, low_ev: Floats, high_ev: Floats) -> list[Seed]:
    """Return starting points for energies (k, band) on a whole mesh, between limits of that shape. The best are first.

    A point on a symmetry line or plane is also fitted inside it, because the slope across it is zero anyway and bands
    often have kinks in that direction.
    """
    kpoints, groups = zone.irreducible(mesh), {}
    shifts = kpoints @ zone.rotations - kpoints
    kept = (np.abs(shifts - np.rint(shifts)).max(axis=2) < 1e-6).T
    for pattern in np.unique(kept, axis=0):
        groups[zone.rotations[pattern].tobytes()] = zone.rotations[pattern], kpoints[(kept == pattern).all(axis=1)]
    found, dimensions = [], int(zone.periodic.sum())
    for group, points in [*groups.values(), (None, kpoints)]:
        near = _around(zone, mesh, np.eye(3, dtype=int)[None] if group is None else group)
        if near is None or (group is not None and near.coordinates.shape[1] == dimensions):
            continue
        inner = near.offsets[np.linalg.norm(near.coordinates, axis=1) < 0.85]
        values_ev, own = energies_ev[mesh_index(points[:, None] + inner, mesh)], mesh_index(points, mesh)
        # The stationary value lies within one cell of this point, and a sharp tip beyond all the mesh values.
        outside_ev = np.abs(values_ev[:, 0] - np.clip(values_ev[:, 0], low_ev[own], high_ev[own]))
        candidates = np.argwhere(outside_ev <= np.ptp(values_ev, axis=1) / 2)
        for first in range(0, len(candidates), _ROWS_AT_ONCE):
            point, band = candidates[first : first + _ROWS_AT_ONCE].T
            for distance, row, seed in _seeds_at(zone, mesh, energies_ev, near, points[point], band):
                state = own[point[row]], seed.band
                if low_ev[state] - seed.error_ev < seed.energy_ev < high_ev[state] + seed.error_ev:
                    found.append(((not seed.predicted, near.coordinates.shape[1], distance), seed))
    return [seed for _, seed in sorted(found, key=lambda entry: entry[0])]


def interpolate(zone: Zone, mesh: Mesh, energies_ev: Floats, k: Floats, band: int) -> tuple[float, bool]:
    """Return a band's energy at any k from its values on a mesh, and whether it has zero slope within a step."""
    near = _around(zone, mesh, np.eye(3, dtype=int)[None])
    assert near is not None
    centre = np.rint(k * mesh) / mesh
    model = _models(near, mesh, energies_ev, centre[None], np.array([band]))
    x = ((k - centre) @ np.linalg.pinv(near.to_k))[None]
    return float(model.at(x).energy_ev[0]), bool(model.flattest(x, 1.5 * _CELL_SHARE)[1][0] < _ZERO_EV)
