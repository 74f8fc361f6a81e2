"""What kind of level lies at a critical point, from k·p theory."""

import itertools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..crystal.reciprocal.zone import Zone
from ..models.results.fluctuation import Kind
from ..physics.constants import Complexes, Floats, Ints
from .bands import Bands
from .tolerances import (
    FLAT_CURVATURE_SHARE,
    FLAT_PER_ANGSTROM,
    PARTING_PER_ANGSTROM,
    PARTING_SHARE,
    SAME_POINT_PER_ANGSTROM,
    TOUCHING_PER_ANGSTROM,
)

# At a kink, bands pass through each other on a whole surface. It is no critical point until a displacement parts them.
Shape = Kind | Literal["kink"]

_DIRECTIONS = np.array([each for each in itertools.product((-1, 0, 1), repeat=3) if each > (0, 0, 0)])


@dataclass(frozen=True)
class Level:
    """The bands that meet at a point of zero slope or at a tip. It `is_flat` if it runs on along a line or a plane."""

    k: Floats
    spin: int
    bands: tuple[int, ...]
    energy_ev: float
    kind: Shape
    is_flat: bool = False

    @property
    def is_tip(self) -> bool:
        """Whether the bands meet with a finite slope, at a cone or a kink."""
        return self.kind in ("conical", "kink")

    def with_bands(self, bands: list[int], kind: Shape) -> "Level":
        """Return the level as another model of the same geometry has found it."""
        return replace(self, bands=tuple(bands), kind=kind)


def degenerate_groups(energies_ev: Floats, resolution_ev: float) -> list[tuple[int, ...]]:
    """Return the indices of sorted energies, grouped into levels."""
    breaks = np.flatnonzero(np.diff(energies_ev) > resolution_ev) + 1
    return [tuple(map(int, group)) for group in np.split(np.arange(len(energies_ev)), breaks)]


