"""One side of one direction: every critical point from rest outwards, against the E_F of each amplitude."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..bands.bands import Displaced
from ..bands.following import Place, Track, follow
from ..bands.levels import Level, describe_levels, distinct_levels, is_same
from ..bands.survey import Survey
from ..bands.tolerances import OPENED_GAP_EV, PARTING_PER_ANGSTROM, REACH_RATIO
from ..crystal.reciprocal.zone import wrap
from ..physics.constants import Floats, Ints
from ..physics.slopes import initial_slope
from .equilibrium import Equilibrium, Unsettled
from .record import Branch, CreatedBranch, HalfScan, Sample


class Start(NamedTuple):
    """A level at rest, at one k of the frozen cell that stands for so many members of its star.

    `slopes_ev_per_angstrom` are those of its partners towards a positive displacement, in rising order.
    """

    point: int
    level: Level
    members: int
    slopes_ev_per_angstrom: Floats


def _folded_band(at_rest: Survey, k: Floats, spin: int, relative_ev: float, is_tip: bool) -> int:
    """Return the band of a supercell into which a level has folded: that with its energy, and with no slope."""
    energies_ev, velocities = (each[0] for each in at_rest.bands.of_spin(k[None], spin))
    misses_ev = np.abs(energies_ev - at_rest.fermi.fermi_ev[spin] - relative_ev)
    if not is_tip:  # the bands of a cone or a kink do have a slope
        misses_ev = misses_ev + PARTING_PER_ANGSTROM * np.linalg.norm(velocities, axis=1)
    return int(misses_ev.argmin())


def starting_levels(crystal: Displaced, at_rest: Survey, rest: Equilibrium, matrix: Ints) -> list[Start]:
    """Return each level at each member of its star that the displacement leaves distinct."""
    bands = at_rest.bands
    zone = crystal.model.zone
    starts = []
    is_primitive = np.array_equal(matrix, np.eye(3))
    for index, point in enumerate(rest.levels):
        # A supercell has no bands above this range.
        if not is_primitive and rest.relative_ev(point) > rest.energy_range_ev:
            continue
        kpoints, rows = zone.irreducible_images(np.array(point.star) @ matrix.T)
        if is_primitive:
            indices = [point.bands[0]] * len(kpoints)
        else:
            is_tip = point.kind in ("conical", "kink")
            indices = [_folded_band(at_rest, k, point.spin, rest.relative_ev(point), is_tip) for k in kpoints]
        levels = describe_levels(bands, kpoints, point.spin, np.array(indices))
        for own, _, elements, _ in bands.elements(crystal.taylor_weights(0.0)[1], kpoints, point.spin):
            for row, matrix_ev in zip(own, elements, strict=True):
                level = levels[row].with_bands(point.bands, point.kind) if is_primitive else levels[row]
                slopes = np.linalg.eigvalsh(matrix_ev[np.ix_(level.bands, level.bands)])
                starts.append(Start(index, level, int((rows == row).sum()), slopes))
    return starts


@dataclass(frozen=True)
class Side:
    """One sign of a direction. `surveys` holds the search of the zone at each displacement, from rest outwards.

    `fermi_slopes_ev_per_angstrom` is that of each spin's E_F at rest, towards a positive displacement.
    """

    crystal: Displaced
    rest: Equilibrium
    matrix: Ints
    sign: Literal[1, -1]
    surveys: dict[float, Survey]
    starts: list[Start]
    amplitude_angstrom: float
    fermi_slopes_ev_per_angstrom: Floats

    @cached_property
    def _partners(self) -> list[tuple[Start, int, Track]]:
        """Each band of each level at rest: its start, its rank within the level, and its track."""
        return [
            (start, rank, Track({0.0: Place(start.level, band)}))
            for start in self.starts
            for rank, band in enumerate(start.level.bands)
        ]

    @cached_property
    def _new_tracks(self) -> list[Track]:
        """Those of the points that only a search finds, each followed both ways.

        Finding them also follows the tracks of `_partners` outwards.
        """
        displacements = list(self.surveys)
        zone = self.crystal.model.zone
        followed = [track for _, _, track in self._partners]
        new = list[Track]()
        for number, (before, at) in enumerate(itertools.pairwise(displacements), 1):
            follow(self.crystal, followed + new, before, at)
            known = [track.places[at].level for track in followed + new if at in track.places]
            found = [level for level in self.surveys[at].levels if level.kind != "kink"]
            others = distinct_levels(zone, found, self.crystal.resolution_ev, known)
            born = [Track({at: Place(level, level.bands[0])}) for level in others]
            for start, end in itertools.pairwise(displacements[number::-1]):
                follow(self.crystal, born, start, end)
            new += born
        return new

    @property
    def tracks(self) -> list[Track]:
        """Those of the levels at rest, and then the new ones."""
        return [track for _, _, track in self._partners] + self._new_tracks

    @cached_property
    def _fermi_ev(self) -> Floats:
        """E_F as (spin, displacement), on the scale of this model."""
        return np.array([found.fermi.fermi_ev for found in self.surveys.values()]).T

    def relative_ev(self, at: float, level: Level) -> float:
        """Return the energy of a level from the E_F at its displacement."""
        return float(level.energy_ev - np.interp(abs(at), np.abs(list(self.surveys)), self._fermi_ev[level.spin]))

    @cached_property
    def _third_orders(self) -> dict[int, float]:
        """The estimated term in Q³ of each track by its id, at the place where it is first found."""
        firsts: dict[tuple[float, int], list[Track]] = {}
        for track in self.tracks:
            at = min(track.places, key=abs)
            firsts.setdefault((at, track.places[at].level.spin), []).append(track)
        terms: dict[int, float] = {}
        for (at, spin), tracks in firsts.items():
            kpoints = np.array([track.places[at].level.k for track in tracks])
            bands = np.array([track.places[at].band for track in tracks])
            found = self.crystal.third_order_ev_per_angstrom3(at, kpoints, spin, bands)
            terms |= dict(zip(map(id, tracks), found.tolist(), strict=True))
        return terms

    def _sample(self, track: Track, at: float, offset_ev: float = 0.0) -> Sample:
        error_ev = self._third_orders[id(track)] * self.crystal.node_polynomial_angstrom3(at)
        return Sample(abs(at), self.relative_ev(at, track.places[at].level) + offset_ev, error_ev)

    def _primitive_k(self, level: Level) -> list[float]:
        return list(wrap(level.k @ np.linalg.inv(self.matrix).T).tolist())

    @cached_property
    def _stored_fermi_ev(self) -> Floats:
        """`_fermi_ev` on the scale of the primitive cell. Shifts within one model are better than its levels."""
        return np.asarray(self._fermi_ev - self._fermi_ev[:, :1] + np.array(self.rest.fermi_ev)[:, None])

    def _slope(self, track: Track, start: Start, rank: int | None) -> float:
        """Return the slope at rest, from E_F or in an insulator from the mean potential. Within its error it is 0."""
        at, levels = zip(*track.path, strict=True)
        was_followed = len(at) > 1
        stays_a_tip = was_followed and start.level.is_tip and levels[1].is_tip
        if stays_a_tip or (was_followed and rank is None):
            # The tip slides, so the level at its old k says nothing of it.
            slope = initial_slope(np.array(at), np.array([level.energy_ev for level in levels]))
        else:
            slope = np.sort(self.sign * start.slopes_ev_per_angstrom)[rank or 0]
        slope -= self.sign * self.fermi_slopes_ev_per_angstrom[start.level.spin]
        error = self.crystal.resolution_ev / self.amplitude_angstrom
        error += self._third_orders[id(track)] * self.crystal.step_angstrom2
        return float(slope) if abs(slope) > error else 0.0

    def _branch(self, track: Track, start: Start, rank: int | None) -> Branch:
        """Return the record of a track that starts at a level at rest. One with no rank has budded from that level."""
        point = self.rest.levels[start.point]
        outermost = max(track.places, key=abs)
        offset_ev = self.rest.relative_ev(point) - self.relative_ev(0.0, track.places[0.0].level)
        displacements = list(itertools.takewhile(track.places.__contains__, self.surveys))
        samples = [self._sample(track, at, offset_ev) for at in displacements]
        fermi_levels_ev = self._stored_fermi_ev[point.spin]
        kind = None
        if rank is None or point.kind in ("conical", "kink"):
            within_amplitude = [level for at, level in track.path if at < 1.001 * self.amplitude_angstrom]
            kind = within_amplitude[-1].kind
        return Branch(
            point=start.point,
            spin=point.spin,
            k=self._primitive_k(start.level),
            energy_ev=[each.energy_ev + fermi_ev for each, fermi_ev in zip(samples, fermi_levels_ev, strict=False)],
            error_ev=[each.error_ev for each in samples],
            last=None if outermost in displacements else self._sample(track, outermost, offset_ev),
            slope_ev_per_angstrom=self._slope(track, start, rank),
            members=0 if rank is None else start.members,
            kind=kind,
        )

    def _origin(self, track: Track) -> Start | None:
        """Return the level at rest that a new track leads back to."""
        if 0.0 not in track.places:
            return None
        level = track.places[0.0].level
        zone = self.crystal.model.zone
        for start in self.starts:
            if is_same(zone, level, start.level, self.crystal.resolution_ev):
                return start
        return None

    def _created(self, track: Track) -> CreatedBranch:
        places = sorted(track.places, key=abs)
        # It is listed as it is at the rms amplitude, or as near to that as it is a critical point.
        real = [at for at in places if at in self.surveys and track.places[at].level.kind != "kink"]
        at = min(real, key=lambda at: abs(abs(at) - self.amplitude_angstrom))
        level = track.places[at].level
        path = [self._sample(track, at) for at in places]
        assert level.kind != "kink"
        return CreatedBranch(
            k=self._primitive_k(level),
            spin=level.spin,
            bands=list(level.bands),
            kind=level.kind,
            displacement_angstrom=abs(at),
            energy_ev=self.relative_ev(at, level),
            origin_ev=path[0].energy_ev,
            from_rest=0.0 in track.places,
            path=path,
            vanishes=places[-1] != list(self.surveys)[-1],
        )

    def _has_changed_phase(self, found: Survey) -> bool:
        """Tell whether an insulator has lost its gap, or a metal has gained one."""
        if self.rest.gap_ev:
            return not found.gap_ev
        return found.gap_ev > OPENED_GAP_EV

    def _largest_shift_ev(self) -> float:
        """Return how far the states near E_F or the gap have moved at the rms amplitude."""
        at = min(self.surveys, key=lambda at: abs(abs(at) - self.amplitude_angstrom))
        mesh = self.surveys[at].mesh
        before_ev, after_ev = (
            found.bands.on_mesh(mesh).energies_ev - found.fermi.fermi_ev[:, None]
            for found in (self.surveys[0.0], self.surveys[at])
        )
        is_near = np.abs(after_ev) < self.rest.search_window_ev
        return float(np.abs(after_ev - before_ev)[is_near].max(initial=0))

    def _unsettled(self) -> list[Unsettled]:
        """Return the regions that the searches left open at the displacements up to the rms amplitude."""
        regions = []
        for at, found in self.surveys.items():
            if 0 < abs(at) < 1.001 * self.amplitude_angstrom:
                regions += [Unsettled.of(region, found.fermi.fermi_ev[region.spin]) for region in found.unsettled]
        return regions

    def record(self, distortions_ev: dict[float, float]) -> HalfScan:
        """Return the side. `distortions_ev` holds the total energy of each scf run by its displacement."""
        origins = [(track, self._origin(track)) for track in self._new_tracks]
        branches = [self._branch(track, start, rank) for start, rank, track in self._partners]
        branches += [self._branch(track, start, None) for track, start in origins if start is not None]
        computed = [at for at in self.surveys if at in distortions_ev]
        displaced = {abs(at): found for at, found in self.surveys.items() if at}
        return HalfScan(
            sign=self.sign,
            displacement_angstrom=[0, *displaced],
            computed_angstrom=[abs(at) for at in computed],
            distortion_ev=[distortions_ev[at] for at in computed],
            fermi_ev=self._stored_fermi_ev.tolist(),
            branches=branches,
            searched_angstrom=list(displaced),
            created=[self._created(track) for track, start in origins if start is None],
            unsettled=self._unsettled(),
            largest_shift_ev=self._largest_shift_ev(),
            transition_angstrom=next((at for at, found in displaced.items() if self._has_changed_phase(found)), None),
            reach_angstrom=REACH_RATIO * self.amplitude_angstrom,
        )
