"""All modes at once: the rms shift of each level, and the verdict on the one most at risk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ..bands.levels import Shape
from ..bands.tolerances import BOUNDARY_NOISE_MEV, LADDER
from ..crystal.reciprocal.zone import SAME_K, wrap
from ..crystal.supercells import cell_count
from ..models.results.choices import ZoneBoundary
from ..models.results.convergence import Setting
from ..models.results.fluctuation import AllModes, Verdict
from ..physics.constants import Floats
from .equilibrium import Equilibrium
from .errors import ModeErrors, advice, at_fault
from .fluctuation import Curve
from .margin import ModeAnalysis
from .precedence import CLEARED, PRECEDENCE, overall_verdict
from .record import ModeScan, Scan
from .undecided import (
    KOHN_SHAM_GAP,
    NO_KOHN_SHAM_GAP,
    lacks_its_known_gap,
    reasons_from_omissions,
    rests_on_the_kohn_sham_gap,
)
from .verdict import Judgement

_NO_SHIFT_EV = 1e-6

# Each mode with the number of times that it counts, at the amplitude of the scan.
Weighted = list[tuple[ModeAnalysis, float]]


def _shifts_ev(analysis: ModeAnalysis, at_angstrom: float) -> tuple[Floats, Floats]:
    """Return the mean shift of each level at a displacement, and its mean square, over both signs and all branches."""
    rest = analysis.rest
    # The sums of the shift to the powers 0, 1 and 2.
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
    rms_angstrom = analysis.rms_angstrom(0) or 0.0
    even_ev, square_ev2 = _shifts_ev(analysis, rms_angstrom)
    power = np.full_like(even_ev, 2)
    if analysis.rest.has_band_model:  # it gives the levels at a smaller displacement, which shows the power
        nearer_ev, _ = _shifts_ev(analysis, LADDER[0] * rms_angstrom)
        growth = np.abs(even_ev) / (np.abs(nearer_ev) + _NO_SHIFT_EV)
        power = np.clip(np.log(growth + 1e-9) / -np.log(LADDER[0]), 1, 2)
    # Shifts that go as |Q| add in squares over the modes, as they grow with the length of the joint displacement.
    mean_ev = (power - 1) * _gaussian_moment(power) * even_ev
    variance_ev2 = square_ev2 - even_ev**2 + _gaussian_moment(2 * power) * even_ev**2 - mean_ev**2
    return mean_ev, variance_ev2


def _partners_per_cell(analysis: ModeAnalysis) -> float:
    """Return the number of a mode's partners, over that of the smallest cells that it spreads over."""
    direction = analysis.mode.multiplet.directions[0]
    return len(direction.orbit[0]) / direction.cells


def _q_weight(scan: Scan, q: list[float]) -> float:
    """Return how many times a mode counts for the star of its q."""
    waves: float = len(scan.zone.star(np.array(q)))
    differs_from_minus_q = np.abs(wrap(2 * np.array(q))).max() > 100 * SAME_K
    if differs_from_minus_q:  # the standing wave has both among its partners
        waves /= 2
    cells = cell_count(scan.rest.supercell) if any(q) else 1
    return waves * cells


def _ensembles(scan: Scan, temperature_k: float) -> dict[str, Weighted]:
    """Return each set of stable modes that is summed, by its name. A set may be empty."""

    def stable(modes: Sequence[ModeScan]) -> list[ModeAnalysis]:
        return [ModeAnalysis.of(scan.rest, each, temperature_k) for each in modes if each.multiplet.frequency_mev > 0]

    modes = stable(scan.modes)
    at_gamma = [each for each in modes if each.mode.multiplet.at_gamma]
    in_step = stable(scan.in_step_modes)
    ensembles = {
        "the modes at Γ": [(each, _partners_per_cell(each)) for each in at_gamma],
        "the modes of the small cell": [(each, float(len(each.mode.multiplet.eigenvectors))) for each in in_step],
    }
    if len(at_gamma) < len(modes):
        distinct_q = {tuple(each.mode.multiplet.q) for each in modes}
        count = sum(len(scan.zone.star(np.array(q))) for q in distinct_q)
        ensembles["all computed q"] = [
            (each, _partners_per_cell(each) * _q_weight(scan, each.mode.multiplet.q) / count) for each in modes
        ]
    return ensembles


@dataclass(frozen=True)
class _Risk:
    """What one set of modes does to one level."""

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
        """A key that sorts the level most at risk first."""
        return PRECEDENCE.index(self.verdict), self.ratio


def _kinds_of_levels(rest: Equilibrium, ensemble: Weighted) -> list[set[Shape]]:
    """Return what each level is at rest, and what any of the modes makes of it."""
    kinds = [{level.kind} for level in rest.levels]
    for analysis, _ in ensemble:
        for side in analysis.mode.sides[0]:
            for branch in side.branches:
                if branch.members:
                    kinds[branch.point].add(analysis.kind_of(branch))
    return kinds


