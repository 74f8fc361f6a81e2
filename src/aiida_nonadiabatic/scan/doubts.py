"""What keeps a mode from being cleared although no computed level enters the window."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .created import spare_ev
from .equilibrium import Equilibrium, search_advice
from .record import Branch, HalfScan

_TREND_POINTS = 60
# No geometry is added nearer to another than this share of the rms amplitude.
_NEAREST_SHARE = 0.04

OLD_SCAN = (
    "It was computed by a release that took a smeared E_F, did not audit its search, and did not look for gaps or "
    "pockets that a displacement creates. Run the structure again; finished pw.x runs are reused."
)
_MORE_AMPLITUDES = "Add displacements near {ratio:.2f} to fluctuation.refinement_ratios, with dense_refinement."


@dataclass(frozen=True)
class Doubt:
    """A geometry at `probe_angstrom` would settle it; one that must `search` the zone costs a dense mesh."""

    reason: str
    probe_angstrom: float | None = None
    search: bool = False


def _edge(start: tuple[float, float], end: tuple[float, float], window_ev: float) -> float | None:
    """Return where a line of (displacement, energy), which starts outside the window, is about to enter it."""
    side = np.sign(start[1])
    if side * start[1] <= window_ev or side * end[1] >= window_ev:
        return None
    share = (side * start[1] - 1.05 * window_ev) / (side * (start[1] - end[1]))
    return float(start[0] + max(share, 0) * (end[0] - start[0]))


@dataclass(frozen=True)
class SideCheck:
    """One side of one direction, up to an amplitude."""

    side: HalfScan
    window_ev: float
    rms_angstrom: float
    fermi_error_ev: float

    def _doubt(self, text: str, at_angstrom: float, search: bool = False) -> Doubt:
        is_new = np.abs(np.subtract(self.side.displacement_angstrom, at_angstrom)).min() > 1e-3 * self.rms_angstrom
        advice = _MORE_AMPLITUDES.format(ratio=at_angstrom / self.rms_angstrom)
        return Doubt(f"{text} {advice}", float(self.side.sign * at_angstrom) if is_new else None, search)

    def _vanishing(self, branch: Branch) -> Iterator[Doubt]:
        if branch.beyond_ev is None:
            return
        size, displacements = len(branch.energy_ev), self.side.displacement_angstrom
        last = displacements[size - 1], self.side.relative_ev(branch)[-1]
        at = _edge(
            last, (displacements[size], branch.beyond_ev - self.side.fermi_ev[branch.spin][size]), self.window_ev
        )
        if at is not None and at < self.rms_angstrom:
            text = f"A critical point at {last[1]:+.2f} eV heads for E_F and is lost, perhaps only after it gets there."
            yield self._doubt(text, at)

    def _hidden_turn(self, branch: Branch) -> Iterator[Doubt]:
        """A level may dip into the window between two amplitudes, or meet another and seem to turn back."""
        at, energies_ev = np.array(self.side.displacement_angstrom[: len(branch.energy_ev)]), np.array(branch.energy_ev)
        if branch.opposite_ev is None:
            return
        at, energies_ev = np.append(-at[1], at), np.append(branch.opposite_ev, energies_ev)
        sign = np.sign(self.side.relative_ev(branch)[0])
        for end in range(3, len(at)):
            gap_angstrom = _NEAREST_SHARE * self.rms_angstrom
            if (last := min(at[end] - gap_angstrom, self.rms_angstrom)) <= at[end - 1] + gap_angstrom:
                continue
            grid = np.linspace(at[end - 1] + gap_angstrom, last, _TREND_POINTS)
            fermi_ev = np.interp(grid, self.side.displacement_angstrom, self.side.fermi_ev[branch.spin])
            for rows in (slice(end - 3, end), slice(end - 2, end + 1)):
                trend_ev = sign * (np.polyval(np.polyfit(at[rows], energies_ev[rows], 2), grid) - fermi_ev)
                if trend_ev.min() < self.window_ev:
                    text = "A level heads for E_F between two amplitudes, and is away from it again at the second."
                    yield self._doubt(text, min(grid[np.abs(trend_ev).argmin()], (grid[0] + 3 * grid[-1]) / 4))
                    return

    def _appearing(self) -> Iterator[Doubt]:
        for point in self.side.created:
            at = _edge((point.displacement_angstrom, point.energy_ev), (0, point.origin_ev), self.window_ev)
            if point.from_rest or at is None or point.displacement_angstrom > 1.001 * self.rms_angstrom:
                continue
            # If a search between the window and here has not seen it, it appears outside the window.
            if not any(
                0.999 * at - 0.02 * self.rms_angstrom < each < point.displacement_angstrom
                for each in self.side.searched_angstrom
            ):
                text = f"A critical point appears on the way to {point.energy_ev:+.2f} eV, perhaps nearer to E_F."
                yield self._doubt(text, at, search=True)

    def doubts(self, rest: Equilibrium) -> Iterator[Doubt]:
        searched = max(self.side.searched_angstrom, default=0)
        beyond_ev = self.side.largest_shift_ev * ((self.rms_angstrom / searched) ** 2 - 1) if searched else np.inf
        left_ev = spare_ev(rest.fermi_error_ev) - self.fermi_error_ev
        if left_ev < 0:
            yield Doubt("The displaced E_F is less certain than the search allowed for. Raise --dense-kpoints.")
        elif beyond_ev > left_ev + rest.gap_ev / 4:
            yield Doubt(
                "The zone was not searched at an amplitude as large as this. Run again with this --temperature."
            )
        for region in self.side.unsettled:
            if region.distance_ev(0) < self.window_ev + self.fermi_error_ev:
                advice = search_advice(rest.max_candidates)
                yield Doubt(f"The search of the displaced crystal did not settle near E_F. {advice}.")
        for branch in self.side.branches:
            yield from self._vanishing(branch)
            yield from self._hidden_turn(branch)
        yield from self._appearing()


def doubts_at_rest(rest: Equilibrium, window_ev: float) -> Iterator[Doubt]:
    if not rest.audited:
        yield Doubt(OLD_SCAN)
    if window_ev > rest.search_window_ev:
        yield Doubt("ħω reaches past the search window. Raise fluctuation.search_window_ev.")
    for region in rest.unsettled:
        if region.distance_ev(rest.fermi_ev[region.spin]) < window_ev + rest.fermi_error_ev:
            yield Doubt(f"The search at rest did not settle near E_F. {search_advice(rest.max_candidates)}.")
