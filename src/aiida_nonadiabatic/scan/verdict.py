"""The verdict on a mode, and its margin."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..physics.fluctuation import Curve, side_probability
from ..results import CriticalPoint, FrozenDirection, LevelCurve, Margin, ModeFluctuation, Verdict
from .plan import rms_angstrom
from .record import ModeScan, Side
from .rest import Rest

_UNSTABLE = "The frequency is imaginary, so the mode has no harmonic amplitude."
_CONICAL = "A cone is not an analytic critical point: it slides off this k, so the level here says nothing."
_PRECEDENCE: tuple[Verdict, ...] = ("unstable", "crosses", "antiadiabatic", "adiabatic", "insulating")


def overall_verdict(verdicts: Collection[Verdict]) -> Verdict:
    return next(verdict for verdict in _PRECEDENCE if verdict in verdicts)


def _curves(side: Side, points: Collection[int], scf_mesh: bool) -> list[Curve]:
    return [side.curve(branch, scf_mesh) for branch in side.branches if branch.point in points]


@dataclass(frozen=True)
class _Judge:
    rest: Rest
    mode: ModeScan
    temperature_k: float

    @property
    def amplitudes(self) -> list[float | None]:
        multiplet = self.mode.multiplet
        return [
            rms_angstrom(multiplet.frequency_mev, direction.zero_point_angstrom, self.temperature_k)
            for direction in multiplet.directions
        ]

    def margin(self, points: Collection[int], scf_mesh: bool = False) -> Margin:
        """Return the margin of a set of critical points, over all directions and both signs."""
        window_ev = self.mode.multiplet.frequency_mev / 1000
        entries, crossings, closest_ev, probabilities, reaches = [], [], [], [], []
        for rms, sides in zip(self.amplitudes, self.mode.sides, strict=True):
            if rms is None:
                return Margin(reason=_UNSTABLE)
            probabilities.append(0.0)
            for side in sides:
                curves = _curves(side, points, scf_mesh)
                reach = max(rms, side.displacement_angstrom[-1])
                reaches.append(reach / rms)
                entries += [(at / rms, at) for curve in curves if (at := curve.entry(window_ev)) <= reach]
                crossings += [(at / rms, at) for curve in curves if (at := curve.crossing()) <= reach]
                closest_ev += [curve.closest_ev(rms) for curve in curves]
                probabilities[-1] += side_probability([i for curve in curves for i in curve.inside(window_ev)], rms)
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
        if self.amplitudes[0] is None:
            return "unstable"
        if margin.crossing_ratio is not None and margin.crossing_ratio <= 1:
            return "crosses"
        if self.rest.gap_ev:
            return "insulating"
        if margin.window_entry_ratio is not None and margin.window_entry_ratio <= 1:
            return "antiadiabatic"
        return "adiabatic"

    def critical_point(self, index: int) -> CriticalPoint:
        point = self.rest.points[index]
        steepest = [
            # Each side gives the same slope but for its own third-order error, so their mean is the better value.
            np.mean([max(abs(b.slope_ev_per_angstrom) for b in side.branches if b.point == index) for side in sides])
            for sides in self.mode.sides
        ]
        margin = Margin(reason=_CONICAL) if point.kind == "conical" else self.margin([index])
        return CriticalPoint(
            k=(np.round(point.k, 6) + 0.0).tolist(),
            label=point.label,
            bands=[band + 1 for band in point.bands],
            kind=point.kind,
            energy_ev=point.energy_ev - self.rest.fermi_ev,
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
                k=(np.round(branch.k, 6) + 0.0).tolist(),
                displacement_angstrom=[side.sign * at + 0.0 for at in side.displacement_angstrom[:size]],
                energy_ev=(np.array(branch.energy_ev) - side.fermi_ev[:size]).round(5).tolist(),
            )
            for side in sides
            for branch in side.branches
            if (size := len(branch.energy_ev))
        ]
        return FrozenDirection(
            spacegroup=direction.spacegroup,
            pattern=(np.round(direction.pattern, 8) + 0.0).tolist(),
            reversible=direction.reversal is not None,
            rms_angstrom=self.amplitudes[index],
            displacement_angstrom=sorted(well),
            distortion_mev=[well[displacement] for displacement in sorted(well)],
            curves=curves,
        )


def judge(rest: Rest, mode: ModeScan, temperature_k: float) -> ModeFluctuation:
    """Return the verdict on a mode at a temperature."""
    case = _Judge(rest, mode, temperature_k)
    analytic = [index for index, point in enumerate(rest.points) if point.kind != "conical"]
    margin, coarse = case.margin(analytic), case.margin(analytic, scf_mesh=True)
    multiplet = mode.multiplet
    return ModeFluctuation(
        name=multiplet.name,
        irrep=multiplet.irrep,
        q=[0, 0, 0],
        degeneracy=multiplet.degeneracy,
        frequency_mev=multiplet.frequency_mev,
        zero_point_angstrom=multiplet.zero_point_angstrom,
        rms_angstrom=case.amplitudes[0],
        verdict=case.verdict(margin),
        verdict_scf_mesh=case.verdict(coarse),
        crossing_scf_mesh_angstrom=coarse.crossing_angstrom,
        critical_points=[case.critical_point(index) for index in range(len(rest.points))],
        directions=[case.direction(index) for index in range(len(mode.sides))],
        bands=mode.bands,
        **dict(margin),
    )
