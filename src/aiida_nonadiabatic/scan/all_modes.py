"""All modes at once: the rms shift of each level, and the verdict on the one most at risk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ..bands.tolerances import BOUNDARY_NOISE_MEV, LADDER
from ..crystal.reciprocal.zone import SAME_K, wrap
from ..crystal.supercells import cell_count
from ..models.results.choices import ZoneBoundary
from ..models.results.fluctuation import AllModes, Verdict
from ..physics.constants import Floats
from .doubts import KOHN_SHAM_GAP, NO_KOHN_SHAM_GAP, doubts_of_omissions, lacks_its_known_gap
from .errors import ModeErrors, advice, at_fault
from .fluctuation import Curve
from .record import Scan
from .verdict import CLEARED, PRECEDENCE, ModeAnalysis, overall_verdict

_NO_SHIFT_EV = 1e-6

# Each mode with the number of times that it counts, at the amplitude of the scan.
Weighted = list[tuple[ModeAnalysis, float]]


def _shifts_ev(analysis: ModeAnalysis, at_angstrom: float) -> tuple[Floats, Floats]:
    """Return the mean shift of each level at a displacement, and its mean square, over both signs and all branches."""
    rest = analysis.rest
    sums = np.zeros((3, len(rest.levels)))
    for side in analysis.mode.sides[0]:
        for branch in side.branches:
            curve = side.curve(branch)
            if not isinstance(curve, Curve):
                continue
            shift_ev = float(curve(np.array(at_angstrom)) - side.relative_ev(branch)[0])
            if rest.gap_ev:  # mid-gap moves with the edges, so it is no reference
                shift_ev += np.interp(at_angstrom, side.displacement_angstrom, side.fermi_ev[0]) - side.fermi_ev[0][0]
            sums[:, branch.point] += branch.members * shift_ev ** np.arange(3)
    mean_ev, square_ev2 = sums[1:] / np.maximum(sums[0], 1)
    return mean_ev, square_ev2


def _gaussian_moment(power: Floats) -> Floats:
    """Return the mean of |x| to a power, for a standard normal x."""
    return np.asarray(2 ** (power / 2) * gamma((power + 1) / 2) / np.sqrt(np.pi))


def _moments_ev(analysis: ModeAnalysis) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each level's shift under one partner with a Gaussian amplitude.

    The average over the star and the partners of a level is that over the partners of the mode. What is left of the
    mean of both signs goes as Q², or as |Q| where a close level repels this one.
    """
    rms = analysis.rms_angstrom(0) or 0.0
    even_ev, square_ev2 = _shifts_ev(analysis, rms)
    power = np.full_like(even_ev, 2)
    if analysis.rest.search_kpoints:  # an older scan has no rungs to tell by
        nearer_ev = _shifts_ev(analysis, LADDER[0] * rms)[0]
        growth = np.abs(even_ev) / (np.abs(nearer_ev) + _NO_SHIFT_EV)
        power = np.clip(np.log(growth + 1e-9) / -np.log(LADDER[0]), 1, 2)
    # Shifts that go as |Q| add in squares over the modes, as they grow with the length of the joint displacement.
    mean_ev = (power - 1) * _gaussian_moment(power) * even_ev
    return mean_ev, square_ev2 - even_ev**2 + _gaussian_moment(2 * power) * even_ev**2 - mean_ev**2


