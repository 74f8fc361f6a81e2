"""What the errors of the levels and of ħω could make of a mode's verdict and of its crossing."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..bands.tolerances import RESOLUTION_EV
from ..models.results.fluctuation import Margin, Verdict
from .errors import ModeErrors
from .margin import ModeAnalysis
from .precedence import CLEARED
from .record import Sample

# The levels are lowered by these shares of their error. The first leaves them as they were computed.
_ERROR_SHARES = (0, -1, -1 / 2, 1 / 2, 1)


@dataclass(frozen=True)
class Sensitivity:
    """A mode, judged again with its levels and its ħω moved either way by their errors."""

    analysis: ModeAnalysis

    def _frequencies_mev(self) -> list[float]:
        """Return ħω, and the ends of its error bar where they differ from it."""
        mode = self.analysis.mode
        frequency_mev = self.analysis.frequency_mev
        # The dense mesh says which way the smearing has moved the frequency. The other errors go both ways.
        low_mev, high_mev = sorted((frequency_mev, mode.frequency_dense_mesh_mev or frequency_mev))
        spread_mev = 0.0
        if mode.tested:
            errors = ModeErrors(mode)
            spread_mev = errors.frequency_mev - errors.frequencies_mev.get("smearing", 0)
        return list(dict.fromkeys((frequency_mev, low_mev - spread_mev, high_mev + spread_mev)))

    @cached_property
    def _cases(self) -> list[tuple[ModeAnalysis, Margin]]:
        """Each combination of the errors, with its margin. The first has no error."""
        cases = []
        for share, frequency_mev in itertools.product(_ERROR_SHARES, self._frequencies_mev()):
            case = replace(self.analysis.with_levels_lowered(share), frequency_mev=frequency_mev)
            cases.append((case, case.margin(with_probability=False)))
        return cases

    def _fermi_shift_onto_a_level_ev(self) -> float | None:
        """Return a shift of E_F within the error of the levels at which one would pass through it, or None."""
        analysis = self.analysis
        error_ev = analysis.mode.level_error_ev
        for direction, side in analysis.mode.each_side():
            rms_angstrom = analysis.rms_angstrom(direction) or 0
            within_amplitude = np.searchsorted(side.displacement_angstrom, rms_angstrom * (1 + 1e-9))
            for branch in analysis.critical_branches(side):
                energies_ev = side.relative_ev(branch)[: max(1, within_amplitude)]
                low_ev = max(energies_ev.min(), -error_ev)
                high_ev = min(energies_ev.max(), error_ev)
                if high_ev - low_ev > RESOLUTION_EV and analysis.kind_of(branch) != "conical":
                    return float(low_ev + high_ev) / 2
        return None

    def _distance_from_the_window_ev(self) -> float:
        """Return the least distance of a level from the window at any of the frequencies, less the level's error."""
        error_ev = self.analysis.mode.level_error_ev
        distances_ev = []
        for case, margin in self._cases:
            if not case.error_share and margin.closest_approach_ev is not None:
                distances_ev.append(margin.closest_approach_ev - error_ev - case.window_ev)
        return min(distances_ev, default=np.inf)

    def possible_verdicts(self) -> set[Verdict]:
        """Return every verdict that the mode could have within its errors."""
        analysis = self.analysis
        verdicts = {case.verdict(margin) for case, margin in self._cases}

        # The even steps of the errors can miss the crossing of a level that moves little.
        if "crosses" not in verdicts:
            shift_ev = self._fermi_shift_onto_a_level_ev()
            if shift_ev is not None:
                verdicts.add(replace(analysis, fermi_shift_ev=shift_ev).verdict())

        # They can also jump over the window of a soft mode, which a level enters before it reaches E_F.
        distance_ev = self._distance_from_the_window_ev()
        if verdicts & set(CLEARED) and distance_ev <= 0:
            verdicts.add("antiadiabatic")

        # In an insulator, an error counts only beyond the least that the Kohn-Sham gap lacks of the true one.
        is_within_gap_deficit = -analysis.rest.reserve_ev < distance_ev <= 0
        if is_within_gap_deficit and analysis.verdict() in CLEARED:
            verdicts -= {"crosses", "antiadiabatic"}
        return verdicts

    def crossing_error_angstrom(self) -> float | None:
        """Return how far the errors and another interpolation move the crossing, or None if no level crosses."""
        margins = [margin for _, margin in self._cases]
        crossing_angstrom = margins[0].crossing_angstrom
        if crossing_angstrom is None:
            return None
        reach_angstrom = max(side.reach_angstrom for _, side in self.analysis.mode.each_side())

        def change_angstrom(margin: Margin) -> float:
            if margin.crossing_angstrom is None:  # it has left the scan, and so has moved at least to its end
                return abs(max(reach_angstrom, crossing_angstrom) - crossing_angstrom)
            return abs(margin.crossing_angstrom - crossing_angstrom)

        piecewise_linear = replace(self.analysis, piecewise_linear=True).margin(with_probability=False)
        return max(map(change_angstrom, margins)) + change_angstrom(piecewise_linear)


def displacements_to_compute(analysis: ModeAnalysis) -> Iterator[tuple[int, float]]:
    """Yield each direction and displacement with no scf run at which the interpolation leaves the verdict open."""
    if analysis.frequency_mev <= 0:
        return
    cases = [analysis, analysis.with_levels_lowered(-1), analysis.with_levels_lowered(1)]
    if len({case.verdict() for case in cases}) == 1:
        return

    def is_ambiguous(sample: Sample) -> bool:
        """Tell whether an interpolated level lies within its error of E_F, or of an edge of the window."""
        from_fermi_ev = abs(sample.energy_ev)
        from_edge_ev = abs(from_fermi_ev - analysis.window_ev)
        whole_error_ev = sample.error_ev + analysis.mode.level_error_ev
        return sample.error_ev > RESOLUTION_EV and min(from_fermi_ev, from_edge_ev) < whole_error_ev

    for direction, side in analysis.mode.each_side():
        paths = [side.path(branch) for branch in analysis.critical_branches(side)]
        paths += [point.path for point in side.created]
        ambiguous = {sample.displacement_angstrom for sample in itertools.chain(*paths) if is_ambiguous(sample)}
        interpolated = set(side.displacement_angstrom) - set(side.computed_angstrom)
        for at in sorted(ambiguous & interpolated):
            yield direction, side.sign * at
