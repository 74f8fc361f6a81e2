"""Results in words and table cells, shared by the terminal and the page."""

import math
from collections.abc import Sequence

import numpy as np

from ..models.results import Results
from ..models.results.convergence import Convergence
from ..models.results.corrections import EnergyCorrection
from ..models.results.crystal import Mode
from ..models.results.fluctuation import AllModes, CriticalPoint, LevelCurve, Margin
from ..physics.constants import Floats
from ..scan.fluctuation import Curve

MEANINGS = {
    "crosses": "a band's critical point passes through E_F within the rms amplitude, or a gap opens or closes there",
    "antiadiabatic": "one, or the apex of a cone, comes within the phonon energy ħω of E_F, without crossing",
    "undecided": "none was seen to, but the mode could not be shown to be safe",
    "adiabatic": "all stay further than ħω from E_F",
    "insulating": "the gap stays wider than 2ħω",
    "unstable": "the frequency is imaginary",
}
MODE_COLUMNS = (
    "Mode",
    "ħω\nmeV",
    "rms\nÅ",
    "Verdict",
    "Nearest\neV",
    "Enters\n× rms",
    "Crosses\n× rms",
    "λ",
    "ħΩ\nmeV",
)


def couples(mode: Mode) -> bool:
    """Tell whether λ is large enough to show in three decimals: below that, its corrections are not worth a figure."""
    return mode.coupling is not None and mode.coupling >= 5e-4


def number(value: float | None, spec: str) -> str:
    """Return a value in a format, or a dash for None."""
    return "–" if value is None else format(value, spec)


def frequency(mode: Mode) -> str:
    """Return ħω in meV, with an `i` if it is imaginary."""
    return f"{abs(mode.frequency_mev):.1f}" + ("i" if mode.frequency_mev < 0 else "")


def with_error(value: str, error: float | None) -> str:
    """Return the text of an energy in meV with its error, if it has one."""
    return value if error is None else f"{value}±{math.ceil(10 * error) / 10:.1f}"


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
    return "below 0.1%" if probability < 1e-3 else f"{probability:.1%}"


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


def mode_rows(results: Results) -> list[tuple[str, ...]]:
    """Return the cells under `MODE_COLUMNS`."""
    return [
        (
            mode.name,
            with_error(frequency(mode), mode.frequency_error_mev),
            number(mode.rms_angstrom, ".4f"),
            mode.verdict,
            number(mode.closest_approach_ev, ".3f"),
            number(mode.window_entry_ratio, ".2f"),
            number(mode.crossing_ratio, ".2f"),
            number(mode.coupling, ".3f"),
            number(mode.nonadiabatic_frequency_mev, ".1f"),
        )
        for mode in results.modes
    ]


def mesh_text(mesh: Sequence[int]) -> str:
    """Return a mesh as 8×8×6."""
    return "×".join(map(str, mesh))


def vector_text(k: Sequence[float]) -> str:
    """Return the components in brackets, to three digits."""
    return "(" + ", ".join(f"{value + 0.0:.3g}" for value in k) + ")"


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


def _created_sentence(results: Results, mode: Mode) -> str:
    text = f"Under {mode.name} (ħω = {frequency(mode)} meV), "
    if mode.verdict == "antiadiabatic":
        return f"{text}a critical point that the displacement creates lies {mode.closest_approach_ev:.3f} eV from E_F."
    if results.band_gap_ev:
        event = "the gap has closed"
    else:
        event = "a gap has opened at E_F, or a new critical point crossed it,"
    return f"{text}{event} by {mode.crossing_angstrom:.4f} Å, {mode.crossing_ratio:.2f} of the rms amplitude."


def all_modes_sentence(found: AllModes) -> str:
    """Return the verdict on all modes together, and the level that decides it."""
    text = f"All modes together: {found.verdict}."
    if found.ratio is not None:
        where = _k_text(found.label, found.k)
        text += f" The level at {where}, {abs(found.energy_ev):.3f} eV from E_F, shifts by {found.rms_ev:.3f} eV rms"
        text += f" under {found.modes}: a ratio of {found.ratio:.2f}."
    return f"{text} {found.reason or ''}".strip()


def margin_sentence(results: Results, mode: Mode) -> str:
    """Return a few sentences on what the mode does to the level that comes nearest to E_F."""
    if mode.verdict == "unstable":
        well = mode.directions[0]
        depth_mev, at = min(zip(well.distortion_mev, well.displacement_angstrom, strict=True))
        return f"{mode.name} has ħω = {frequency(mode)} meV, and its well reaches {depth_mev:.1f} meV at {at:.3f} Å."
    point = leading_point(mode)
    if point is None or point.closest_approach_ev is None or mode.verdict == "undecided":
        return f"{mode.name}: {mode.reason}"
    # The margin of the mode also covers the points that a displacement creates, and a gap that opens or closes.
    is_beyond_its_points = urgency(mode)[:2] < urgency(point)[:2]
    if mode.verdict in ("crosses", "antiadiabatic") and is_beyond_its_points:
        return _created_sentence(results, mode)
    reference = "mid-gap" if results.band_gap_ev else "E_F"
    side = "above" if point.energy_ev > 0 else "below"
    name = "apex of the cone" if point.kind == "conical" else "level"
    text = f"Under {mode.name} (ħω = {frequency(mode)} meV), the {name} at {kpoint_name(point)}, "
    text += f"{abs(point.energy_ev):.3f} eV {side} {reference} at rest, "
    if _crosses(point):
        text += f"reaches it at a displacement of {point.crossing_angstrom:.4f} Å, "
        text += f"{point.crossing_ratio:.2f} of the rms amplitude ({mode.rms_angstrom:.4f} Å)."
    else:
        text += f"comes no nearer than {point.closest_approach_ev:.3f} eV, "
        text += f"{1000 * point.closest_approach_ev / mode.frequency_mev:.1f} ħω, "
        text += f"within the rms amplitude ({mode.rms_angstrom:.4f} Å)."
    if mode.window_entry_ratio == 0:
        text += " A level is within ħω of it already at rest."
    elif mode.window_entry_ratio is not None:
        text += f" The ±ħω window is entered at {mode.window_entry_ratio:.2f} of the rms amplitude."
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
    if error.crossing_angstrom:
        text += " Together with the interpolation between the computed displacements, it leaves the crossing"
        text += f" uncertain by {error.crossing_angstrom:.4f} Å."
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
        return (
            f"The verdict is {'settled' if record.converged else 'still open'} after {len(record.steps)} trial(s) and "
            f"{hours:.2g} of {record.budget_core_hours} core-hours. The results are for {record.settings.describe()}."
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
