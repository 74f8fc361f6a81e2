"""The scan so far, and the geometries that it still needs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..physics.constants import Floats
from ..physics.samples import BandSamples
from ..settings import FluctuationSettings
from ..structures.crystal import Crystal
from ..structures.modes import Multiplet, select
from .branches import both_sides, nears_window
from .equilibrium import Equilibrium
from .frozen import FrozenGeometry
from .plan import FrozenPoint, Metal, first_points, further_points, opening_points, probe_point, slope_points
from .record import HalfScan, ModeScan
from .reference import ReferenceCell
from .selection_rules import SelectionRules
from .slopes import MeshScan
from .smoothness import has_smooth_levels, is_harmonic
from .sparing import FlatMode, one_search_is_enough
from .verdict import CLEARED, LISTED_EV, ModeAnalysis

T = TypeVar("T")
_PROBE_ROUNDS = 3
# With close pairs of bands on more of the Fermi surface than this, odd modes get a λ. A nodal line gives far less.
_PAIRED_SHARE = 0.05
# The error that a step as long as the rms amplitude may add to λ: the larger of these.
STEP_SHARE, _STEP_COUPLING = 0.03, 0.001


def _key(point: FrozenPoint) -> tuple[int, int, float]:
    return point.mode, point.direction, round(point.ratio, 6)


def _kept(method: Callable[..., T]) -> Callable[..., T]:
    """Compute it once for each scan. `functools.cache` would keep the scans and their arrays alive."""

    @wraps(method)
    def recalling(self: "ScanProgress", *arguments: int) -> T:
        if (key := (method, *arguments)) not in self._results:
            self._results[key] = method(self, *arguments)
        return cast(T, self._results[key])

    return recalling


@dataclass(frozen=True)
class ScanProgress:
    """The scan so far. `references` are the primitive cell and any supercell; `meshes` holds each record's arrays.

    `bands` are those at rest on the dense mesh. `left_out` names the modes whose forces were not computed.
    """

    crystal: Crystal
    rest: Equilibrium
    references: list[ReferenceCell]
    multiplets: list[Multiplet]
    settings: FluctuationSettings
    records: list[FrozenGeometry]
    meshes: list[dict[str, Floats]]
    bands: BandSamples
    left_out: list[str] = field(default_factory=list)
    _results: dict[tuple[Any, ...], Any] = field(default_factory=dict, init=False)

    @property
    def metal(self) -> Metal:
        return Metal(0 if self.rest.gap_ev else 1 + (self.rest.paired_share > _PAIRED_SHARE))

    @cached_property
    def _rules(self) -> SelectionRules:
        return SelectionRules(self.crystal, self.rest)

    @property
    def _own(self) -> list[Multiplet]:
        """The normal modes of the cell. Those of a smaller cell follow them."""
        return [multiplet for multiplet in self.multiplets if multiplet.parts is None]

    @property
    def _dense_ev(self) -> Floats:
        on_mesh_ev = self.bands.on_mesh(self.rest.sampling.dense_kpoints)
        return on_mesh_ev[..., slice(*self.rest.near_bands)] - np.array(self.rest.fermi_ev)[:, None]

    def _lacking(self, points: list[FrozenPoint]) -> list[FrozenPoint]:
        done = {_key(record.point) for record in self.records}
        return [point for point in points if _key(point) not in done]

    def _modes_with(self, points: list[FrozenPoint]) -> list[int]:
        """Return the modes that have all of their geometries among these."""
        lacking = {point.mode for point in self._lacking(points)}
        return [mode for mode in select(self.multiplets, self.settings.modes) if mode not in lacking]

    def _at_rms(self, mode: int, index: int) -> list[FrozenGeometry]:
        return [record for record in self._records(mode, index) if abs(record.point.ratio) == 1]

    def _is_flat(self, mode: int) -> bool:
        """Tell whether symmetry forbids a slope to every level that is listed, or soon could be."""
        multiplet, rest = self.multiplets[mode], self.rest
        # A cell that nearly repeats a smaller one has degenerate levels that obey no rule.
        if not multiplet.at_gamma or len(self._own) < len(self.multiplets):
            return False
        near = {
            i for i, each in enumerate(rest.points) if abs(rest.relative_ev(each)) < rest.search_window_ev + LISTED_EV
        }
        return near <= set(self._rules.without_slope(multiplet))

    @_kept
    def _flat_mode(self, mode: int) -> FlatMode | None:
        if self.settings.exhaustive or not self.metal or not self._is_flat(mode):
            return None
        analysis = ModeAnalysis.of(self.rest, self._bare_scan(mode), self.settings.temperature_k)
        margin, sides = analysis.margin(with_probability=False), [side for pair in analysis.mode.sides for side in pair]
        if analysis.verdict(margin) not in ("crosses", "antiadiabatic"):
            return None
        if set(analysis.listed) - set(self._rules.without_slope(self.multiplets[mode], sides)):
            return None
        return FlatMode(self.rest, self._reference(mode), margin, analysis.frequency_mev / 1000)

    @_kept
    def _is_smooth(self, mode: int, index: int) -> bool:
        multiplet, reference = self.multiplets[mode], self._reference(mode)
        at_rms = self._at_rms(mode, index)
        sides, phonon_ev = both_sides(self.rest, reference, at_rms), multiplet.frequency_mev / 1000
        if not is_harmonic(multiplet.directions[index], phonon_ev, sides):
            return False
        if not has_smooth_levels(self.rest, reference, at_rms, sides, phonon_ev):
            return False
        if not at_rms[0].point.dense:
            return True
        on_mesh = self._on_mesh(mode, "dense_ev")
        displaced_ev = {at: on_mesh[at] for at in (record.point.displacement_angstrom for record in at_rms)}
        coupling, error = MeshScan(self.rest.sampling.dense_kpoints, self._dense_ev, displaced_ev).step_error(multiplet)
        return error < max(STEP_SHARE * coupling, _STEP_COUPLING)

    def _small_step(self, mode: int, index: int) -> list[FrozenPoint]:
        """Return the geometries for slopes that a direction lacks, unless it is smooth."""
        lacking = self._lacking(slope_points(self.multiplets, mode, index, self.settings, self.metal))
        return lacking if lacking and not self._is_smooth(mode, index) else []

    def _small_steps(self, mode: int) -> list[FrozenPoint]:
        """Those of the first direction also serve λ, the mean force and the check of the selection rules."""
        indices = range(len(self.multiplets[mode].directions))
        points = [point for index in indices for point in self._small_step(mode, index)]
        if any(point.direction for point in points) and self._flat_mode(mode):
            return [point for point in points if not point.direction]
        return points

    def finished_modes(self) -> list[int]:
        """Return the modes that have the geometries without which they cannot be judged."""
        started = self._modes_with(first_points(self.multiplets, self.settings, self.metal))
        return [mode for mode in started if not self._small_steps(mode)]

    def _reference(self, mode: int) -> ReferenceCell:
        return self.references[0 if self.multiplets[mode].at_gamma else 1]

    def _records(self, mode: int, direction: int) -> list[FrozenGeometry]:
        return [record for record in self.records if _key(record.point)[:2] == (mode, direction)]

    @_kept
    def _sides(self, mode: int) -> list[tuple[HalfScan, HalfScan]]:
        """Return those of the directions that have been frozen."""
        multiplet, reference, flat = self.multiplets[mode], self._reference(mode), self._is_flat(mode)
        records = (self._records(mode, index) for index in range(len(multiplet.directions)))
        pairs = [both_sides(self.rest, reference, each, flat) for each in records if each]
        sides = [side for pair in pairs for side in pair]
        without_slope = self._rules.without_slope(multiplet, sides)
        for branch in (branch for side in sides for branch in side.branches if branch.point in without_slope):
            branch.slope_ev_per_angstrom = 0.0
        return pairs

    def _probes(self, mode: int) -> list[FrozenPoint]:
        """Return the geometries that could settle the doubts about a mode that would otherwise be cleared."""
        analysis = ModeAnalysis.of(self.rest, self._bare_scan(mode), self.settings.temperature_k)
        done = [record.point for record in self.records if record.point.mode == mode]
        if analysis.verdict() not in CLEARED or (last := max(p.probe for p in done)) == _PROBE_ROUNDS:
            return []
        doubts = list(analysis.doubts())
        if any(doubt.probe_angstrom is None for _, doubt in doubts):
            return []
        points: dict[tuple[int, bool], FrozenPoint] = {}
        for direction, doubt in doubts:
            at_rms, at = next(p for p in done if (p.direction, p.ratio) == (direction, 1)), doubt.probe_angstrom or 0
            at = abs(at) if at_rms.reversal else at
            points.setdefault((direction, at > 0), probe_point(at_rms, at, doubt.search, last + 1))
        # A probe lies on one side alone, so its direction needs a first step on both.
        steps = [
            slope_points(self.multiplets, mode, index, self.settings, self.metal) for index in {d for d, _ in points}
        ]
        return self._lacking([point for each in steps for point in each]) or list(points.values())

    def _further(self, mode: int, flat: FlatMode | None) -> list[FrozenPoint]:
        phonon_ev, points = self.multiplets[mode].frequency_mev / 1000, []
        for index, sides in enumerate(self._sides(mode)):
            at_rms, further = (
                self._at_rms(mode, index),
                further_points(self.multiplets, mode, index, self.settings, self.metal),
            )
            reach = max([1, *self.settings.refinement_ratios]) * abs(at_rms[0].point.displacement_angstrom)
            ratios = {abs(record.point.ratio) for record in self._records(mode, index)}
            if flat and index:  # the first direction is the one that is drawn, and gives the well its rim
                inner, outer = flat.needs_inner_points(at_rms, sides), flat.needs_outer_points(sides, reach)
                points += self._small_step(mode, index) if flat.needs_small_step(at_rms, sides) else []
                points += [point for point in further if (inner if abs(point.ratio) < 1 else outer)]
            elif ratios <= {self.settings.slope_ratio, 1} and (phonon_ev <= 0 or nears_window(sides, phonon_ev, reach)):
                points += further
        return self._lacking(points)

    def _other_directions(self, mode: int) -> list[FrozenPoint]:
        """Return the geometries at the rms amplitude that have waited for those of the first direction."""
        points = [p for p in self._lacking(first_points(self.multiplets, self.settings, self.metal)) if p.mode == mode]
        phonon_ev = self.multiplets[mode].frequency_mev / 1000
        if points and one_search_is_enough(self.rest, self._reference(mode), self._at_rms(mode, 0), phonon_ev):
            return [point.model_copy(update={"search_ev": None}) for point in points]
        return points

    def _next_points(self, mode: int) -> list[FrozenPoint]:
        if waiting := self._other_directions(mode):
            return waiting + self._small_step(mode, 0) + self._further(mode, None)
        return self._small_steps(mode) + self._further(mode, self._flat_mode(mode)) or self._probes(mode)

    def refinement(self) -> list[FrozenPoint]:
        """Return the other directions of a mode, and then more where it is curved, unstable, near E_F or in doubt."""
        opened = self._modes_with(opening_points(self.multiplets, self.settings, self.metal))
        return [point for mode in opened for point in self._next_points(mode)]

    def _on_mesh(self, mode: int, name: str) -> dict[float, Floats]:
        pairs = zip(self.records, self.meshes, strict=True)
        found = {
            r.point.displacement_angstrom: meshes[name]
            for r, meshes in pairs
            if r.point.mode == mode and name in meshes
        }
        return dict(sorted(found.items()))

    def _bare_scan(self, mode: int) -> ModeScan:
        """Return what the verdict needs."""
        reference = self._reference(mode)
        within = [record for record in self.records if record.point.mode == mode and abs(record.point.ratio) <= 1]
        errors_ev = [self.rest.fermi_error_ev, *(record.fermi_error_ev for record in within)]
        if not (self.multiplets[mode].at_gamma or self.rest.gap_ev):  # in a supercell the shift of E_F is a smeared one
            shifts_ev = [np.subtract(record.fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev) for record in within]
            errors_ev.append(errors_ev[0] + np.abs(shifts_ev).max() / 2)
        return ModeScan(
            multiplet=self.multiplets[mode],
            sides=self._sides(mode),
            bands=[],
            dense_displacement_angstrom=list(self._on_mesh(mode, "dense_ev")),
            fermi_error_ev=max(errors_ev),
            moment_change_bohr=max(abs(r.absolute_moment_bohr - reference.absolute_moment_bohr) for r in within),
            frequency_dense_mesh_mev=None,
        )