def _risks(rest: Equilibrium, name: str, ensemble: Weighted) -> Iterator[_Risk]:
    """Yield what the modes together do to each critical point."""
    weights = np.array([weight for _, weight in ensemble])
    means_ev, variances_ev2 = np.array([_moments_ev(each) for each, _ in ensemble]).swapaxes(0, 1)
    mean_ev = weights @ means_ev
    variance_ev2 = weights @ variances_ev2
    phonons_ev = np.array([each.window_ev for each, _ in ensemble])
    energies_ev = np.array([rest.relative_ev(point) for point in rest.levels])
    error_ev = max(each.mode.level_error_ev for each, _ in ensemble)
    kinds = _kinds_of_levels(rest, ensemble)
    for index, distance_ev in enumerate(np.abs(energies_ev)):
        if kinds[index] == {"kink"}:  # no mode makes a critical point of it
            continue
        rms_ev = float(np.sqrt(variance_ev2[index] + mean_ev[index] ** 2))
        if rest.gap_ev:
            # Mid-gap follows both this level and the other edge, which are taken to move independently.
            across_ev = np.where(energies_ev * energies_ev[index] < 0, np.abs(energies_ev), np.inf)
            other = across_ev.argmin()
            square_ev2 = variance_ev2[index] + variance_ev2[other] + (mean_ev[index] - mean_ev[other]) ** 2
            rms_ev = float(np.sqrt(square_ev2) * distance_ev / (distance_ev + rest.gap_ev / 2))
        # The window is the mean ħω of the modes, each weighted by how far it shifts this level.
        shares = weights * variances_ev2[:, index] + _NO_SHIFT_EV**2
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


def _verdict_of_the_levels(scan: Scan, worst: _Risk, least_margin_ev: float) -> tuple[Verdict, list[str]]:
    """Return the verdict that the level most at risk gives, and the sentences that explain it."""
    rest = scan.rest
    if lacks_its_known_gap(rest):
        return "undecided", [NO_KOHN_SHAM_GAP]
    if rests_on_the_kohn_sham_gap(rest, worst.verdict):
        return "undecided", [KOHN_SHAM_GAP.format(verdict=worst.verdict, gap_ev=rest.gap_ev)]
    if worst.verdict == "undecided":
        return "undecided", [f"The margin is within the error of the levels. {advice(_settings_at_fault(scan))}"]
    if worst.verdict == "antiadiabatic" and worst.may_cross:
        return "antiadiabatic", ["Within the error of the level it could cross E_F."]
    if worst.verdict in CLEARED:
        omission = next(reasons_from_omissions(rest, least_margin_ev), None)
        if omission:
            return "undecided", [omission]
    return worst.verdict, []


def _settings_at_fault(scan: Scan) -> list[Setting]:
    """Return the settings that cause most of the largest error of a level."""
    least_precise = max((*scan.modes, *scan.in_step_modes), key=lambda mode: mode.level_error_ev)
    return at_fault(ModeErrors(least_precise).levels_ev)


def _why_a_mode_leaves_it_open(scan: Scan, verdict: Verdict, verdicts_of_modes: Sequence[Verdict]) -> str | None:
    """Return the reason why a fault of a single mode makes the verdict on all modes `undecided`, or None."""
    if not all(mode.miss.holds for mode in (*scan.modes, *scan.in_step_modes)):
        return "The band model of a mode has failed its check: see that mode's reason."
    if verdict in CLEARED and not scan.complete:
        return "A job failed, so not every mode was tested. Run again."
    if verdict in CLEARED and "undecided" in verdicts_of_modes:
        return "A mode is undecided: see its reason."
    return None


def all_modes(scan: Scan, temperature_k: float, verdicts: Sequence[Verdict]) -> AllModes | None:
    """Return the verdict on all modes together, given the `verdicts` of the single modes.

    It is None if no mode is stable, and without the audit which shows that the level most at risk has been found.
    """
    if not scan.rest.audited:
        return None
    risks: list[_Risk] = []
    for name, ensemble in _ensembles(scan, temperature_k).items():
        if ensemble:
            risks += _risks(scan.rest, name, ensemble)
    if not risks:
        return None
    worst = min(risks, key=lambda risk: risk.rank)
    point = scan.rest.levels[worst.point]
    verdict, reasons = _verdict_of_the_levels(scan, worst, min(risk.margin_ev for risk in risks))
    # The modes of the small cell have no entry of their own in the results, so a graver verdict shows here.
    for mode in scan.in_step_modes:
        own, reason = Judgement(ModeAnalysis.of(scan.rest, mode, temperature_k)).decision()
        if overall_verdict([own, verdict]) != verdict:
            verdict = own
            reasons = [f"The small cell's mode {mode.multiplet.name} is {own}.", reason or ""]
    why_open = _why_a_mode_leaves_it_open(scan, verdict, verdicts)
    if why_open:
        verdict = "undecided"
        reasons = [why_open]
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
        at_fault=_settings_at_fault(scan) if worst.verdict == "undecided" else [],
    )


def boundary_verdict(boundary: ZoneBoundary | None) -> Verdict | None:
    """Return `unstable` or `undecided` if the phonons at the zone boundary keep a crystal from being cleared."""
    if boundary is None:
        return None
    lowest_mev = min((point.frequency_mev[0] for point in boundary.points), default=0)
    if lowest_mev < -BOUNDARY_NOISE_MEV:
        return "unstable"
    if lowest_mev < 0 or boundary.missing:
        return "undecided"
    return None


def crystal_verdict(
    scan: Scan, verdicts: Sequence[Verdict], together: AllModes | None, boundary: ZoneBoundary | None = None
) -> Verdict | None:
    """Return the gravest of the modes, of all together and of the zone boundary. An incomplete scan clears nothing."""
    candidates = list(verdicts)
    if together:
        candidates.append(together.verdict)
    of_boundary = boundary_verdict(boundary)
    if of_boundary:
        candidates.append(of_boundary)
    verdict = overall_verdict(candidates)
    if verdict in CLEARED and not scan.complete:
        return "undecided"
    return verdict
