"""Results in words and table cells, shared by the terminal and the page."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..models.results import Results
from ..models.results.convergence import Convergence
from ..models.results.corrections import EnergyCorrection
from ..models.results.crystal import Mode
from ..models.results.fluctuation import AllModes, CreatedPoint, CriticalPoint, LevelCurve, Margin
from ..physics.constants import Floats
from ..scan import row_errors
from ..scan.fluctuation import Curve
from . import error_bars
from .numbers import with_error, with_range, within_error

Rows = list[tuple[str, ...]]

MEANINGS = {
    "crosses": "a band's critical point passes through E_F within the rms amplitude, or a gap opens or closes there",
    "antiadiabatic": "one, or the apex of a cone, comes within the phonon energy ħω of E_F, without crossing",
    "undecided": "none was seen to, but the mode could not be shown to be safe",
    "adiabatic": "all stay further than ħω from E_F",
    "insulating": "the gap stays wider than 2ħω",
    "unstable": "the frequency is imaginary",
}


def couples(mode: Mode) -> bool:
    """Tell whether λ is large enough to show in three decimals: below that, its corrections are not worth a figure."""
    return mode.coupling is not None and mode.coupling >= 5e-4


def number(value: float | None, spec: str) -> str:
    """Return a value in a format, or a dash for None."""
    return "–" if value is None else format(value, spec)


def listed(items: Iterable[str]) -> str:
    """Return a text such as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def phonon_energy(value: float, error: float | None) -> str:
    """Return a frequency with its error. A negative one is imaginary, and gets an i."""
    size, separator, spread = with_error(abs(value), error).partition(" ± ")
    return f"{size}{'i' if value < 0 else ''}{separator}{spread}"


def frequency(mode: Mode) -> str:
    """Return ħω in meV with its error."""
    return phonon_energy(mode.frequency_mev, mode.frequency_error_mev)


def coupling(mode: Mode) -> str:
    """Return λ with its error, or a dash if the mode has none."""
    if mode.coupling is None:
        return "–"
    if not couples(mode):
        return "below 0.001" if mode.coupling else "0"
    return with_range(mode.coupling, mode.lambda_range)


def amplitude(results: Results, mode: Mode) -> str:
    """Return the rms amplitude in Å with its error, or a dash for an unstable mode."""
    if mode.rms_angstrom is None:
        return "–"
    return with_error(mode.rms_angstrom, mode.rms_angstrom * row_errors.amplitude_share(mode, results.temperature_k))


def _at_rest_ev(mode: Mode) -> float:
    point = leading_point(mode)
    return point.energy_ev if point else 0.0


def closest(results: Results, mode: Mode) -> str:
    """Return the least distance of a level from E_F in eV with its error, or a dash if no level was followed."""
    if not mode.closest_approach_ev:
        return number(mode.closest_approach_ev, ".0f")
    error_ev = error_bars.closest_ev(mode, mode, _at_rest_ev(mode), results.temperature_k)
    return with_error(mode.closest_approach_ev, error_ev)


def _k_text(label: str | None, k: Sequence[float]) -> str:
    if label:
        return label
    return "(" + ", ".join(f"{value:.3f}" for value in k) + ")"


def kpoint_name(point: CriticalPoint) -> str:
    """Return the name or the coordinates of a point's k, with an arrow for its spin."""
    return _k_text(point.label, point.k) + {None: "", "up": " ↑", "down": " ↓"}[point.spin]


def displacement(angstrom: float | None, ratio: float | None) -> str:
    """Return a displacement in Å, with its ratio to the rms amplitude in brackets."""
    if angstrom is None or ratio is None:
        return "–"
    return "at rest" if angstrom == 0 else f"{angstrom:.4f} ({ratio:.2f})"


def percent(probability: float | None) -> str:
    """Return a probability in per cent, or a dash for None."""
    if probability is None:
        return "–"
    if probability < 1e-3:
        return "below 0.1 %"
    return f"about {100 * probability:.{0 if probability >= 0.01 else 1}f} %"


def _crosses(margin: Margin) -> bool:
    """Tell whether a level reaches E_F within the rms amplitude."""
    return margin.crossing_ratio is not None and margin.crossing_ratio <= 1


def urgency(margin: Margin) -> tuple[float, ...]:
    """Return a sort key that puts first what comes nearest to E_F."""
    crossing = margin.crossing_ratio if _crosses(margin) else None
    values = (crossing, margin.closest_approach_ev, margin.window_entry_ratio)
    return tuple(math.inf if value is None else value for value in values)


def leading_point(mode: Mode) -> CriticalPoint | None:
    """Return the critical point that comes nearest to E_F, or None if the mode lists none."""
    return min(mode.critical_points, key=urgency, default=None)


