"""One frozen displacement: its Fermi level, where each critical point has gone, and which ones are new."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from ..physics.constants import Floats
from ..physics.samples import BandSamples, gather
from .created import CreatedLevel, Followed, ZoneSearch, opened_edges, spare_ev
from .equilibrium import Unsettled
from .fermi_level import BandPoint, FermiLevel, band_edges_ev, find_fermi_level, mesh_fermi_ev, shown_gap_ev
from .geometry import Edges, Geometry
from .plan import FrozenPoint
from .quiet import QuietMesh, largest_shift_ev, quiet_mesh
from .reference import Nesting, ReferenceCell, TrackedLevel, along_path, scf_fermi_ev
from .stored import Stored
from .tracking import DisplacedLevel, Tracked, track

# The zone of an insulator is not searched if its gap, less 2ħω, is this many times the largest shift of an edge band.
_WIDE_GAP_SHIFTS = 4
# A level has crossed if it is this far past E_F, which small pockets may still move.
_PAST_EV = 0.01


class FrozenGeometry(Stored):
    """Energies are on pw.x's own scale, and Fermi energies are given for each spin."""

    point: FrozenPoint
    total_energy_ev: float
    absolute_moment_bohr: float
    fermi_ev: list[float] | None
    fermi_scf_mesh_ev: list[float]
    levels: list[DisplacedLevel] = Field(alias="images")
    # The bands on the path at this displacement and, where symmetry gives it, at the opposite one.
    paths_ev: list[list[list[list[float]]]]
    forces_ev_per_angstrom: list[list[float]] | None = None
    fermi_error_ev: float = 0.0
    # None if the computed k-points show a gap whose edges were not found.
    gap_ev: float | None = None
    created: list[CreatedLevel] = Field([])
    unsettled: list[Unsettled] = Field([])
    # The largest shift of a state near E_F on the scf mesh.
    largest_shift_ev: float = 0.0
    searched: bool = False


class _Found(NamedTuple):
    tracked: list[Tracked]
    created: list[CreatedLevel]
    unsettled: list[Unsettled]
    searched: bool


def _paths(reference: ReferenceCell, point: FrozenPoint) -> list[Floats]:
    if not point.path:
        return []
    path = np.array(reference.path)
    return [path] if point.reversal is None else [path, path @ np.array(point.reversal)]


def _nestings(geometry: Geometry, reference: ReferenceCell, point: FrozenPoint) -> list[Nesting]:
    """Return those of this mode's q, once for each k that the displacement has left distinct."""
    kept: list[Nesting] = []
    for each in reference.nestings if point.search_ev else ():
        twins = (other for other in kept if (other.spin, other.bands) == (each.spin, each.bands))
        distances = (geometry.bands.zone.distance_per_angstrom(np.array(each.k), np.array(t.k)) for t in twins)
        if np.allclose(each.q, point.q, atol=1e-6) and min(distances, default=1) > 1e-3:
            kept.append(each)
    return kept


def _is_worth_a_search(reference: ReferenceCell, point: FrozenPoint) -> bool:
    """If the search at rest has left a doubt near E_F, no other search could clear the mode."""
    if not point.search_ev:
        return False
    return reference.unsettled_ev is None or reference.unsettled_ev >= point.search_ev


