"""The few lines under the headline: the level that decides, the size of the effect, and whether it can be quoted."""

from ..models.results import Results
from ..models.results.crystal import Mode
from ..scan import row_errors
from . import error_bars, line_words, quoting, wannier_words, words, zone_words
from .numbers import with_error, with_range

# A shift of a phonon is called small below the first, and large from the second.
_SMALL_PERCENT = 3
_LARGE_PERCENT = 10


def _level(results: Results) -> str:
    """Return what gives the crystal its verdict: one mode, all of them together, or the zone boundary."""
    mode = words.by_urgency(results)[0]
    together = results.all_modes
    if mode.verdict == results.verdict:
        return words.margin_sentence(results, mode)
    if together and together.verdict == results.verdict:
        return words.all_modes_sentence(results, together)
    points = results.zone_boundary.points if results.zone_boundary else []
    lowest = min(points, key=lambda point: point.frequency_mev[0], default=None)
    if lowest and lowest.frequency_mev[0] < 0:
        energy = words.phonon_energy(lowest.frequency_mev[0], None)
        return f"No level decides: the lowest phonon at {lowest.label} has the imaginary energy {energy} meV."
    return words.margin_sentence(results, mode)


def _size_name(percent: float) -> str:
    if abs(percent) < _SMALL_PERCENT:
        return "small"
    return "large" if abs(percent) >= _LARGE_PERCENT else "moderate"


def _size(shift: error_bars.Estimate) -> str:
    """Return a word for the size of a shift, or two if its error bar allows both."""
    low, high = shift.ends or (shift.value, shift.value)
    least, most = map(_size_name, sorted((low, high), key=abs))
    if low <= 0 <= high and most != "small":
        return "Not resolved"
    return (least if least == most else f"{least} to {most}").capitalize()


def _phonon_shift(shifts: list[tuple[Mode, error_bars.Estimate]]) -> str:
    mode, shift = max(shifts, key=lambda each: abs(each[1].value))
    if line_words.shift(mode) == "0":
        return "None at Γ. No frozen mode couples enough to the Fermi surface to shift its frequency."
    most = ", the most of any mode at Γ" if len(shifts) > 1 else ""
    return (
        f"{_size(shift)}. Nonadiabatic electrons shift {mode.name} by {with_range(*shift, unit=' %')}{most}: from "
        f"{line_words.adiabatic(mode)} to {line_words.nonadiabatic(mode)} cm⁻¹. Its λ is {words.coupling(mode)}."
    )


def _gap_left(results: Results) -> str | None:
    """Return how much of an insulator's gap the mode with the nearest level leaves."""
    modes = [mode for mode in words.by_urgency(results) if mode.closest_approach_ev is not None]
    point = words.leading_point(modes[0]) if modes else None
    if point is None or point.closest_approach_ev is None or not point.energy_ev:
        return None
    mode = modes[0]
    moved_ev = abs(point.energy_ev) - point.closest_approach_ev
    error_ev = error_bars.closest_ev(mode, point, point.energy_ev, results.temperature_k)
    return (
        f"Within its amplitude {mode.name} moves the level by {with_error(moved_ev, error_ev)} eV towards mid-gap. "
        f"The Kohn-Sham gap is {with_error(results.band_gap_ev, 2 * row_errors.level_error_ev(mode))} eV."
    )


def _effect(results: Results) -> str:
    if results.verdict == "unstable":
        return "Not given. The structure is no minimum of the energy: distort it along that phonon, and relax it."
    if results.band_gap_ev:
        return f"An insulator has no nonadiabatic shift from a Fermi surface. {_gap_left(results) or ''}".strip()
    shifts = []
    for mode in results.modes:
        shift = error_bars.shift_percent(mode)
        if shift:
            shifts.append((mode, shift))
    if not shifts:
        return "Not computed. The nonadiabatic shift is given for modes at Γ, and none was frozen."
    return _phonon_shift(shifts)


def answer(results: Results) -> list[tuple[str, str]]:
    """Return the label and the text of each line."""
    lines = []
    if results.modes:
        lines.append(("Why", _level(results)))
        lines.append(("Effect", _effect(results)))
    zone = results.whole_zone
    if zone:
        sentences = [wannier_words.verdict_sentence(zone.wannier)] if zone.wannier else []
        sentences.append(zone_words.zone_sentence(zone, results.temperature_k))
        lines.append(("Whole zone", " ".join(sentences)))
    lines.append(("Quotable", quoting.quoting_sentence(results)))
    return lines


def further_verdicts(results: Results) -> list[str]:
    """Return the sentences on all modes together and on undecided modes, unless the answer has them."""
    sentences = []
    if results.all_modes:
        sentences.append(words.all_modes_sentence(results, results.all_modes))
    sentences += [words.margin_sentence(results, mode) for mode in results.modes if mode.verdict == "undecided"]
    answered = [text for _, text in answer(results)]
    return [each for each in sentences if each not in answered]
