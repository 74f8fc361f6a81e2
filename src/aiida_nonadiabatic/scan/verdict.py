"""The verdict on a mode, its margin, and its error from the k sampling."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..physics.amplitudes import zero_point_coordinate
from ..physics.fluctuation import Curve, Interval, gaussian_probability
from ..results.fluctuation import (
    CriticalPoint,
    FrozenDirection,
    LevelCurve,
    Margin,
    ModeFluctuation,
    SamplingError,
    Verdict,
)
from .equilibrium import Equilibrium
from .plan import rms_angstrom
from .record import HalfScan, ModeScan

_UNSTABLE = "The frequency is imaginary, so the mode has no harmonic amplitude."
_CONICAL = "A cone is not an analytic critical point: it slides off this k, so the level here says nothing."
_PRECEDENCE: tuple[Verdict, ...] = ("unstable", "crosses", "antiadiabatic", "adiabatic", "insulating")


def overall_verdict(verdicts: Collection[Verdict]) -> Verdict | None:
    return next((verdict for verdict in _PRECEDENCE if verdict in verdicts), None)


def _rounded(values: list, digits: int) -> list:
    return list((np.round(values, digits) + 0.0).tolist())


@dataclass(frozen=True)
class ModeAnalysis:
    """A mode's scan, read at one temperature, with one frequency and one shift of E_F."""

    rest: Equilibrium
    mode: ModeScan
    temperature_k: float
    frequency_mev: float
    fermi_shift_ev: float = 0.0

    @classmethod
    def of(cls, rest: Equilibrium, mode: ModeScan, temperature_k: float) -> "ModeAnalysis":
        return cls(rest, mode, temperature_k, mode.multiplet.frequency_mev)

    @property
    def analytic(self) -> list[int]:
        return [index for index, point in enumerate(self.rest.points) if point.kind != "conical"]

    def rms_angstrom(self, direction: int) -> float | None:
        if self.frequency_mev <= 0:
            return None
        scale = self.mode.multiplet.directions[direction].coordinate_per_angstrom
        return rms_angstrom(
            self.frequency_mev, zero_point_coordinate(self.frequency_mev / 1000) / scale, self.temperature_k
        )

    def _curves(self, side: HalfScan, points: Collection[int]) -> list[Curve]:
        return [side.curve(branch, self.fermi_shift_ev) for branch in side.branches if branch.point in points]

    def inside(self, direction: int, points: Collection[int]) -> list[Interval]:
        """Return the signed displacements at which one of the points lies within ħω of E_F."""
        return [
            (low, high) if side.sign > 0 else (-high, -low)
            for side in self.mode.sides[direction]
            for curve in self._curves(side, points)
            for low, high in curve.inside(self.frequency_mev / 1000)
        ]

    def margin(self, points: Collection[int]) -> Margin:
        """Return the margin of a set of critical points, over all directions and both signs."""
        entries, crossings, closest_ev, probabilities, reaches = [], [], [], [], []
        for direction, sides in enumerate(self.mode.sides):
            if (rms := self.rms_angstrom(direction)) is None:
                return Margin(reason=_UNSTABLE)
            probabilities.append(gaussian_probability(self.inside(direction, points), rms))
            for side in sides:
                curves, reach = self._curves(side, points), max(rms, side.displacement_angstrom[-1])
                reaches.append(reach / rms)
                entries += [
                    (at / rms, at) for curve in curves if (at := curve.entry(self.frequency_mev / 1000)) <= reach
                ]
                crossings += [(at / rms, at) for curve in curves if (at := curve.crossing()) <= reach]
                closest_ev += [curve.closest_ev(rms) for curve in curves]
        entry, crossing = min(entries, default=(None, None)), min(crossings, default=(None, None))
        missed = "reaches E_F" if entries else "comes within ħω of E_F"
        reason = f"No level {missed} up to {min(reaches):.2g} times the rms amplitude, where the scan ends."
        if not closest_ev:
            reason = f"No analytic critical point lies within {self.rest.search_window_ev:.2g} eV of E_F."
        return Margin(
            window_entry_ratio=entry[0],
            window_entry_angstrom=entry[1],
            crossing_ratio=crossing[0],
            crossing_angstrom=crossing[1],
            closest_approach_ev=min(closest_ev, default=None),
            window_probability=round(max(probabilities), 10),
            reason=None if crossings else reason,
        )

    def verdict(self, margin: Margin) -> Verdict:
        if self.frequency_mev <= 0:
            return "unstable"
        if margin.crossing_ratio is not None and margin.crossing_ratio <= 1:
            return "crosses"
        if self.rest.gap_ev:
            return "insulating"
        if margin.window_entry_ratio is not None and margin.window_entry_ratio <= 1:
            return "antiadiabatic"
        return "adiabatic"

    def sampling_error(self, margin: Margin) -> SamplingError:
        """Judge again with E_F moved either way by its error, and with the dense mesh's frequency."""
        error_ev, other_mev = self.mode.fermi_error_ev, self.mode.frequency_dense_mesh_mev
        cases = [
            replace(self, fermi_shift_ev=shift_ev, frequency_mev=frequency_mev)
            for shift_ev, frequency_mev in itertools.product(
                (-error_ev, -error_ev / 2, 0, error_ev / 2, error_ev),
                {self.frequency_mev, other_mev or self.frequency_mev},
            )
        ]
        margins = [case.margin(self.analytic) for case in cases]
        verdicts = {case.verdict(each) for case, each in zip(cases, margins, strict=True)}
        crossings = [each.crossing_angstrom for each in margins if each.crossing_angstrom is not None]
        here = margin.crossing_angstrom
        return SamplingError(
            fermi_energy_ev=error_ev,
            crossing_angstrom=None if here is None else max(abs(each - here) for each in crossings),
            frequency_dense_mesh_mev=other_mev,
            verdicts=[verdict for verdict in _PRECEDENCE if verdict in verdicts],
        )

    def critical_point(self, index: int) -> CriticalPoint:
        point = self.rest.points[index]
        steepest = [
            # Each side gives the same slope but for its own third-order error, so their mean is the better value.
            np.mean([max(abs(b.slope_ev_per_angstrom) for b in side.branches if b.point == index) for side in sides])
            for sides in self.mode.sides
        ]
        named = {name: self.rest.sampling.path[index] for index, name in self.rest.sampling.path_labels}
        margin = Margin(reason=_CONICAL) if point.kind == "conical" else self.margin([index])
        return CriticalPoint(
            k=_rounded(named.get(point.label or "", point.star[0]), 6),
            label=point.label,
            spin=("up", "down")[point.spin] if len(self.rest.fermi_ev) == 2 else None,
            bands=[band + 1 for band in point.bands],
            kind=point.kind,
            energy_ev=self.rest.relative_ev(point),
            deformation_potential_ev_per_angstrom=float(max(steepest)),
            **dict(margin),
        )

    def direction(self, index: int) -> FrozenDirection:
        direction, sides = self.mode.multiplet.directions[index], self.mode.sides[index]
        well = {
            side.sign * displacement + 0.0: 1000 * energy_ev
            for side in sides
            for displacement, energy_ev in zip(side.displacement_angstrom, side.distortion_ev, strict=True)
        }
        curves = [
            LevelCurve(
                point=branch.point,
                k=_rounded(branch.k, 6),
                displacement_angstrom=[
                    side.sign * at + 0.0 for at in side.displacement_angstrom[: len(branch.energy_ev)]
                ],
                energy_ev=side.relative_ev(branch).round(5).tolist(),
            )
            for side in sides
            for branch in side.branches
        ]
        return FrozenDirection(
            spacegroup=direction.spacegroup,
            pattern=_rounded(direction.pattern, 8),
            reversible=direction.reversal is not None,
            rms_angstrom=self.rms_angstrom(index),
            displacement_angstrom=sorted(well),
            distortion_mev=[well[displacement] for displacement in sorted(well)],
            curves=curves,
        )

    def fluctuation(self) -> ModeFluctuation:
        margin, multiplet = self.margin(self.analytic), self.mode.multiplet
        return ModeFluctuation(
            name=multiplet.name,
            irrep=multiplet.irrep,
            q=multiplet.q,
            degeneracy=multiplet.degeneracy,
            frequency_mev=multiplet.frequency_mev,
            zero_point_angstrom=multiplet.zero_point_angstrom,
            rms_angstrom=self.rms_angstrom(0),
            verdict=self.verdict(margin),
            sampling_error=self.sampling_error(margin),
            critical_points=[self.critical_point(index) for index in range(len(self.rest.points))],
            directions=[self.direction(index) for index in range(len(self.mode.sides))],
            bands=self.mode.bands,
            **dict(margin),
        )
