"""The verdict on a mode, its margin, and what its errors could make of it."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, cast

import numpy as np

from ..bands.levels import Shape
from ..bands.tolerances import LISTED_EV, RESOLUTION_EV
from ..models.results.convergence import Setting
from ..models.results.fluctuation import (
    CreatedPoint,
    CriticalPoint,
    FrozenDirection,
    Kind,
    LevelCurve,
    Margin,
    ModeFluctuation,
    SamplingError,
    Verdict,
)
from ..physics.amplitudes import zero_point_coordinate
from ..physics.intervals import Interval
from .doubts import (
    KOHN_SHAM_GAP,
    NO_KOHN_SHAM_GAP,
    UNSETTLED,
    doubts_at_rest,
    doubts_of_omissions,
    doubts_of_side,
    lacks_its_known_gap,
)
from .equilibrium import Equilibrium
from .errors import ModeErrors, advice, at_fault
from .fluctuation import Curve, Sighting, radial_probability
from .plan import rms_angstrom
from .record import Branch, HalfScan, ModeScan, Sample

_UNSTABLE = "The frequency is imaginary, so the mode has no harmonic amplitude."
PRECEDENCE: tuple[Verdict, ...] = ("unstable", "crosses", "antiadiabatic", "undecided", "adiabatic", "insulating")
CLEARED: tuple[Verdict, ...] = ("adiabatic", "insulating")
# The vibration has hardly any weight beyond this many rms amplitudes.
_TAIL_RATIO = 4
_MODEL_FAILED = (
    "The band model misses pw.x by more than is allowed, even after a refinement, so it gives no verdict. "
    "Try a higher --ecutwfc, or more bands in SYSTEM.nbnd."
)
_INCOMPLETE = "A job failed at one of its displacements. Run again; finished pw.x runs are reused."
_NOT_FOLLOWED = "The release that computed this run did not follow the apex of a cone."


def overall_verdict(verdicts: Collection[Verdict]) -> Verdict | None:
    return next((verdict for verdict in PRECEDENCE if verdict in verdicts), None)


def _rounded(values: list, digits: int) -> list:
    return list((np.round(values, digits) + 0.0).tolist())


@dataclass(frozen=True)
class ModeAnalysis:
    """A mode's scan, read at one temperature, with one frequency and one shift of E_F.

    Each level is lowered by `error_share` times the error of its interpolation, and the harmonic amplitude is taken
    `amplitude_factor` times. `anharmonic_factor` is that of the mode's own well, if the verdict could depend on it.
    """

    rest: Equilibrium
    mode: ModeScan
    temperature_k: float
    frequency_mev: float
    fermi_shift_ev: float = 0.0
    error_share: float = 0.0
    rough: bool = False
    amplitude_factor: float = 1.0
    anharmonic_factor: float | None = None

    @classmethod
    def of(cls, rest: Equilibrium, mode: ModeScan, temperature_k: float) -> "ModeAnalysis":
        return cls(rest, mode, temperature_k, mode.multiplet.frequency_mev)

    @property
    def window_ev(self) -> float:
        """ħω, or for a polar mode its LO energy."""
        multiplet = self.mode.multiplet
        return (self.frequency_mev + multiplet.window_mev - multiplet.frequency_mev) / 1000

    def rms_angstrom(self, direction: int) -> float | None:
        if self.frequency_mev <= 0:
            return None
        pattern = self.mode.multiplet.directions[direction]
        coordinate = zero_point_coordinate(self.frequency_mev / 1000) * pattern.cells**0.5 * self.amplitude_factor
        return rms_angstrom(self.frequency_mev, coordinate / pattern.coordinate_per_angstrom, self.temperature_k)

    def kind_of(self, branch: Branch) -> Shape:
        """Return what a level is on this branch. A cone or a kink may have split."""
        return branch.kind or self.rest.levels[branch.point].kind

    def _branches(self, side: HalfScan, point: int | None = None) -> list[Branch]:
        """Return those that are critical points. Format 1 read its cones at their old k, which says nothing."""
        excluded = ("kink",) if self.rest.audited else ("kink", "conical")
        return [each for each in side.branches if point in (None, each.point) and self.kind_of(each) not in excluded]

    def _curves(self, side: HalfScan, point: int | None, rms: float) -> list[tuple[Curve | Sighting, Shape]]:
        """Return those of one point, or else all that may come near E_F and the nearest of the others."""
        branches = self._branches(side, point)
        paths_ev = [[each.energy_ev for each in side.path(branch)] for branch in branches]
        nearest_ev = [min(map(abs, each)) for each in paths_ev]
        scale = max(1.0, _TAIL_RATIO * rms / side.displacement_angstrom[-1])
        limit_ev = max(min(nearest_ev, default=0), self.window_ev) + abs(self.fermi_shift_ev) * 2
        curves = [
            (side.curve(branch, self.fermi_shift_ev, self.error_share, self.rough), self.kind_of(branch))
            for branch, least_ev, path_ev in zip(branches, nearest_ev, paths_ev, strict=True)
            if least_ev - max(2, scale) * scale * (max(path_ev) - min(path_ev)) <= limit_ev
        ]
        created = side.created if point is None else []
        return curves + [(each.curve(self.fermi_shift_ev, self.error_share), each.kind) for each in created]

    def rays(self, point: int | None = None) -> Iterator[tuple[int, int, float, list[Interval]]]:
        """Yield each direction and sign, its share of all rays, and where along it a point lies within ħω of E_F."""
        directions = self.mode.multiplet.directions
        counts = [len(each.orbit) / (2 if each.reversal else 1) for each in directions]
        for direction, sides in enumerate(self.mode.sides):
            for side in sides:
                curves = self._curves(side, point, self.rms_angstrom(direction) or 0)
                inside = [each for curve, _ in curves for each in curve.inside(self.window_ev)]
                yield direction, side.sign, counts[direction] / (2 * sum(counts)), inside

    def _probability(self, point: int | None) -> float:
        partners = len(self.mode.multiplet.eigenvectors)
        return sum(
            share * radial_probability(inside, self.rms_angstrom(direction) or 1, partners)
            for direction, _, share, inside in self.rays(point)
        )

    def margin(self, point: int | None = None, with_probability: bool = True) -> Margin:
        """Return the margin of one critical point, or of all, over all directions and both signs."""
        entries = []
        crossings = []
        closest_ev = []
        reaches = []
        for direction, sides in enumerate(self.mode.sides):
            rms = self.rms_angstrom(direction)
            if rms is None:
                return Margin(reason=_UNSTABLE)
            for side in sides:
                curves = self._curves(side, point, rms)
                reach = max(rms, side.displacement_angstrom[-1], side.reach_angstrom)
                reaches.append(reach / rms)
                ends = [curve.entry(self.window_ev) for curve, _ in curves]
                # The apex of a cone may sit at E_F all the way, so that its sign says nothing.
                zeros = [curve.crossing() for curve, kind in curves if kind != "conical"]
                closest_ev += [curve.closest_ev(rms) for curve, _ in curves]
                if point is None and side.transition_angstrom and min(zeros, default=np.inf) > side.transition_angstrom:
                    ends = [*ends, side.transition_angstrom]
                    zeros = [side.transition_angstrom]
                    closest_ev += [0.0] * (side.transition_angstrom <= rms * (1 + 1e-9))
                entries += [(round(at / rms, 9), at) for at in ends if at <= reach]
                crossings += [(round(at / rms, 9), at) for at in zeros if at <= reach]
        entry = min(entries, default=(None, None))
        crossing = min(crossings, default=(None, None))
        missed = "crosses E_F" if entries else "comes within ħω of E_F"
        reason = f"No level {missed} up to {min(reaches):.2g} times the rms amplitude, where the scan ends."
        if not closest_ev:
            reason = _NOT_FOLLOWED if point is not None else "The bands have no critical point near E_F."
        return Margin(
            window_entry_ratio=entry[0],
            window_entry_angstrom=entry[1],
            crossing_ratio=crossing[0],
            crossing_angstrom=crossing[1],
            closest_approach_ev=min(filter(np.isfinite, closest_ev), default=None),
            window_probability=round(self._probability(point), 10) if with_probability else None,
            reason=None if crossings else reason,
        )

    def verdict(self, margin: Margin | None = None) -> Verdict:
        """Return what the computed levels show, before any doubt."""
        margin = margin or self.margin(with_probability=False)
        if self.frequency_mev <= 0:
            return "unstable"
        if margin.crossing_ratio is not None and margin.crossing_ratio <= 1:
            return "crosses"
        if margin.window_entry_ratio is not None and margin.window_entry_ratio <= 1:
            return "antiadiabatic"
        return "insulating" if self.rest.gap_ev else "adiabatic"

    def doubts(self) -> Iterator[str]:
        """Yield each reason why a point near E_F may have been missed."""
        window_ev = self.mode.multiplet.widest_window_mev / 1000
        yield from doubts_at_rest(self.rest, window_ev)
        for direction, sides in enumerate(self.mode.sides if self.rest.audited else ()):
            rms = self.rms_angstrom(direction) or 0
            for side in sides:
                yield from doubts_of_side(self.rest, side, window_ev, rms, self.mode.level_error_ev)
        closest_ev = self.margin(with_probability=False).closest_approach_ev
        if closest_ev is not None:
            margin_ev = closest_ev + self.rest.reserve_ev - self.window_ev - self.mode.level_error_ev
            yield from doubts_of_omissions(self.rest, margin_ev, window_ev - self.window_ev)

    def _moved(self, share: float) -> "ModeAnalysis":
        """Return the case in which every level lies lower by a share of its whole error."""
        return replace(self, fermi_shift_ev=share * self.mode.level_error_ev, error_share=share)

    def open_rungs(self) -> Iterator[tuple[int, float]]:
        """Yield each direction and displacement at which the error of the interpolation leaves the verdict open."""
        ends = [self._moved(share) for share in (-1, 1)]
        if self.frequency_mev <= 0 or len({case.verdict() for case in (self, *ends)}) == 1:
            return

        def straddles(sample: Sample) -> bool:
            distance_ev = min(abs(sample.energy_ev), abs(abs(sample.energy_ev) - self.window_ev))
            return sample.error_ev > RESOLUTION_EV and distance_ev < sample.error_ev + self.mode.level_error_ev

        for direction, sides in enumerate(self.mode.sides):
            for side in sides:
                paths = [*map(side.path, self._branches(side)), *(each.path for each in side.created)]
                open_angstrom = {sample.displacement_angstrom for path in paths for sample in path if straddles(sample)}
                for at in sorted(open_angstrom & set(side.displacement_angstrom) - set(side.computed_angstrom)):
                    yield direction, side.sign * at

    def _shifts_into_a_sweep_ev(self, error_ev: float) -> Iterator[float]:
        """Yield shifts of E_F within its error that a level would pass. Even steps can miss one that moves little."""
        for direction, sides in enumerate(self.mode.sides):
            for side in sides:
                count = np.searchsorted(side.displacement_angstrom, (self.rms_angstrom(direction) or 0) * (1 + 1e-9))
                for branch in self._branches(side):
                    swept_ev = side.relative_ev(branch)[: max(1, count)]
                    low_ev = max(swept_ev.min(), -error_ev)
                    high_ev = min(swept_ev.max(), error_ev)
                    if high_ev - low_ev > RESOLUTION_EV and self.kind_of(branch) != "conical":
                        yield float(low_ev + high_ev) / 2

    def _crossing_error_angstrom(self, margins: list[Margin]) -> float | None:
        """Return how far the crossing of the first margin moves in the others, and on rough curves."""
        here = margins[0].crossing_angstrom
        if here is None:
            return None
        rough = replace(self, rough=True).margin(with_probability=False)
        reach_angstrom = max(side.reach_angstrom for sides in self.mode.sides for side in sides)

        def moved_angstrom(margin: Margin) -> float:
            """A crossing that has left the scan has moved at least to its end."""
            return abs(
                (max(reach_angstrom, here) if margin.crossing_angstrom is None else margin.crossing_angstrom) - here
            )

        return max(map(moved_angstrom, margins)) + moved_angstrom(rough)

    @cached_property
    def _anharmonic_verdict(self) -> Verdict:
        return replace(self, amplitude_factor=self.anharmonic_factor or 1.0).verdict()

    def _rests_on_the_kohn_sham_gap(self, verdict: Verdict) -> bool:
        return bool(self.rest.gap_ev) and not self.rest.gap_is_known and verdict in ("crosses", "antiadiabatic")

    def _settings_at_fault(self, for_errors: list[Setting]) -> list[Setting]:
        """Return those that a finer run should change, given those whose errors leave the verdict open."""
        verdict = self.verdict()
        if not self.mode.miss.holds:
            return ["cutoff"]
        if self._rests_on_the_kohn_sham_gap(verdict) or lacks_its_known_gap(self.rest):
            return []
        is_unsettled = verdict in CLEARED and any(doubt.endswith(UNSETTLED) for doubt in self.doubts())
        return list(dict.fromkeys([*for_errors, "dense_kpoints"])) if is_unsettled else for_errors

    @cached_property
    def sampling_error(self) -> SamplingError:
        """Judge again with the levels and ħω moved either way by their errors, and with the anharmonic amplitude."""
        error_ev = self.mode.level_error_ev
        other_mev = self.mode.frequency_dense_mesh_mev
        errors = ModeErrors(self.mode)
        tested = self.mode.tested
        # The dense mesh says which way the smearing has moved the frequency.
        spread_mev = errors.frequency_mev - errors.frequencies_mev.get("smearing", 0) if tested else 0
        ends_mev = sorted((self.frequency_mev, other_mev or self.frequency_mev))
        frequencies_mev = self.frequency_mev, ends_mev[0] - spread_mev, ends_mev[1] + spread_mev
        cases = [
            replace(self._moved(share), frequency_mev=frequency_mev)
            for share, frequency_mev in itertools.product((0, -1, -1 / 2, 1 / 2, 1), dict.fromkeys(frequencies_mev))
        ]
        margins = [case.margin(with_probability=False) for case in cases]
        verdicts = {case.verdict(each) for case, each in zip(cases, margins, strict=True)}
        if "crosses" not in verdicts:
            shifts_ev = itertools.islice(self._shifts_into_a_sweep_ev(error_ev), 1)
            verdicts |= {replace(self, fermi_shift_ev=shift_ev).verdict() for shift_ev in shifts_ev}
        least_ev = min(
            (
                each.closest_approach_ev - error_ev - case.window_ev
                for case, each in zip(cases, margins, strict=True)
                if not case.error_share and each.closest_approach_ev is not None
            ),
            default=np.inf,
        )
        # The even steps can also jump over the window of a soft mode, which a level enters before it reaches E_F.
        if verdicts & set(CLEARED) and least_ev <= 0:
            verdicts.add("antiadiabatic")
        if -self.rest.reserve_ev < least_ev <= 0 and self.verdict() in CLEARED:
            verdicts -= {"crosses", "antiadiabatic"}
        faults = at_fault(errors.margins_ev()) if len(verdicts) > 1 else []
        verdicts.add(self._anharmonic_verdict)
        return SamplingError(
            fermi_energy_ev=self.mode.fermi_error_ev,
            band_model_ev=self.mode.miss.level_ev if self.rest.search_kpoints else None,
            crossing_angstrom=self._crossing_error_angstrom(margins),
            frequency_dense_mesh_mev=other_mev,
            cutoff_ev=tested.cutoff_level_ev if tested else None,
            scf_mesh_ev=tested.mesh_level_ev if tested else None,
            frequency_parts_mev=errors.frequencies_mev,
            at_fault=self._settings_at_fault(faults),
            verdicts=[verdict for verdict in PRECEDENCE if verdict in verdicts],
        )

    def decision(self) -> tuple[Verdict, str | None]:
        """Clear a mode only if it has been shown to be safe. If it is `undecided`, say why and what to do."""
        verdict = self.verdict()
        if verdict != "unstable" and not self.mode.miss.holds:
            return "undecided", _MODEL_FAILED
        if verdict != "unstable" and lacks_its_known_gap(self.rest):
            return "undecided", NO_KOHN_SHAM_GAP
        if self._rests_on_the_kohn_sham_gap(verdict):
            return "undecided", KOHN_SHAM_GAP.format(verdict=verdict, gap_ev=self.rest.gap_ev)
        if self._anharmonic_verdict != verdict and {verdict, self._anharmonic_verdict} & set(CLEARED):
            both = f"It is {verdict} with the harmonic amplitude, and {self._anharmonic_verdict} with that of its well."
            return "undecided", both
        if verdict not in CLEARED:
            return verdict, None
        reasons = [] if self.mode.complete else [_INCOMPLETE]
        reasons += self.doubts()
        others = [each for each in self.sampling_error.verdicts if each != verdict]
        if others:
            cure = advice(self.sampling_error.at_fault)
            reasons.append(f"Within the errors of its levels and of ħω it could be {others[0]}. {cure}")
        return ("undecided", reasons[0]) if reasons else (verdict, None)

    @cached_property
    def listed(self) -> list[int]:
        """The levels within the search window and the others that come near E_F, nearest first.

        A kink is among them if the mode splits it.
        """
        rest = self.rest
        nearest_ev = dict[int, float]()
        for side in (side for sides in self.mode.sides for side in sides):
            for branch in (each for each in side.branches if self.kind_of(each) != "kink"):
                distances_ev = side.relative_ev(branch) * np.sign(side.relative_ev(branch)[0])
                nearest_ev[branch.point] = min(nearest_ev.get(branch.point, np.inf), distances_ev.min())
        return [
            index
            for index in sorted(
                nearest_ev, key=lambda index: (round(abs(rest.relative_ev(rest.levels[index])), 4), index)
            )
            if abs(rest.relative_ev(rest.levels[index])) < rest.search_window_ev
            or nearest_ev[index] < LISTED_EV + rest.gap_ev / 2
            or not rest.audited
        ]

    def _created_points(self) -> Iterator[CreatedPoint]:
        for direction, sides in enumerate(self.mode.sides):
            for side in sides:
                for point in side.created:
                    yield CreatedPoint(
                        k=_rounded(point.k, 6),
                        spin=self._spin_name(point.spin),
                        kind=point.kind,
                        direction=direction,
                        displacement_angstrom=side.sign * point.displacement_angstrom,
                        energy_ev=point.energy_ev,
                        origin_ev=point.origin_ev if point.from_rest else None,
                    )

    def _spin_name(self, spin: int) -> Literal["up", "down"] | None:
        return None if len(self.rest.fermi_ev) == 1 else "down" if spin else "up"

    def _listed_kind(self, index: int) -> Kind:
        """Return the kind of a level. One that splits into critical points takes that of the nearest to E_F."""
        split = [
            (np.abs(side.relative_ev(branch)).min(), branch.kind)
            for sides in self.mode.sides
            for side in sides
            for branch in self._branches(side, index)
            if branch.members and branch.kind not in (None, "conical")
        ]
        kind = min(split, default=(0, self.rest.levels[index].kind))[1]
        return "conical" if kind in (None, "kink") else cast(Kind, kind)

    def critical_point(self, index: int) -> CriticalPoint:
        point = self.rest.levels[index]

        def slopes(side: HalfScan) -> list[float]:
            return [abs(each.slope_ev_per_angstrom) for each in side.branches if each.point == index and each.members]

        steepest = [
            # Each side gives the same slope but for its own third-order error, so their mean is the better value.
            np.mean([max(slopes(side), default=0) for side in sides])
            for sides in self.mode.sides
        ]
        named = {name: self.rest.sampling.path[index] for index, name in self.rest.sampling.path_labels}
        return CriticalPoint(
            k=_rounded(named.get(point.label or "", point.star[0]), 6),
            label=point.label,
            spin=self._spin_name(point.spin),
            bands=[band + 1 for band in point.bands],
            kind=self._listed_kind(index),
            energy_ev=self.rest.relative_ev(point),
            deformation_potential_ev_per_angstrom=float(max(steepest)),
            **dict(self.margin(index)),
        )

    def direction(self, index: int) -> FrozenDirection:
        direction = self.mode.multiplet.directions[index]
        sides = self.mode.sides[index]
        well = {
            side.sign * displacement + 0.0: 1000 * energy_ev
            for side in sides
            for displacement, energy_ev in zip(side.computed_angstrom, side.distortion_ev, strict=True)
        }
        curves = [
            LevelCurve(
                point=self.listed.index(branch.point),
                k=_rounded(branch.k, 6),
                displacement_angstrom=(side.sign * at + 0.0).tolist(),
                energy_ev=_rounded(energies_ev, 5),
                error_ev=_rounded(errors_ev + self.mode.level_error_ev, 5),
            )
            for side in sides
            for branch in side.branches
            if branch.point in self.listed and self.kind_of(branch) != "kink"
            for at, energies_ev, errors_ev in [np.array(side.path(branch)).T]
            if len(at) > 1
        ]
        return FrozenDirection(
            spacegroup=direction.spacegroup,
            pattern=_rounded(direction.pattern, 8),
            reversible=direction.reversal is not None,
            rms_angstrom=self.rms_angstrom(index),
            cells=direction.cells,
            displacement_angstrom=sorted(well),
            distortion_mev=[well[displacement] for displacement in sorted(well)],
            curves=curves,
        )

    def fluctuation(self) -> ModeFluctuation:
        margin = self.margin()
        multiplet = self.mode.multiplet
        (verdict, doubt) = self.decision()
        margin.reason = doubt or margin.reason
        tested = self.mode.tested
        return ModeFluctuation(
            name=multiplet.name,
            irrep=multiplet.irrep,
            q=multiplet.q,
            degeneracy=multiplet.degeneracy,
            frequency_mev=multiplet.frequency_mev,
            frequency_error_mev=ModeErrors(self.mode).frequency_mev if tested and tested.has_frequency else None,
            longitudinal_mev=multiplet.longitudinal_mev,
            zero_point_angstrom=multiplet.directions[0].referred_angstrom,
            rms_angstrom=self.rms_angstrom(0),
            verdict=verdict,
            sampling_error=self.sampling_error,
            critical_points=[self.critical_point(index) for index in self.listed],
            created_points=sorted(self._created_points(), key=lambda point: abs(point.energy_ev)),
            directions=[self.direction(index) for index in range(len(self.mode.sides))],
            bands=self.mode.bands,
            **dict(margin),
        )