@dataclass(frozen=True)
class _Displaced:
    """`rest_scf` holds the scf mesh of this cell at rest, and `rest` the dense mesh of the primitive cell."""

    geometry: Geometry
    reference: ReferenceCell
    rest_scf: BandSamples
    rest: BandSamples | None
    point: FrozenPoint

    @cached_property
    def scf_ev(self) -> Floats:
        return self.geometry.scf.on_mesh(self.reference.kpoints)

    @cached_property
    def shift_ev(self) -> float:
        return largest_shift_ev(self.reference, self.rest_scf.on_mesh(self.reference.kpoints), self.scf_ev)

    @cached_property
    def starts(self) -> list[tuple[int, Floats]]:
        """Each level's index, with each member of its star that the displacement has left distinct."""
        distinct = self.geometry.bands.zone.distinct
        return [(i, k) for i, level in enumerate(self.reference.levels) for k in distinct(np.array(level.star))]

    @cached_property
    def nestings(self) -> list[Nesting]:
        return _nestings(self.geometry, self.reference, self.point)

    @property
    def is_searched(self) -> bool:
        return _is_worth_a_search(self.reference, self.point) and (self.point.in_supercell or self.rest is not None)

    @property
    def searches_the_zone(self) -> bool:
        clearance_ev = self.reference.gap_ev - 2 * (self.point.search_ev or 0)
        has_wide_gap = clearance_ev > _WIDE_GAP_SHIFTS * self.shift_ev > 0
        return self.is_searched and not (self.point.in_supercell or has_wide_gap)

    @cached_property
    def quiet(self) -> QuietMesh | None:
        """What stands in for the dense mesh, if only the search needs that and the bands have hardly moved."""
        if self.point.dense or self.rest is None or not self.searches_the_zone:
            return None
        return quiet_mesh(self.reference, self.rest, self.rest_scf.on_mesh(self.reference.kpoints), self.scf_ev)

    def bands_ev(self) -> tuple[Floats, list[Floats], Floats | None]:
        """Ask in one run for the energies at the levels, on the paths and, if it is needed, on the dense mesh."""
        bands, kpoints = self.geometry.bands, [*(k for _, k in self.starts), *(each.k for each in self.nestings)]
        lists = np.array(kpoints).reshape(-1, 3), *_paths(self.reference, self.point)
        has_mesh = self.point.dense or (self.searches_the_zone and not self.quiet)
        on_mesh = [partial(bands.on_mesh, self.reference.dense_kpoints)] * has_mesh
        at_starts_ev, *paths_ev = gather([*(partial(bands.at, each) for each in lists), *on_mesh])
        dense_ev = paths_ev.pop() if has_mesh else None
        return at_starts_ev, paths_ev, dense_ev

    def _has_crossed(self, tracks: list[Any], fermi_ev: Floats) -> bool:
        """Tell whether a level is past E_F, so that no new point could change the verdict."""

        def is_past(level: TrackedLevel, energies_ev: Iterable[float]) -> bool:
            side = np.sign(level.distance_ev or 0) * (not level.conical)
            return any(side * (each - fermi_ev[level.spin]) < -_PAST_EV for each in energies_ev)

        levels, at = [self.reference.levels[index] for index, _ in self.starts], self.geometry.bands.at
        at_old_k_ev = (
            at(k[None])[0, level.spin, level.bands] for level, (_, k) in zip(levels, self.starts, strict=True)
        )
        # Following the levels first costs runs of pw.x, which they would otherwise share with the search.
        if not any(map(is_past, levels, at_old_k_ev)):
            return False
        return any(map(is_past, levels, ([tip.energy_ev for tip in each.tips] for each in gather(tracks))))

    def _search_the_zone(self, tracks: list[Any], dense_ev: Floats, reach_ev: float) -> _Found:
        geometry, reference, filling = self.geometry, self.reference, self.reference.filling
        fermi_ev = mesh_fermi_ev(dense_ev, reference.dense_kpoints, filling, filling.edges_ev(dense_ev))
        if self._has_crossed(tracks, fermi_ev):
            return _Found(gather(tracks), [], [], searched=False)
        assert self.rest is not None
        searches = [
            ZoneSearch(geometry, reference, self.rest, dense_ev[:, spin], spin, each, reach_ev)
            for spin, each in enumerate(fermi_ev)
        ]
        pinned = [
            Followed(level.spin, band, k)
            for level in reference.levels
            for k in np.array(level.star)
            if not len(geometry.bands.zone.free_directions(k))
            for band in level.bands
        ]
        found = gather(tracks + [partial(search.points, pinned) for search in searches])
        tracked, of_spins = found[: len(tracks)], list(zip(searches, found[len(tracks) :], strict=True))
        followed = [each for one in tracked for each in one.followed]
        new = gather(partial(search.new, points, followed) for search, (points, _) in of_spins)
        created = gather(
            partial(search.created, each) for search, levels in zip(searches, new, strict=True) for each in levels
        )
        return _Found(tracked, created, [each for _, (_, unsettled) in of_spins for each in unsettled], searched=True)

    def follow_and_search(self, dense_ev: Floats | None, fermi_scf_ev: Floats) -> _Found:
        """Follow the levels, and search for others with the same runs of pw.x."""
        geometry, reference, point = self.geometry, self.reference, self.point
        reach_ev = (point.search_ev or 0) + spare_ev(reference.fermi_error_ev)
        tracks: list[Any] = [partial(track, geometry, reference, point, i, k, fermi_scf_ev) for i, k in self.starts]
        if self.quiet:
            return self._search_the_zone(tracks, self.quiet.energies_ev, reach_ev + self.quiet.hidden_ev)
        if self.searches_the_zone and dense_ev is not None:
            return self._search_the_zone(tracks, dense_ev, reach_ev)
        fermi_ev = fermi_scf_ev - reference.fermi_scf_mesh_ev + (reference.fermi_ev or reference.fermi_scf_mesh_ev)
        tracks.append(partial(opened_edges, geometry, self.nestings, fermi_ev, reach_ev))
        *tracked, (created, unsettled) = gather(tracks)
        return _Found(tracked, created, unsettled, self.is_searched)

    def fermi_level(self, edges: Edges | None, gap: float | None, has_mesh: bool) -> FermiLevel | None:
        """Return E_F without smearing, or None where that of the scf mesh must do."""
        reference = self.reference
        if reference.gap_ev and edges:
            return None
        if has_mesh:
            refine = self.point.relocate or reference.has_small_pockets
            return find_fermi_level(self.geometry.bands, reference.dense_kpoints, reference.filling, edges, refine)
        if edges and (gap or (edges[1] >= edges[0] and not reference.has_fermi_surface)):  # smearing fails in a gap
            return FermiLevel(np.full(self.scf_ev.shape[1], (edges[0] + edges[1]) / 2), 0.0, [])
        return None

    def meshes(self, dense_ev: Floats, fermi_ev: Floats, fermi_scf_ev: Floats) -> dict[str, Floats]:
        near = slice(*self.reference.near_bands)
        from_fermi_ev = (dense_ev - fermi_ev[:, None])[..., near]
        if self.point.dense:
            return {"dense_ev": from_fermi_ev, "scf_ev": (self.scf_ev - fermi_scf_ev[:, None])[..., near]}
        return {"searched_ev": from_fermi_ev} if self.point.path else {}  # for the report's Fermi surface alone