def has_a_created_lead(mode: Mode) -> bool:
    """Tell whether a point that a displacement creates, or a gap that opens or closes, comes before all levels."""
    point = leading_point(mode)
    return point is None or urgency(mode)[:2] < urgency(point)[:2]


def leading_created(mode: Mode) -> CreatedPoint | None:
    """Return the point nearest to E_F that a displacement within the rms amplitude creates, or None."""
    for point in mode.created_points:
        rms_angstrom = mode.directions[point.direction].rms_angstrom or 0
        if abs(point.displacement_angstrom) <= rms_angstrom * (1 + 1e-6):
            return point
    return None


def leading_branches(mode: Mode) -> list[LevelCurve]:
    """Return the branches of the leading point along the first direction, those that go furthest towards E_F first."""
    point = leading_point(mode)

    def closest_ev(curve: LevelCurve) -> float:
        """Return the least distance from E_F, which is negative for a branch that crosses it."""
        sign_at_rest = math.copysign(1, curve.energy_ev[0])
        return min(energy_ev * sign_at_rest for energy_ev in curve.energy_ev)

    displaced = [curve for curve in mode.directions[0].curves if curve.displacement_angstrom[-1]]
    return sorted((curve for curve in displaced if mode.critical_points[curve.point] is point), key=closest_ev)


def interpolated_ev(mode: Mode, curve: LevelCurve, at_angstrom: Floats) -> Floats:
    """Return a branch between its computed displacements, as the verdict reads it."""
    zero_slope = mode.critical_points[curve.point].deformation_potential_ev_per_angstrom == 0
    interpolation = Curve(np.abs(curve.displacement_angstrom), np.array(curve.energy_ev), zero_slope=zero_slope)
    return interpolation(np.abs(at_angstrom))


def by_urgency(results: Results) -> list[Mode]:
    """Return the modes, first those that give the overall verdict, and of these the one nearest to its window."""

    def key(mode: Mode) -> tuple[float, ...]:
        crossing, closest_ev, _ = urgency(mode)
        return mode.verdict != results.verdict, crossing, closest_ev / abs(mode.frequency_mev or 1)

    return sorted(results.modes, key=key)


def conditions(results: Results) -> str:
    """Return the space group, the temperature and the pressure of the ground state."""
    pressure = "" if results.pressure_gpa is None else f", {round(results.pressure_gpa, 1) + 0.0:g} GPa"
    return f"{results.spacegroup}, {results.temperature_k:g} K{pressure}."


def mesh_text(mesh: Sequence[int]) -> str:
    """Return a mesh as 8×8×6."""
    return "×".join(map(str, mesh))


def vector_text(k: Sequence[float]) -> str:
    """Return the components in brackets, to three digits."""
    return "(" + ", ".join(f"{value + 0.0:.3g}" for value in k) + ")"


def matrix_text(matrix: Sequence[Sequence[int]]) -> str:
    """Return a supercell as 2×2×1, or by its vectors if its matrix is not diagonal."""
    diagonal = np.diag(matrix)
    if np.array_equal(matrix, np.diag(diagonal)):
        return mesh_text(diagonal.tolist())
    return listed(map(vector_text, matrix))


def tc_text(value_k: float | None) -> str:
    """Return a Tc in kelvin without its unit. None stands for one that is too low to be found."""
    return "below 0.1" if value_k is None else f"{value_k:.3g}"


def _cause_of_the_verdict(results: Results) -> str:
    """Return the names of the modes that have the crystal's verdict, or of whatever else gives it."""
    names = [mode.name for mode in results.modes if mode.verdict == results.verdict]
    if names:
        return ", ".join(names)
    is_from_all_modes = results.all_modes is not None and results.all_modes.verdict == results.verdict
    if is_from_all_modes or results.zone_boundary is None:
        return "all modes together"
    imaginary = [f"a phonon at {each.label}" for each in results.zone_boundary.points if each.frequency_mev[0] < 0]
    return ", ".join(imaginary) or "the zone boundary"


def headline(results: Results) -> str:
    """Return the verdict on the crystal in one sentence, with what limits it in brackets."""
    if results.verdict is None:
        return f"{results.formula}: no mode was frozen."
    names = _cause_of_the_verdict(results)
    covered = f" at {', '.join(results.covered_q)}" if results.covered_q else ""
    text = {
        "crosses": f"a critical point of the bands crosses the Fermi level under {names}",
        "antiadiabatic": f"a critical point of the bands comes within ħω of the Fermi level under {names}",
        "undecided": f"undecided, as {names} could not be shown to be safe",
        "adiabatic": f"adiabatic for every mode that was frozen{covered}",
        "insulating": f"an insulator, and no mode that was frozen{covered} closes its gap",
        "unstable": f"unstable against {names}",
    }[results.verdict]
    caveats = []
    if not results.complete:
        caveats.append("incomplete: a job failed")
    if not results.audited:
        caveats.append("from a release that did not audit its search: run it again")
    open_modes = [mode.name for mode in results.modes if len(mode.sampling_error.verdicts) > 1]
    if open_modes:
        caveats.append(f"not converged for {', '.join(open_modes)}")
    if caveats:
        text += f" ({'; '.join(caveats)})"
    return f"{results.formula}: {text}."