def _ensembles(scan: Scan, temperature_k: float) -> Iterator[tuple[str, Weighted]]:
    def stable(modes: Sequence) -> list[ModeAnalysis]:
        return [ModeAnalysis.of(scan.rest, each, temperature_k) for each in modes if each.multiplet.frequency_mev > 0]

    def in_its_cell(analysis: ModeAnalysis) -> float:
        direction = analysis.mode.multiplet.directions[0]
        return len(direction.orbit[0]) / direction.cells

    def q_weight(q: list[float]) -> float:
        """A standing wave of a q that differs from −q has both among its partners."""
        pairs = len(scan.zone.star(np.array(q))) / (1 + (np.abs(wrap(2 * np.array(q))).max() > 100 * SAME_K))
        return pairs * (cell_count(scan.rest.supercell) if any(q) else 1)

    modes = stable(scan.modes)
    yield "the modes at Γ", [(each, in_its_cell(each)) for each in modes if each.mode.multiplet.at_gamma]
    in_step = [(each, float(len(each.mode.multiplet.eigenvectors))) for each in stable(scan.in_step_modes)]
    yield "the modes of the small cell", in_step
    if not all(each.mode.multiplet.at_gamma for each in modes):
        count = sum(len(scan.zone.star(np.array(q))) for q in {tuple(each.mode.multiplet.q) for each in modes})
        yield "all computed q", [(each, in_its_cell(each) * q_weight(each.mode.multiplet.q) / count) for each in modes]


@dataclass(frozen=True)
class _Risk:
    verdict: Verdict
    ratio: float
    rms_ev: float
    point: int
    ensemble: str
    may_cross: bool
    # The distance from the window that is left after the errors.
    margin_ev: float

    @property
    def rank(self) -> tuple[int, float]:
        return PRECEDENCE.index(self.verdict), self.ratio


def _risks(scan: Scan, name: str, ensemble: Weighted) -> Iterator[_Risk]:
    rest = scan.rest
    weights = np.array([weight for _, weight in ensemble])
    means_ev, variances_ev2 = np.array([_moments_ev(each) for each, _ in ensemble]).swapaxes(0, 1)
    mean_ev = weights @ means_ev
    variance_ev2 = weights @ variances_ev2
    phonons_ev = np.array([each.window_ev for each, _ in ensemble])
    energies_ev = np.array([rest.relative_ev(point) for point in rest.levels])
    error_ev = max(each.mode.level_error_ev for each, _ in ensemble)
    kinds = [{point.kind} for point in rest.levels]
    for analysis, _ in ensemble:
        for branch in (branch for side in analysis.mode.sides[0] for branch in side.branches if branch.members):
            kinds[branch.point].add(analysis.kind_of(branch))
    for index, distance_ev in enumerate(np.abs(energies_ev)):
        if kinds[index] == {"kink"}:  # no mode makes a critical point of it
            continue
        rms_ev = float(np.sqrt(variance_ev2[index] + mean_ev[index] ** 2))
        shares = weights * variances_ev2[:, index] + _NO_SHIFT_EV**2
        if rest.gap_ev:
            # Mid-gap follows both this level and the other edge, which are taken to move independently.
            across_ev = np.where(energies_ev * energies_ev[index] < 0, np.abs(energies_ev), np.inf)
            other = across_ev.argmin()
            square_ev2 = variance_ev2[index] + variance_ev2[other] + (mean_ev[index] - mean_ev[other]) ** 2
            rms_ev = float(np.sqrt(square_ev2) * distance_ev / (distance_ev + rest.gap_ev / 2))
        margin_ev = distance_ev - rms_ev - np.average(phonons_ev, weights=shares)
        verdict: Verdict = "insulating" if rest.gap_ev else "adiabatic"
        can_cross = bool(kinds[index] - {"conical", "kink"} or rest.gap_ev)
        if can_cross and distance_ev + error_ev < rms_ev:
            verdict = "crosses"
        elif margin_ev < 0:
            verdict = "antiadiabatic"
        elif margin_ev + rest.reserve_ev < error_ev:
            verdict = "undecided"
        ratio = distance_ev / rms_ev if rms_ev > _NO_SHIFT_EV else np.inf
        may_cross = can_cross and abs(distance_ev - rms_ev) < error_ev
        yield _Risk(verdict, ratio, rms_ev, index, name, may_cross, float(margin_ev + rest.reserve_ev - error_ev))