def analyse_frozen(
    geometry: Geometry, reference: ReferenceCell, rest_scf: BandSamples, rest: BandSamples | None, point: FrozenPoint
) -> tuple[FrozenGeometry, dict[str, Floats]]:
    """Return the record and, if the point is `dense`, the bands near E_F on both meshes, measured from E_F.

    `rest` holds the dense mesh of the primitive cell at rest. Raises `MissingKpoints` until it has all that it needs.
    """
    displaced, filling = _Displaced(geometry, reference, rest_scf, rest, point), reference.filling
    at_starts_ev, paths_ev, dense_ev = displaced.bands_ev()
    computed_ev = np.concatenate([displaced.scf_ev, at_starts_ev, *paths_ev, *([] if dense_ev is None else [dense_ev])])
    fermi_scf_ev = scf_fermi_ev(filling, displaced.scf_ev, computed_ev, bool(reference.gap_ev))
    found = displaced.follow_and_search(dense_ev, fermi_scf_ev)
    tips = [tip for each in found.tracked for tip in each.tips]
    tips += [BandPoint(each.spin, band, each.energy_ev) for each in found.created for band in each.bands]
    edges = band_edges_ev(filling, computed_ev, tips)
    if reference.gap_ev and edges:
        fermi_scf_ev = np.full_like(fermi_scf_ev, (edges[0] + edges[1]) / 2)
    gap = shown_gap_ev(edges, tips)
    fermi = displaced.fermi_level(edges, gap, dense_ev is not None)
    error_ev = reference.fermi_error_ev + displaced.quiet.shift_ev if displaced.quiet else 0.0
    frozen = FrozenGeometry(
        point=point,
        total_energy_ev=geometry.total_energy_ev,
        absolute_moment_bohr=geometry.absolute_moment_bohr,
        fermi_ev=fermi and fermi.fermi_ev.tolist(),
        fermi_scf_mesh_ev=fermi_scf_ev.tolist(),
        levels=[each.level for each in found.tracked],
        paths_ev=[along_path(path_ev, reference.near_bands) for path_ev in paths_ev],
        forces_ev_per_angstrom=None if (forces := geometry.forces_ev_per_angstrom) is None else forces.tolist(),
        fermi_error_ev=fermi.error_ev if fermi else error_ev,
        gap_ev=gap,
        created=found.created,
        unsettled=found.unsettled,
        largest_shift_ev=displaced.shift_ev,
        searched=found.searched,
    )
    return frozen, displaced.meshes(dense_ev, fermi.fermi_ev, fermi_scf_ev) if fermi and dense_ev is not None else {}
