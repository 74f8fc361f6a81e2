"""Critical points of the bands, anywhere in the zone (Baňacký 2008, equation 44)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .constants import DEGENERACY_EV, Floats
from .level_kinds import Level, Surroundings, level_at
from .samples import BandSamples, gather
from .seeds import Seed, find_seeds
from .stationary import STEP_PER_ANGSTROM, Stationary, Walk, walk
from .topology import unbalanced_groups
from .zone import Mesh, Zone, mesh_index, mesh_points, wrap

# Each seed costs some fifty k-points. Those beyond these numbers are reported as lost.
_MOST_PREDICTED, _MOST_SUSPECTED = 100, 40
# Seeds within this many steps of the mesh of each other are one, if the mesh has predicted them, or else if not.
_SAME_STEPS = {True: 0.35, False: 0.7}
_AUDIT_STEPS = 1.8
# The widest step of a mesh whose cell the stencils of one walk can cross.
_COVERED_PER_ANGSTROM = 0.4
_NEAR_EV = 0.3

Known = Sequence[tuple[Floats, int]]


@dataclass(frozen=True)
class Window:
    """The energies that are searched, for all states or for each (k, band) of the mesh."""

    low_ev: float | Floats
    high_ev: float | Floats
    # The seeds nearest to this are examined first.
    centre_ev: float = 0.0
    # If not, regions where the mesh is too rough to exclude a point are passed over. Band edges need no more.
    complete: bool = True
    # Seeds beyond this number are reported as lost.
    most_seeds: int | None = None


@dataclass(frozen=True)
class Search:
    """What was found, and the seeds that could be neither confirmed nor shown to be false."""

    points: list[Stationary]
    lost: list[Seed]


class _Register:
    """The k-points, with their images, at which each band has a seed or a known point."""

    def __init__(self, zone: Zone) -> None:
        self._zone, self._images = zone, dict[int, Floats]()

    def add(self, k: Floats, band: int) -> None:
        self._images[band] = np.vstack([self._images.get(band, np.zeros((0, 3))), k @ self._zone.rotations])

    def distance_per_angstrom(self, kpoints: Floats, band: int) -> float:
        differences = self._images.get(band, np.zeros((0, 3)))[:, None] - kpoints
        return float(self._zone.length_per_angstrom(wrap(differences)).min(initial=np.inf))


def _audit(
    zone: Zone, mesh: Mesh, mesh_ev: Floats, inside: np.ndarray, register: _Register, spacing: float
) -> Iterator[Seed]:
    """Yield a seed wherever the Morse sum demands a critical point and none is expected."""
    kpoints = mesh_points(mesh)
    for band in map(int, np.flatnonzero(inside.any(axis=0))):
        for members in unbalanced_groups(mesh_ev[:, band], mesh):
            wanted = members[inside[members, band]]
            if len(wanted) and register.distance_per_angstrom(kpoints[members], band) > _AUDIT_STEPS * spacing:
                register.add(kpoints[wanted[0]], band)
                yield Seed(kpoints[wanted[0]], band, mesh_ev[wanted[0], band], 0.0, spacing, False, False)


def _seeds(mesh_ev: Floats, mesh: Mesh, zone: Zone, window: Window, known: Known, first: Sequence[Seed]) -> list[Seed]:
    low_ev, high_ev = (np.broadcast_to(each, mesh_ev.shape) for each in (window.low_ev, window.high_ev))
    register, seeds = _Register(zone), list[Seed]()
    for k, band in known:
        register.add(k, band)
    for seed in (*find_seeds(zone, mesh, mesh_ev, low_ev, high_ev), *first):
        near = _SAME_STEPS[seed.predicted] * min(seed.spacing_per_angstrom, 4 * STEP_PER_ANGSTROM)
        twins = (
            s for s in seeds if s.flat and s.band == seed.band and abs(s.energy_ev - seed.energy_ev) < DEGENERACY_EV
        )
        if (seed.predicted or window.complete) and register.distance_per_angstrom(seed.k[None], seed.band) > near:
            register.add(seed.k, seed.band)
            seeds += [] if seed.flat and any(twins) else [seed]
    spacing = float((zone.length_per_angstrom(np.eye(3)) / mesh * zone.periodic).max())
    if not window.complete:
        return seeds
    return [*seeds, *_audit(zone, mesh, mesh_ev, (low_ev < mesh_ev) & (mesh_ev < high_ev), register, spacing)]


def _worth_a_walk(seeds: Sequence[Seed], window: Window) -> list[int]:
    """Return the indices of those to examine, among seeds that are in order of their distance from E_F."""
    predicted, suspected = ([i for i, seed in enumerate(seeds) if seed.predicted == each] for each in (True, False))
    # A walk cannot cover the cell of a coarse mesh, and examining only some of the regions near E_F clears nothing.
    covered = [i for i in suspected if seeds[i].spacing_per_angstrom < _COVERED_PER_ANGSTROM]
    near = [i for i in covered if abs(seeds[i].energy_ev - window.centre_ev) < _NEAR_EV + seeds[i].error_ev]
    rows = predicted[:_MOST_PREDICTED] + next(each for each in (covered, near, []) if len(each) <= _MOST_SUSPECTED)
    nearest = set(sorted(rows)[: window.most_seeds])
    return [row for row in rows if row in nearest]


def search_mesh(
    mesh_ev: Floats, mesh: Mesh, samples: BandSamples, window: Window, known: Known, more: Sequence[Seed] = ()
) -> Search:
    """Find where a band has zero slope or a tip, besides the `known` k-points of each band.

    The energies (k, band) on the mesh only propose seeds, and each is examined on computed stencils. Raises
    `MissingKpoints` until the samples hold them all.
    """
    seeds = _seeds(mesh_ev, mesh, samples.zone, window, known, more)
    seeds.sort(key=lambda seed: round(abs(seed.energy_ev - window.centre_ev), 4))
    rows = _worth_a_walk(seeds, window)
    chosen = [seeds[row] for row in rows]

    def examine(seed: Seed) -> Walk:
        state = mesh_index(seed.k, mesh), seed.band
        low_ev, high_ev = (float(np.broadcast_to(e, mesh_ev.shape)[state]) for e in (window.low_ev, window.high_ev))
        reach = (1.5 if seed.predicted else 0.7) * seed.spacing_per_angstrom
        return walk(samples, seed.k, seed.band, reach, seed.smooth, (low_ev, high_ev))

    walks = gather(partial(examine, seed) for seed in chosen)
    lost = [seeds[row] for row in sorted(set(range(len(seeds))) - set(rows))]
    for seed, each in zip(chosen, walks, strict=True):
        if limits_ev := each.unsettled_ev:
            lost.append(replace(seed, energy_ev=sum(limits_ev) / 2, error_ev=limits_ev[1] - limits_ev[0]))
    return Search([point for each in walks for point in each.points], lost)


def distinct_levels(zone: Zone, levels: Sequence[Level]) -> list[Level]:
    kept: list[Level] = []
    for level in levels:
        rivals = (other for other in kept if set(level.bands) & set(other.bands))
        if all(zone.distance_per_angstrom(level.k, other.k) > STEP_PER_ANGSTROM / 4 for other in rivals):
            kept.append(level)
    return kept


def find_critical_points(
    mesh_ev: Floats, mesh: Mesh, samples: BandSamples, window: Window, more: Sequence[Seed] = ()
) -> tuple[list[Level], list[Seed]]:
    """Return every level at the points that symmetry pins and those in the window elsewhere, and the lost seeds."""
    pinned = samples.zone.pinned_points()
    known = [(k, band) for k in pinned for band in range(mesh_ev.shape[1])]

    def elsewhere() -> tuple[list[Level], list[Seed]]:
        search = search_mesh(mesh_ev, mesh, samples, window, known, more)
        return gather(partial(level_at, samples, point) for point in search.points), search.lost

    def at(k: Floats) -> tuple[list[Level], list[Seed]]:
        return Surroundings.of(samples, k).levels(), []

    found = gather([*(partial(at, k) for k in pinned), partial(elsewhere)])
    return distinct_levels(samples.zone, [level for levels, _ in found for level in levels]), found[-1][1]