def all_modes(scan: Scan, temperature_k: float, verdicts: Sequence[Verdict]) -> AllModes | None:
    """`verdicts` are those of the single modes. A scan with no stable mode, or of format 1, gives None."""
    ensembles = [each for each in _ensembles(scan, temperature_k) if each[1] and scan.rest.audited]
    risks = [risk for name, ensemble in ensembles for risk in _risks(scan, name, ensemble)]
    if not risks:
        return None
    worst = min(risks, key=lambda risk: risk.rank)
    point = scan.rest.levels[worst.point]
    verdict = worst.verdict
    reasons = []
    faults = []
    if verdict == "undecided":
        worst_mode = max((*scan.modes, *scan.in_step_modes), key=lambda mode: mode.level_error_ev)
        faults = at_fault(ModeErrors(worst_mode).levels_ev)
        reasons.append(f"The margin is within the error of the levels. {advice(faults)}")
    if verdict == "antiadiabatic" and worst.may_cross:
        reasons.append("Within the error of the level it could cross E_F.")
    if verdict in CLEARED:
        reasons = list(doubts_of_omissions(scan.rest, min(risk.margin_ev for risk in risks)))[:1]
        verdict = "undecided" if reasons else verdict
    if scan.rest.gap_ev and not scan.rest.gap_is_known and verdict in ("crosses", "antiadiabatic"):
        verdict, reasons = "undecided", [KOHN_SHAM_GAP.format(verdict=verdict, gap_ev=scan.rest.gap_ev)]
    if lacks_its_known_gap(scan.rest):
        verdict = "undecided"
        reasons = [NO_KOHN_SHAM_GAP]
    for mode in scan.in_step_modes:
        own, reason = ModeAnalysis.of(scan.rest, mode, temperature_k).decision()
        if overall_verdict([own, verdict]) != verdict:
            verdict = own
            reasons = [f"The small cell's mode {mode.multiplet.name} is {own}.", reason or ""]
    if not all(mode.miss.holds for mode in (*scan.modes, *scan.in_step_modes)):
        verdict = "undecided"
        reasons = ["The band model of a mode has failed its check: see that mode's reason."]
    if verdict in CLEARED and not scan.complete:
        verdict = "undecided"
        reasons = ["A job failed, so not every mode was tested. Run again."]
    if verdict in CLEARED and "undecided" in verdicts:
        verdict = "undecided"
        reasons = ["A mode is undecided: see its reason."]
    if np.isinf(worst.ratio):
        reasons.append("No computed mode shifts this level.")
    return AllModes(
        rms_ev=worst.rms_ev,
        ratio=None if np.isinf(worst.ratio) else worst.ratio,
        verdict=verdict,
        reason=" ".join(reasons).strip() or None,
        k=(np.round(point.star[0], 6) + 0.0).tolist(),
        label=point.label,
        energy_ev=scan.rest.relative_ev(point),
        modes=worst.ensemble,
        at_fault=faults,
    )


def boundary_verdict(boundary: ZoneBoundary | None) -> Verdict | None:
    """Return `unstable` or `undecided` if the phonons at the zone boundary keep a crystal from being cleared."""
    lowest_mev = min((point.frequency_mev[0] for point in boundary.points), default=0) if boundary else 0
    if lowest_mev < -BOUNDARY_NOISE_MEV:
        return "unstable"
    return "undecided" if lowest_mev < 0 or (boundary and boundary.missing) else None


def crystal_verdict(
    scan: Scan, verdicts: Sequence[Verdict], together: AllModes | None, boundary: ZoneBoundary | None = None
) -> Verdict | None:
    """Return the gravest of the modes, of all together and of the zone boundary. An incomplete scan clears nothing."""
    others = together.verdict if together else None, boundary_verdict(boundary)
    verdict = overall_verdict([*verdicts, *filter(None, others)])
    return "undecided" if verdict in CLEARED and not scan.complete else verdict