def _crossing(results: Results, mode: Mode) -> str:
    """Return the displacement at which the mode crosses, in Å and against the rms amplitude."""
    at = with_error(mode.crossing_angstrom or 0, mode.sampling_error.crossing_angstrom)
    ratio = with_error(mode.crossing_ratio or 0, row_errors.crossing_ratio_error(mode, results.temperature_k))
    return f"{at} Å, which is {ratio} of its rms amplitude"


def _created_sentence(results: Results, mode: Mode) -> str:
    if not _crosses(mode):
        created = leading_created(mode)
        where = f" at {_k_text(None, created.k)}" if created else ""
        return f"{mode.name} creates a critical point{where}, which lies {closest(results, mode)} eV from E_F."
    if results.band_gap_ev:
        return f"{mode.name} has closed the gap by {_crossing(results, mode)}."
    return (
        f"{mode.name} has opened a gap at E_F, or taken a new critical point across it, by {_crossing(results, mode)}."
    )


def _position(results: Results, energy_ev: float, error_ev: float) -> str:
    side = "above" if energy_ev > 0 else "below"
    return f"{with_error(abs(energy_ev), error_ev)} eV {side} {'mid-gap' if results.band_gap_ev else 'E_F'}"


def all_modes_sentence(results: Results, found: AllModes) -> str:
    """Return the verdict on all modes together, and the level that decides it."""
    text = f"All modes together: {found.verdict}."
    if found.ratio is not None:
        error_ev = max(map(row_errors.level_error_ev, results.modes), default=0)
        text += f" The level at {_k_text(found.label, found.k)} lies {_position(results, found.energy_ev, error_ev)},"
        text += f" and shifts by about {found.rms_ev:.2g} eV rms under {found.modes}."
    return f"{text} {found.reason or ''}".strip()


def _point_name(point: CriticalPoint) -> str:
    """Return a text such as "saddle of bands 3 and 4 at Γ"."""
    kind = "apex of the cone" if point.kind == "conical" else point.kind
    bands = "bands" if len(point.bands) > 1 else "band"
    return f"{kind} of {bands} {listed(map(str, point.bands))} at {kpoint_name(point)}"


def _unstable_sentence(mode: Mode) -> str:
    text = f"{mode.name} has the imaginary energy {frequency(mode)} meV"
    well = mode.directions[0]
    depth_mev, at = min(zip(well.distortion_mev, well.displacement_angstrom, strict=True))
    if depth_mev >= 0:
        return f"{text}, but no computed displacement along it lowers the energy."
    return f"{text}, and lowers the energy by {with_error(-depth_mev, None)} meV at {at:.3f} Å."


def _level_sentence(results: Results, mode: Mode, point: CriticalPoint) -> str:
    if has_a_created_lead(mode) and (_crosses(mode) or leading_created(mode)):
        return _created_sentence(results, mode)
    text = (
        f"The {_point_name(point)} lies {_position(results, point.energy_ev, row_errors.level_error_ev(mode))} at rest."
    )
    reference = "mid-gap" if results.band_gap_ev else "E_F"
    if _crosses(point):
        return f"{text} {mode.name} takes it to {reference} at a displacement of {_crossing(results, mode)}."
    window = f"ħω is {frequency(mode)} meV"
    if mode.longitudinal_mev:
        window = f"its LO energy is {within_error(mode.longitudinal_mev, mode.frequency_error_mev)} meV"
    return f"{text} {mode.name} brings it no nearer than {closest(results, mode)} eV, and {window}."


def margin_sentence(results: Results, mode: Mode) -> str:
    """Return which level decides the verdict on a mode, where it lies, and what the mode does to it."""
    if mode.verdict == "unstable":
        return _unstable_sentence(mode)
    point = leading_point(mode)
    if point is None or point.closest_approach_ev is None:
        if mode.closest_approach_ev is None or mode.verdict == "undecided":
            return f"{mode.name}: {mode.reason}"
        return _created_sentence(results, mode)
    text = _level_sentence(results, mode, point)
    if mode.verdict == "undecided":
        text += f" {mode.name} is undecided: {mode.reason}"
    return text