def _parting_directions(velocities: Complexes, resolution_ev: float) -> int:
    """Return along how many directions degenerate bands part linearly, from their velocities (axis, m, n)."""
    size = velocities.shape[1]
    traceless = velocities - np.trace(velocities, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
    parts = traceless.reshape(len(traceless), -1)
    directions, rates, _ = np.linalg.svd(np.hstack([parts.real, parts.imag]), full_matrices=False)
    least_rate = max(PARTING_SHARE * rates.max(), resolution_ev / PARTING_PER_ANGSTROM)
    count = int((rates > least_rate).sum())
    if count != 1:
        return count
    # Bands that pass through each other are smooth, and one of them may have a critical point of its own here.
    slopes = np.linalg.eigvalsh(np.einsum("a,amn->mn", directions[:, 0], velocities))
    all_slope = np.abs(slopes).min() > PARTING_SHARE * np.ptp(slopes)
    return 1 if all_slope else 0


def _touching(band: int, energies_ev: Floats, velocities: Complexes, resolution_ev: float) -> list[int]:
    """Return a band that still slopes with the neighbour that it touches right beside this k, or else the band alone.

    The model's own miss moves a tip off its symmetry element, where Newton's method then cannot quite reach it.
    """
    neighbours = [each for each in (band - 1, band + 1) if 0 <= each < len(energies_ev)]
    other = min(neighbours, key=lambda each: abs(energies_ev[each] - energies_ev[band]), default=band)
    own = velocities[:, band, band].real
    between = 2 * velocities[:, band, other]
    parting = np.array([own - velocities[:, other, other].real, between.real, between.imag])
    if other == band or np.linalg.norm(own) < PARTING_SHARE * np.linalg.norm(parting[0]):
        return [band]
    # The least of Δ² and of a penalty on the distance, along the linear part of the pair's Hamiltonian.
    penalty = (resolution_ev / TOUCHING_PER_ANGSTROM) ** 2
    share = penalty * np.linalg.inv(parting @ parting.T + penalty * np.eye(3))[0, 0]
    is_touching = abs(energies_ev[other] - energies_ev[band]) * np.sqrt(share) < resolution_ev
    return sorted([band, other]) if is_touching else [band]


def _curvatures(energies_ev: Floats, velocities: Complexes, bare: Complexes, group: list[int]) -> Floats:
    """Return those of a single band along its principal axes. Degenerate bands are warped, so they give many."""
    distances_ev = energies_ev[group].mean() - energies_ev
    distances_ev[group] = np.inf
    repulsion = np.einsum("aml,bnl->abmn", velocities / distances_ev, velocities.conj())
    tensor = bare + repulsion + repulsion.swapaxes(0, 1)
    if len(group) == 1:
        return np.linalg.eigvalsh(tensor[..., 0, 0].real)
    directions = np.unique(_DIRECTIONS[:, : len(tensor)], axis=0)
    directions = directions[directions.any(axis=1)]
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.linalg.eigvalsh(np.einsum("da,db,abmn->dmn", directions, directions, tensor)).ravel()


def _shape(parting_directions: int, curvatures: Floats) -> Shape:
    if parting_directions > 1:
        return "conical"
    if parting_directions == 1:
        return "kink"
    noise = FLAT_CURVATURE_SHARE * np.abs(curvatures).max()
    if (curvatures >= -noise).all():
        return "minimum"
    if (curvatures <= noise).all():
        return "maximum"
    return "saddle"


def _classify(
    group: list[int], energies_ev: Floats, velocities: Complexes, bare: Complexes, axes: Floats, resolution_ev: float
) -> tuple[Shape, bool]:
    """Return the shape of a group of degenerate bands along these axes, and whether it is flat along any direction."""
    own = np.einsum("ai,iml->aml", axes, velocities[:, group])
    own_bare = np.einsum("ai,bj,ijmn->abmn", axes, axes, bare[:, :, group][..., group])
    curvatures = _curvatures(energies_ev, own, own_bare, group)
    parting = _parting_directions(own[..., group], resolution_ev)
    stays_degenerate = 0 < parting < len(axes)
    is_flat = stays_degenerate or np.abs(curvatures).min() * FLAT_PER_ANGSTROM**2 < 2 * resolution_ev
    return _shape(parting, curvatures), bool(is_flat)


def describe_levels(bands: Bands, kpoints: Floats, spin: int, indices: Ints) -> list[Level]:
    """Return the level that holds one band at each k. Each k must be a critical point of its band."""
    distinct, which = np.unique(kpoints, axis=0, return_inverse=True)
    axes = bands.zone.free_directions()
    count = bands.model.bands
    resolution_ev = bands.resolution_ev
    found = {}
    all_bands = np.tile(np.arange(count), (len(distinct), 1))
    for rows, expansion in bands.expansions(distinct, spin, all_bands):
        for row, energies_ev, velocities, bare in zip(rows, *expansion, strict=True):
            groups = degenerate_groups(energies_ev[:count], resolution_ev)
            for asked in np.flatnonzero(which.ravel() == row).tolist():
                group = list(next(each for each in groups if indices[asked] in each))
                if len(group) == 1:
                    along_axes = np.einsum("ai,iml->aml", axes, velocities)
                    group = _touching(group[0], energies_ev[:count], along_axes, resolution_ev)
                kind, is_flat = _classify(group, energies_ev, velocities, bare, axes, resolution_ev)
                energy_ev = float(energies_ev[group].mean())
                found[asked] = Level(distinct[row], spin, tuple(group), energy_ev, kind, is_flat)
    return [found[asked] for asked in range(len(kpoints))]


def is_same(zone: Zone, level: Level, other: Level, resolution_ev: float) -> bool:
    """Tell whether two levels are images of one critical point, or lie on one flat line."""
    if level.spin != other.spin or not set(level.bands) & set(other.bands):
        return False
    apart_ev = abs(level.energy_ev - other.energy_ev)
    if apart_ev > 2 * resolution_ev:
        return False
    if level.is_flat and other.is_flat and apart_ev < resolution_ev / 2:
        return True
    reach_per_angstrom = FLAT_PER_ANGSTROM if level.is_flat or other.is_flat else 2 * SAME_POINT_PER_ANGSTROM
    return zone.distance_per_angstrom(level.k, other.k) < reach_per_angstrom


def distinct_levels(zone: Zone, levels: list[Level], resolution_ev: float, known: list[Level]) -> list[Level]:
    """Return the first of each set of levels that are the same, unless it is known already."""
    kept: list[Level] = []
    for level in levels:
        if not any(is_same(zone, level, other, resolution_ev) for other in known + kept):
            kept.append(level)
    return kept
