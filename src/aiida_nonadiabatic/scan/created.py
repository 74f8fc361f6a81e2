"""The critical points of a displaced crystal that were not followed from rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import BaseModel
from scipy.ndimage import maximum_filter, minimum_filter

from ..physics.constants import Floats
from ..physics.critical_points import Window, distinct_levels, search_mesh
from ..physics.level_kinds import Kind, Level, Surroundings, level_at, nearest_band_ev
from ..physics.samples import BandSamples, gather
from ..physics.seeds import interpolate
from ..physics.stationary import Stationary, walk
from .equilibrium import Unsettled
from .geometry import Geometry
from .reference import Nesting, ReferenceCell

# The search reaches at least this far beyond ±ħω, for the error of E_F and for a somewhat larger amplitude.
SPARE_EV = 0.1
_SAME_PER_ANGSTROM = 0.02
# A new point that is this near a kink of its band at rest has grown out of it.
_KINK_PER_ANGSTROM = 0.2
_OPENED_EV = 0.008
# A point of a mesh with its neighbours, for one band.
_AROUND = (3, 3, 3, 1)


class CreatedLevel(BaseModel):
    """Energies are on the primitive cell's scale. `origin_ev` is that of its kink at rest, or of its band at this k."""

    k: list[float]
    spin: int
    bands: list[int]
    kind: Kind
    energy_ev: float
    origin_ev: float
    # If not, it appears at some displacement on the way.
    from_rest: bool


@dataclass(frozen=True)
class Followed:
    """Where a band of a followed level is now."""

    spin: int
    band: int
    k: Floats


def spare_ev(fermi_error_ev: float) -> float:
    """Return how far beyond ±ħω a displaced crystal is searched, given the error of E_F at rest."""
    return max(SPARE_EV, fermi_error_ev + SPARE_EV / 2)


def possible_shifts_ev(rest_ev: Floats, now_ev: Floats, mesh: list[int]) -> Floats:
    """Return how far a state may have moved beside each point of a mesh, from the energies (k, band) on it."""
    grid_ev, shifts_ev, half_ev = rest_ev.reshape(*mesh, -1), now_ev - rest_ev, nearest_band_ev(rest_ev) / 2
    rises_ev = maximum_filter(grid_ev, _AROUND, mode="wrap") - minimum_filter(grid_ev, _AROUND, mode="wrap")
    # Where two bands cross between the points, a gap 2g there shifts the points by only √(half² + g²) − half.
    may_cross = half_ev < rises_ev.reshape(rest_ev.shape) / 4
    return np.copysign(np.sqrt(shifts_ev**2 + 2 * np.abs(shifts_ev) * np.where(may_cross, half_ev, 0)), shifts_ev)


def swept_window(rest_ev: Floats, now_ev: Floats, mesh: list[int], reach_ev: float) -> tuple[Floats, Floats]:
    """Return the limits (k, band) within which a point has been within a reach of E_F. Energies are from E_F."""
    shifts_ev = possible_shifts_ev(rest_ev, now_ev, mesh).reshape(*mesh, -1)
    low_ev = np.minimum(minimum_filter(shifts_ev, _AROUND, mode="wrap"), 0) - reach_ev
    high_ev = np.maximum(maximum_filter(shifts_ev, _AROUND, mode="wrap"), 0) + reach_ev
    return low_ev.reshape(rest_ev.shape), high_ev.reshape(rest_ev.shape)