def window_sentence(results: Results, mode: Mode) -> str:
    """Return a stable mode's amplitude, where a level enters the window, and the chance of finding one there."""
    text = f"The rms amplitude is {amplitude(results, mode)} Å."
    if mode.window_entry_ratio == 0:
        text += " A level is inside the ±ħω window already at rest."
    elif mode.window_entry_ratio is not None:
        error = error_bars.entry_ratio(mode, _at_rest_ev(mode), results.temperature_k)
        text += f" A level enters the ±ħω window at {with_error(mode.window_entry_ratio, error)} of it."
    return f"{text} The chance of finding a level inside the window is {percent(mode.window_probability)}."


def sampling_sentence(mode: Mode) -> str:
    """Return the errors of a mode's levels, and whether they could change its verdict."""
    error = mode.sampling_error
    text = f"The k sampling leaves E_F uncertain by {1000 * error.fermi_energy_ev:.0f} meV"
    if error.cutoff_ev is not None and error.scf_mesh_ev is not None:
        text += f", the cutoff a level by {1000 * error.cutoff_ev:.0f} meV"
        text += f" and the scf mesh by {1000 * error.scf_mesh_ev:.0f} meV"
    if len(error.verdicts) > 1:
        text += f". Within its errors the verdict could be {' or '.join(error.verdicts)}."
    else:
        text += ", which does not change the verdict."
    return text


def furthest_corrections(mode: Mode) -> list[EnergyCorrection]:
    """Return the corrections at the largest positive displacement."""
    at = max((each.displacement_angstrom for each in mode.energy_corrections), default=None)
    return [each for each in mode.energy_corrections if each.displacement_angstrom == at]


def correction_sentence(mode: Mode) -> str | None:
    """Return the correction at rest and whether it could pay for the distortion, or None without a coupling."""
    if not couples(mode):
        return None
    rest = {each.window_ev: each for each in mode.energy_corrections if each.displacement_angstrom == 0}
    totals_mev = [each.total_mev for each in rest.values()]
    text = f"At rest the total correction is between {min(totals_mev):+.2f} and {max(totals_mev):+.2f} meV per cell, "
    text += "depending on the window."
    displaced = [each for each in mode.energy_corrections if each.displacement_angstrom]
    if not displaced:
        return text
    best = min(displaced, key=lambda each: each.distortion_mev + each.total_mev - rest[each.window_ev].total_mev)
    gain_mev = rest[best.window_ev].total_mev - best.total_mev - best.distortion_mev
    if gain_mev > 0:
        return f"{text} With it, the energy at {best.displacement_angstrom:+.4f} Å is {gain_mev:.2f} meV below rest."
    last = furthest_corrections(mode)[0]
    return (
        f"{text} It stabilises no computed displacement: its change is always less than the distortion energy, "
        f"which is {last.distortion_mev:.1f} meV at {last.displacement_angstrom:+.4f} Å."
    )


def convergence_sentence(record: Convergence) -> str:
    """Return what the refining steps reached, what they cost, and the settings of the results."""
    allowed = record.tolerances
    hours = sum(step.core_hours for step in record.steps)
    if not record.has_tolerances:
        trials = "1 trial" if len(record.steps) == 1 else f"{len(record.steps)} trials"
        budget = "" if record.budget_core_hours is None else f" of {record.budget_core_hours:g}"
        return (
            f"The verdict is {'settled' if record.converged else 'still open'} after {trials} and "
            f"{hours:.2g}{budget} core-hours. The results are for {record.settings.describe()}."
        )
    return (
        f"{'Converged' if record.converged else 'Not converged'} to {100 * (allowed.frequency_share or 0):g} % in ħω, "
        f"{1000 * (allowed.level_ev or 0):g} meV in the levels and {100 * (allowed.lambda_share or 0):g} % in λ, after "
        f"{len(record.steps)} steps and {hours:.2g} core-hours. The results are for {record.settings.describe()}."
    )


def _scaled(value: float | None, factor: float, spec: str) -> str:
    return number(None if value is None else factor * value, spec)


def convergence_rows(record: Convergence) -> list[list[str]]:
    """Return for each step its settings, the changes in ħω, λ and the levels, whether it was taken, and its cost."""
    return [
        [
            str(index),
            step.settings.describe(),
            _scaled(step.changes.frequency_share, 100, ".2f"),
            _scaled(step.changes.lambda_share, 100, ".2f"),
            _scaled(step.changes.level_ev, 1000, ".1f"),
            "yes" if step.taken else "no",
            f"{step.core_hours:.2g}",
        ]
        for index, step in enumerate(record.steps)
    ]
