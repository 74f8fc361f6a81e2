"""The verdict on a mode. It is cleared only if it has been shown to be safe, and is `undecided` for want of that.

`margin` reads the computed levels, `sensitivity` moves them by their errors, and `undecided` names what the searches
may have missed. `Judgement.decision` applies these rules in order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from ..models.results.convergence import Setting
from ..models.results.fluctuation import ModeFluctuation, SamplingError, Verdict
from .errors import ModeErrors, advice, at_fault
from .listing import Listing
from .margin import ModeAnalysis
from .precedence import CLEARED, PRECEDENCE
from .sensitivity import Sensitivity
from .undecided import (
    KOHN_SHAM_GAP,
    NO_KOHN_SHAM_GAP,
    UNSETTLED,
    lacks_its_known_gap,
    reasons_at_rest,
    reasons_from_omissions,
    reasons_of_side,
    rests_on_the_kohn_sham_gap,
)

_MODEL_FAILED = (
    "The band model misses pw.x by more than is allowed, even after a refinement, so it gives no verdict. "
    "Try a higher --ecutwfc, or more bands in SYSTEM.nbnd."
)
_INCOMPLETE = "A job failed at one of its displacements. Run again; finished pw.x runs are reused."


@dataclass(frozen=True)
class Judgement:
    """`anharmonic_factor` is the amplitude in the mode's own well over the harmonic one, if that could matter."""

    analysis: ModeAnalysis
    anharmonic_factor: float | None = None

    @cached_property
    def _harmonic_verdict(self) -> Verdict:
        return self.analysis.verdict()

    @cached_property
    def _anharmonic_verdict(self) -> Verdict:
        return replace(self.analysis, amplitude_factor=self.anharmonic_factor or 1.0).verdict()

    def decision(self) -> tuple[Verdict, str | None]:
        """Return the verdict and, if it is `undecided`, a sentence that says why and what to do."""
        verdict = self._harmonic_verdict
        reason = self._why_the_levels_give_no_verdict()
        if reason is None and verdict in CLEARED:
            reason = next(self._reasons_not_to_clear(), None)
        if reason is not None:
            return "undecided", reason
        return verdict, None

    def _why_the_levels_give_no_verdict(self) -> str | None:
        """Return the first reason why the verdict of the computed levels does not hold, even if it is a grave one."""
        rest = self.analysis.rest
        harmonic = self._harmonic_verdict
        if harmonic == "unstable":  # the forces show that, whatever the bands do
            return None
        if not self.analysis.mode.miss.holds:
            return _MODEL_FAILED
        if lacks_its_known_gap(rest):
            return NO_KOHN_SHAM_GAP
        if rests_on_the_kohn_sham_gap(rest, harmonic):
            return KOHN_SHAM_GAP.format(verdict=harmonic, gap_ev=rest.gap_ev)
        anharmonic = self._anharmonic_verdict
        one_is_cleared = harmonic in CLEARED or anharmonic in CLEARED
        if anharmonic != harmonic and one_is_cleared:
            return f"It is {harmonic} with the harmonic amplitude, and {anharmonic} with that of its well."
        return None

    def _reasons_not_to_clear(self) -> Iterator[str]:
        """Yield each reason why a mode is not shown to be safe, although no computed level enters the window."""
        if not self.analysis.mode.complete:
            yield _INCOMPLETE
        yield from self._reasons_a_level_may_be_missed()
        others = [each for each in self.sampling_error.verdicts if each != self._harmonic_verdict]
        if others:
            remedy = advice(self.sampling_error.at_fault)
            yield f"Within the errors of its levels and of ħω it could be {others[0]}. {remedy}"

    def _reasons_a_level_may_be_missed(self) -> Iterator[str]:
        analysis = self.analysis
        rest = analysis.rest
        error_ev = analysis.mode.level_error_ev
        widest_window_ev = analysis.mode.multiplet.widest_window_mev / 1000
        yield from reasons_at_rest(rest, widest_window_ev)
        for direction, side in analysis.mode.each_side():
            rms_angstrom = analysis.rms_angstrom(direction) or 0
            yield from reasons_of_side(rest, side, widest_window_ev, rms_angstrom, error_ev)
        closest_ev = analysis.margin(with_probability=False).closest_approach_ev
        if closest_ev is not None:
            margin_ev = closest_ev + rest.reserve_ev - analysis.window_ev - error_ev
            yield from reasons_from_omissions(rest, margin_ev, widest_window_ev - analysis.window_ev)

    def _settings_at_fault(self, errors_leave_it_open: bool) -> list[Setting]:
        """Return the settings that a finer run should change to settle the verdict, the worst first."""
        rest = self.analysis.rest
        mode = self.analysis.mode
        verdict = self._harmonic_verdict
        if not mode.miss.holds:
            return ["cutoff"]
        if rests_on_the_kohn_sham_gap(rest, verdict) or lacks_its_known_gap(rest):
            return []  # no setting mends the gap of DFT
        settings = at_fault(ModeErrors(mode).margins_ev()) if errors_leave_it_open else []
        if verdict in CLEARED and "dense_kpoints" not in settings and self._has_unsettled_search():
            settings.append("dense_kpoints")
        return settings

    def _has_unsettled_search(self) -> bool:
        return any(reason.endswith(UNSETTLED) for reason in self._reasons_a_level_may_be_missed())

    @cached_property
    def sampling_error(self) -> SamplingError:
        """The errors of the mode, and the verdicts that are possible within them or with the anharmonic amplitude."""
        mode = self.analysis.mode
        tested = mode.tested
        sensitivity = Sensitivity(self.analysis)
        within_errors = sensitivity.possible_verdicts()
        possible = within_errors | {self._anharmonic_verdict}
        return SamplingError(
            fermi_energy_ev=mode.fermi_error_ev,
            band_model_ev=mode.miss.level_ev if self.analysis.rest.has_band_model else None,
            crossing_angstrom=sensitivity.crossing_error_angstrom(),
            frequency_dense_mesh_mev=mode.frequency_dense_mesh_mev,
            cutoff_ev=tested.cutoff_level_ev if tested else None,
            scf_mesh_ev=tested.mesh_level_ev if tested else None,
            frequency_parts_mev=ModeErrors(mode).frequencies_mev,
            at_fault=self._settings_at_fault(errors_leave_it_open=len(within_errors) > 1),
            verdicts=[verdict for verdict in PRECEDENCE if verdict in possible],
        )

    def fluctuation(self) -> ModeFluctuation:
        """Return the mode's entry in the results: its verdict, margin, errors, critical points and directions."""
        analysis = self.analysis
        mode = analysis.mode
        multiplet = mode.multiplet
        verdict, why_undecided = self.decision()
        margin = analysis.margin()
        margin.reason = why_undecided or margin.reason
        has_frequency_error = mode.tested is not None and mode.tested.has_frequency
        listing = Listing(analysis)
        return ModeFluctuation(
            name=multiplet.name,
            irrep=multiplet.irrep,
            q=multiplet.q,
            degeneracy=multiplet.degeneracy,
            frequency_mev=multiplet.frequency_mev,
            frequency_error_mev=ModeErrors(mode).frequency_mev if has_frequency_error else None,
            longitudinal_mev=multiplet.longitudinal_mev,
            zero_point_angstrom=multiplet.directions[0].referred_angstrom,
            rms_angstrom=analysis.rms_angstrom(0),
            verdict=verdict,
            sampling_error=self.sampling_error,
            critical_points=listing.critical_points(),
            created_points=listing.created_points(),
            directions=listing.directions(),
            bands=mode.bands,
            **dict(margin),
        )
