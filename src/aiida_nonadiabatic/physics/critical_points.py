"""Critical points of the bands, anywhere in the zone (Baňacký 2008, equation 44)."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from .constants import DEGENERACY_EV, Floats
from .samples import BandSamples, gather
from .seeds import Seed, find_seeds
from .stationary import STEP_PER_ANGSTROM, NotFound, find_stationary, fit_quadratic, stencil
from .zone import Mesh

Kind = Literal["minimum", "maximum", "saddle", "conical"]

# A level is a cone if this share of its splitting grows linearly with k.
_LINEAR_SHARE = 0.3
# Curvatures of the minority sign below this share of the largest are noise in a flat direction.
_FLAT_SHARE = 2e-3


@dataclass(frozen=True)
class Level:
    """One symmetry-distinct level at a critical point; `bands` holds all its degenerate partners."""

    k: Floats
    bands: tuple[int, ...]
    energy_ev: float
    kind: Kind


@dataclass(frozen=True)
class Search:
    """The levels found, and the energies of candidates that neither converged nor proved to be false."""

    levels: list[Level]
    unsettled_ev: list[float]


def degenerate_groups(energies_ev: Floats) -> list[tuple[int, ...]]:
    """Group the indices of sorted energies into levels."""
    breaks = np.flatnonzero(np.diff(energies_ev) > DEGENERACY_EV) + 1
    return [tuple(map(int, group)) for group in np.split(np.arange(len(energies_ev)), breaks)]


def _kind(energies_ev: Floats, dimensions: int) -> Kind:
    """Classify a level from its partners' energies on the full stencil."""
    offsets, sides = stencil(dimensions), 2 * dimensions
    if energies_ev.shape[1] == 1:
        curvatures = np.linalg.eigvalsh(fit_quadratic(offsets, energies_ev[:, 0]).hessian)
    else:
        splitting = np.ptp(energies_ev, axis=1)
        far, near = splitting[1 : sides + 1], splitting[sides + 1 : 2 * sides + 1]
        linear = 4 * near - far  # the quadratic term cancels
        if (linear > np.maximum(_LINEAR_SHARE * far, 4 * DEGENERACY_EV)).any():
            return "conical"
        # Degenerate bands are warped and have no Hessian: read each one along each direction.
        rises = energies_ev - energies_ev[0]
        opposite = (np.split(rises[1 : sides + 1], 2), np.split(rises[2 * sides + 1 :], 2))
        curvatures = np.concatenate([forward + backward for forward, backward in opposite]).ravel()
    flat = _FLAT_SHARE * np.abs(curvatures).max()
    if (curvatures >= -flat).all():
        return "minimum"
    return "maximum" if (curvatures <= flat).all() else "saddle"


def _levels_at(samples: BandSamples, k: Floats) -> list[Level]:
    axes = samples.zone.free_directions()
    energies = samples.at(k + samples.zone.fractional(STEP_PER_ANGSTROM * stencil(len(axes)) @ axes))
    representative = samples.zone.star(k)[0]
    return [
        Level(representative, bands, float(energies[0, bands].mean()), _kind(energies[:, bands], len(axes)))
        for bands in degenerate_groups(energies[0])
    ]


def _from_seed(samples: BandSamples, seed: Seed, low_ev: float, high_ev: float) -> Search:
    found = find_stationary(samples, seed.k, seed.band, 1.5 * max(seed.spacing_per_angstrom, STEP_PER_ANGSTROM))
    if found is NotFound.UNSETTLED:
        return Search([], [float(samples.at(seed.k[None])[0, seed.band])])
    if isinstance(found, NotFound) or not low_ev < found.energy_ev < high_ev:
        return Search([], [])
    k = samples.zone.snap(found.k, STEP_PER_ANGSTROM / 8)
    return Search([level for level in _levels_at(samples, k) if seed.band in level.bands], [])


def _from_pinned(samples: BandSamples, k: Floats) -> Search:
    return Search(_levels_at(samples, k), [])


def find_critical_points(mesh_ev: Floats, mesh: Mesh, samples: BandSamples, low_ev: float, high_ev: float) -> Search:
    """Find the levels between two energies at which a band has zero slope, and the cones that symmetry pins.

    The energies on the mesh only propose candidates. Each is confirmed on computed stencils, which rejects the
    kinks where sorted bands cross. Raises `MissingKpoints` until the samples hold every stencil.
    """
    zone = samples.zone
    seeds = find_seeds(zone, mesh, mesh_ev, low_ev, high_ev)
    searches = gather(
        [partial(_from_pinned, samples, k) for k in zone.pinned_points()]
        + [partial(_from_seed, samples, seed, low_ev, high_ev) for seed in seeds]
    )
    levels: list[Level] = []
    for level in (level for search in searches for level in search.levels if low_ev < level.energy_ev < high_ev):
        if not any(
            set(level.bands) & set(other.bands) and zone.distance_per_angstrom(level.k, other.k) < STEP_PER_ANGSTROM / 2
            for other in levels
        ):
            levels.append(level)
    return Search(levels, [each for search in searches for each in search.unsettled_ev if low_ev < each < high_ev])
