"""The points of a mesh near which a band may have zero slope."""

import itertools
from dataclasses import dataclass

import numpy as np

from .constants import Floats, Ints
from .stationary import fit_quadratic, quadratic_terms
from .zone import Mesh, Zone, mesh_index

# A predicted zero counts if it lies less than this share of the way to every neighbour; 0.5 would be the mesh cell.
_CELL_SHARE = 0.75
_FLAT_EV_PER_STEP2 = 1e-4


@dataclass(frozen=True)
class Seed:
    k: Floats
    band: int
    spacing_per_angstrom: float


@dataclass(frozen=True)
class _Neighbours:
    """The nearest mesh points inside a symmetry line or plane, with the centre first."""

    offsets: Floats
    coordinates: Floats
    to_k: Floats


def _neighbours(zone: Zone, mesh: Mesh, little_group: Ints) -> _Neighbours | None:
    counts = np.array(mesh)
    offsets = np.array(list(itertools.product(*(range(-4 * each, 4 * each + 1) for each in zone.periodic)))) / counts
    offsets = offsets[np.abs(offsets @ little_group - offsets).max(axis=(0, 2)) < 1e-9]
    if len(offsets) == 1:
        return None
    # Lengths in mesh steps, averaged over the group: symmetric, and fair to meshes that are uneven in Å⁻¹.
    steps = zone.rotations * counts
    to_even = np.linalg.cholesky(np.mean(steps @ steps.transpose(0, 2, 1), axis=0))
    even = offsets @ to_even
    axes = np.linalg.svd(even, full_matrices=False)[2][: np.linalg.matrix_rank(even)]
    lengths = np.linalg.norm(even, axis=1).round(6)
    order = np.argsort(lengths, kind="stable")
    for radius in np.unique(lengths):
        chosen = order[lengths[order] <= radius]
        terms = quadratic_terms(even[chosen] @ axes.T)
        if np.linalg.matrix_rank(terms, tol=1e-6) == terms.shape[1]:
            break
    return _Neighbours(offsets[chosen], even[chosen] @ axes.T, axes @ np.linalg.inv(to_even))


def find_seeds(zone: Zone, mesh: Mesh, energies_ev: Floats, low_ev: float, high_ev: float) -> list[Seed]:
    """Return starting points for energies (k, band) on a whole mesh, off the points that symmetry pins.

    Each irreducible point is fitted inside its own symmetry line or plane, because the slope across it is zero anyway
    and bands often have kinks in that direction.
    """
    known: dict[bytes, _Neighbours | None] = {}
    found: list[tuple[float, int, Seed]] = []
    for k in zone.irreducible(mesh):
        group = zone.little_group(k)
        if group.tobytes() not in known:
            known[group.tobytes()] = _neighbours(zone, mesh, group)
        near = known[group.tobytes()]
        if near is None:
            continue
        values = energies_ev[mesh_index(k + near.offsets, mesh)]
        around = near.coordinates[1:]
        spacing = float(zone.length_per_angstrom(near.offsets[1:]).min())
        # The stationary value lies within one cell of this point, and a sharp tip beyond all the mesh values.
        for band in np.flatnonzero(
            np.abs(values[0] - np.clip(values[0], low_ev, high_ev)) <= np.ptp(values, axis=0) / 3
        ):
            step = fit_quadratic(near.coordinates, values[:, band]).newton_step(_FLAT_EV_PER_STEP2)
            share = float((around @ step / (around**2).sum(axis=1)).max())
            rises = values[1:, band] - values[0, band]
            if share > _CELL_SHARE:
                if not ((rises > 0).all() or (rises < 0).all()):
                    continue
                step = 0 * step
            found.append((round(share, 4), around.shape[1], Seed(k + step @ near.to_k, int(band), spacing)))

    kept: list[tuple[int, Seed]] = []
    for _, dimensions, seed in sorted(found, key=lambda entry: entry[0]):
        rivals = [other for size, other in kept if size == dimensions and other.band == seed.band]
        if all(zone.distance_per_angstrom(seed.k, other.k) > seed.spacing_per_angstrom / 2 for other in rivals):
            kept.append((dimensions, seed))
    return [seed for _, seed in kept]