@dataclass(frozen=True)
class ZoneSearch:
    """The search of one spin of a displaced primitive cell, wherever a state has passed near E_F."""

    geometry: Geometry
    reference: ReferenceCell
    rest: BandSamples
    # The displaced energies (k, band) on the dense mesh.
    now_ev: Floats
    spin: int
    fermi_ev: float
    reach_ev: float

    @property
    def _rest_ev(self) -> Floats:
        return self.rest.on_mesh(self.reference.dense_kpoints)[:, self.spin]

    def points(self, starts: Sequence[Followed]) -> tuple[list[Stationary], list[Unsettled]]:
        """Leaves out what lies at the `starts`. Raises `MissingKpoints` until it has every stencil."""
        mesh, stencils = self.reference.dense_kpoints, self.geometry.stencils.channel(self.spin)
        now_ev, rest_fermi_ev = self.now_ev, self.reference.fermi_ev[self.spin]
        low_ev, high_ev = swept_window(self._rest_ev - rest_fermi_ev, now_ev - self.fermi_ev, mesh, self.reach_ev)
        window = Window(low_ev + self.fermi_ev, high_ev + self.fermi_ev, self.fermi_ev)
        if self.reference.gap_ev:  # only a band edge that comes near the window matters
            edge_ev = self.reach_ev - SPARE_EV / 2
            window = Window(self.fermi_ev - edge_ev, self.fermi_ev + edge_ev, self.fermi_ev, complete=False)
        window = replace(window, most_seeds=self.reference.max_candidates)
        search = search_mesh(now_ev, mesh, stencils, window, [(f.k, f.band) for f in starts if f.spin == self.spin])
        unsettled = []
        for seed in search.lost:
            region = Unsettled.of(seed, self.spin)
            before_ev = interpolate(self.rest.zone, mesh, self._rest_ev, seed.k, seed.band)[0]
            ends_ev = region.low_ev, region.high_ev, before_ev - rest_fermi_ev + self.fermi_ev
            unsettled.append(region.model_copy(update={"low_ev": min(ends_ev), "high_ev": max(ends_ev)}))
        return search.points, unsettled

    def new(self, points: list[Stationary], followed: Sequence[Followed]) -> list[Level]:
        """Return the levels at those points that no followed level has moved to."""
        stencils = self.geometry.stencils.channel(self.spin)

        def is_new(point: Stationary) -> bool:
            rivals = (each.k for each in followed if each.spin == self.spin and each.band == point.band)
            return all(stencils.zone.distance_per_angstrom(k, point.k) > _SAME_PER_ANGSTROM for k in rivals)

        levels = gather(partial(level_at, stencils, point) for point in filter(is_new, points))
        return [level for level in distinct_levels(stencils.zone, levels) if level.kind]

    def created(self, level: Level) -> CreatedLevel:
        zone, mesh, reference = self.rest.zone, self.reference.dense_kpoints, self.reference
        energy_ev = float(self.geometry.bands.at(level.k[None])[0, self.spin, level.bands].mean())
        kinks = [
            (zone.distance_per_angstrom(level.k, np.array(kink.k)), kink.energy_ev)
            for kink in reference.kinks
            if kink.spin == self.spin and set(kink.bands) & set(level.bands)
        ]
        distance, origin_ev = min(kinks, default=(np.inf, 0.0))
        from_rest = distance < _KINK_PER_ANGSTROM
        if not from_rest:
            origin_ev, was_flat = interpolate(zone, mesh, self._rest_ev, level.k, level.bands[0])
            # Within the window, the search at rest has the last word on what was there.
            from_rest = was_flat and abs(origin_ev - reference.fermi_ev[self.spin]) > reference.search_window_ev
        assert level.kind
        return CreatedLevel(
            k=level.k.tolist(),
            spin=self.spin,
            bands=list(level.bands),
            kind=level.kind,
            energy_ev=energy_ev,
            origin_ev=origin_ev,
            from_rest=from_rest,
        )


def _opened_edge(geometry: Geometry, nesting: Nesting, band: int, at_k_ev: float) -> CreatedLevel | Unsettled | None:
    stencils, k = geometry.stencils.channel(nesting.spin), np.array(nesting.k)
    found = walk(stencils, k, band, _KINK_PER_ANGSTROM, smooth=False)
    if not found.settled:
        ends_ev = sorted((at_k_ev, nesting.energy_ev))
        return Unsettled(spin=nesting.spin, k=nesting.k, low_ev=ends_ev[0], high_ev=ends_ev[1])
    if not found.points or (point := found.points[0]).touches != band:
        return None
    pinned = not len(point.curvatures_ev_angstrom2)
    level = Surroundings.of(stencils, k).level_of(point) if pinned else level_at(stencils, point)
    return level.kind and CreatedLevel(
        k=point.k.tolist(),
        spin=nesting.spin,
        bands=[band],
        kind=level.kind,
        energy_ev=at_k_ev + point.energy_ev - float(stencils.at(k[None])[0, band]),
        origin_ev=nesting.energy_ev,
        from_rest=True,
    )


def opened_edges(
    geometry: Geometry, nestings: Sequence[Nesting], fermi_ev: Floats, reach_ev: float
) -> tuple[list[CreatedLevel], list[Unsettled]]:
    """Return the edges of the gaps that a standing wave opens, wherever one has passed within a reach of E_F."""

    def tasks() -> Iterator[partial[CreatedLevel | Unsettled | None]]:
        for nesting in nestings:
            now_ev = geometry.bands.at(np.array([nesting.k]))[0, nesting.spin, nesting.bands]
            if np.ptp(now_ev) < np.ptp(nesting.bands_ev) + _OPENED_EV:
                continue
            for band, at_k_ev in zip(
                nesting.bands, now_ev + nesting.energy_ev - np.mean(nesting.bands_ev), strict=True
            ):
                low_ev, high_ev = sorted(np.array([at_k_ev, nesting.energy_ev]) - fermi_ev[nesting.spin])
                if low_ev < reach_ev and high_ev > -reach_ev:
                    yield partial(_opened_edge, geometry, nesting, band, float(at_k_ev))

    found = gather(tasks())
    return [each for each in found if isinstance(each, CreatedLevel)], [e for e in found if isinstance(e, Unsettled)]
