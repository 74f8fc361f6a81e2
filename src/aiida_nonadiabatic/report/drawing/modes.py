"""What one frozen mode does to the bands and to the energy, and the phonon dispersion."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import CubicSpline

from ...errors import InputError
from ...models.results import Results
from ...models.results.crystal import Mode
from ...models.results.fluctuation import FrozenDirection
from .. import names, words
from ..colours import COLOURS, MINUS, PLUS, REST, WINDOW
from .deciding import DecidingLevel, window_ev
from .paper import E_F, GUIDE, axes_or_new, legend, legend_on_top
from .paths import draw_along

BAND_RANGE_EV = 2.0
_DECIDING = "#009e73"
# The figures reach at least so many times ħω to each side of E_F. Bands need more, to show their shape.
_WINDOWS_OF_BANDS = 10
_WINDOWS_OF_LEVELS = 4
# A window that would fill less than this share of an axis gets a scale that is logarithmic beyond it.
_LEAST_WINDOW_SHARE = 0.03
_DISPLACEMENT = "Largest displacement of one atom (Å)"


def chosen(results: Results, mode: str | Mode | None) -> Mode:
    """Return the mode to draw: the given or named one, or else the one that gives the verdict."""
    if not isinstance(results, Results):
        raise InputError("this figure needs the results of a crystal")
    if isinstance(mode, Mode):
        return mode
    if not results.modes:
        raise InputError("no mode was frozen in this run")
    return words.by_urgency(results)[0] if mode is None else results.mode(mode)


def title(results: Results, mode: Mode | None = None) -> str:
    """Return the formula for a figure's title, with the name of the mode if there is one."""
    formula = names.for_figure(names.formula(results.formula))
    return f"{formula}, {names.for_figure(names.mode(mode.name))}" if mode else formula


def at_displacement(at_angstrom: float) -> str:
    """Return `at rest`, or a text such as `at +0.0300 Å`."""
    return f"at {at_angstrom:+.4f} Å".replace("-", "−") if at_angstrom else "at rest"


def _energy_axis(ax: Axes, results: Results, mode: Mode) -> None:
    ax.axhline(0, color=REST, linewidth=0.6)
    edge_ev = window_ev(mode)
    if edge_ev:
        label = "±ħω (LO)" if mode.longitudinal_mev else "±ħω"
        ax.axhspan(-edge_ev, edge_ev, color=WINDOW, alpha=0.45, linewidth=0, label=label)
    ax.set_ylabel("Energy from mid-gap (eV)" if results.band_gap_ev else f"ε − {E_F} (eV)")


def _zoom(ax: Axes, results: Results, mode: Mode, level: DecidingLevel, windows: float) -> None:
    """Show the level that decides, at a scale on which the window is visible."""
    low_ev, high_ev = level.range_ev(results, mode, windows)
    if 2 * window_ev(mode) < _LEAST_WINDOW_SHARE * (high_ev - low_ev):
        ax.set_yscale("symlog", linthresh=10 * window_ev(mode), linscale=1)
        ax.yaxis.set_major_locator(MaxNLocator(8))
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(low_ev, high_ev)


def dispersion(results: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the phonon dispersion of a run with `--supercell` or `--dfpt`."""
    if not (getattr(results, "dispersion", None) or getattr(results, "dfpt_dispersion", None)):
        raise InputError("a phonon dispersion needs a crystal that was run with --supercell or --dfpt")
    ax = axes_or_new(ax)
    for found, style, colour, label in (
        (results.dispersion, "-", MINUS, "phonopy"),
        (results.dfpt_dispersion, "--", PLUS, "ph.x"),
    ):
        if found:
            draw_along(ax, found, found.frequency_mev, label, phonons=True, color=colour, linestyle=style)
    ax.axhline(0, color=REST, linewidth=0.6)
    ax.set(ylabel="ħω (meV)", title=title(results))
    legend(ax, beside=True)
    return ax


def _line_style(at_angstrom: float) -> dict[str, Any]:
    if at_angstrom > 0:
        return {"color": PLUS, "linestyle": "-"}
    if at_angstrom < 0:
        return {"color": MINUS, "linestyle": "--"}
    return {"color": REST, "linestyle": "-"}


def _mark_on_path(ax: Axes, results: Results, level: DecidingLevel) -> None:
    """Mark the level at its k-point, or draw it across the figure if the path misses that."""
    path = results.band_path
    places = [path.distance_per_angstrom[index] for index, name in path.labels if name == level.label]
    marks = [(level.displaced_ev, "D", f"deciding level, created\nat {level.name}")]
    if level.at_rest_ev is not None:
        marks = [
            (level.at_rest_ev, "o", f"deciding level at rest,\nat {level.name}"),
            (level.displaced_ev, "D", "the same, moved within\nthe rms amplitude"),
        ]
    for energy_ev, marker, label in marks:
        style: Any = {"color": _DECIDING, "label": label, "gid": GUIDE, "zorder": 4}
        if places:
            face = "none" if marker == "o" else _DECIDING
            ax.plot(places, [energy_ev] * len(places), marker, markersize=5, mfc=face, clip_on=False, **style)
        else:
            ax.axhline(energy_ev, linestyle=":" if marker == "o" else "-.", **style)


def bands(results: Results, mode: str | Mode | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the bands at rest and at both signs of the scan's amplitude, each from its own Fermi level.

    The energies shown are those around the level that decides the verdict. `ax.set_ylim` shows more.
    """
    mode = chosen(results, mode)
    ax = axes_or_new(ax)
    rest_first = sorted(mode.bands, key=lambda each: (each.displacement_angstrom != 0, -each.displacement_angstrom))
    for each in rest_first:
        at_angstrom = each.displacement_angstrom
        draw_along(ax, results.band_path, each.energy_ev, at_displacement(at_angstrom), **_line_style(at_angstrom))
    _energy_axis(ax, results, mode)
    reach_ev = BAND_RANGE_EV + results.band_gap_ev / 2
    ax.set(ylim=(-reach_ev, reach_ev), title=title(results, mode))
    level = DecidingLevel.of(mode)
    if level:
        _mark_on_path(ax, results, level)
        _zoom(ax, results, mode, level, _WINDOWS_OF_BANDS)
    legend(ax, beside=True)
    return ax


def _direction_names(mode: Mode) -> list[str]:
    """Return the space group of each direction, numbered if there are several, as two can have the same."""
    groups = [names.for_figure(names.label(direction.spacegroup)) for direction in mode.directions]
    if len(groups) == 1:
        return groups
    return [f"{group} (direction {number})" for number, group in enumerate(groups, 1)]


def _leading_points(mode: Mode) -> list[int]:
    """Return the indices of the critical points that get a colour: the nearest to E_F, and last the nearest cone."""
    points = mode.critical_points
    nearest = sorted(
        range(len(points)), key=lambda i: (points[i].closest_approach_ev is None, *words.urgency(points[i]))
    )
    cone = next((index for index in nearest if points[index].kind == "conical"), None)
    if cone is None:
        return nearest[: len(COLOURS)]
    nearest.remove(cone)
    return [*nearest[: len(COLOURS) - 1], cone]


def _draw_levels(ax: Axes, mode: Mode, direction: FrozenDirection, deciding: int | None) -> None:
    leading = _leading_points(mode)
    low_ev, high_ev = ax.get_ylim() if not ax.get_autoscaley_on() else (-np.inf, np.inf)
    in_legend = set()
    for number, curve in enumerate(direction.curves, 1):
        point = mode.critical_points[curve.point]
        name = f"{names.for_figure(names.label(words.kpoint_name(point)))}, {point.kind}"
        style: dict[str, Any] = {"linestyle": ":" if point.kind == "conical" else "-"}
        if curve.point == deciding:
            entry = curve.point
            style |= {"color": COLOURS[0], "label": f"{name} (decides)", "zorder": 3, "linewidth": 2}
        elif curve.point in leading:
            entry = curve.point
            style |= {"color": COLOURS[leading.index(curve.point)], "label": name, "zorder": 2}
        else:
            entry = None  # they share one entry in the legend
            style |= {"color": "#aaaaaa", "label": "others", "zorder": 1.5}
        is_in_view = min(curve.energy_ev) < high_ev and max(curve.energy_ev) > low_ev
        if entry in in_legend or not is_in_view:
            style["label"] = None
        else:
            in_legend.add(entry)
        at = np.array(curve.displacement_angstrom)
        fine = np.linspace(0, at[-1], 50)
        ax.plot(fine, words.interpolated_ev(mode, curve, fine), gid=GUIDE, **style)
        ax.plot(at, curve.energy_ev, "o", color=style["color"], markersize=2.5, label=f"_{name}, branch {number}")


def levels(results: Results, mode: str | Mode | None = None, *, direction: int = 0, ax: Axes | None = None) -> Axes:
    """Draw the level of each critical point against the displacement along one direction, counted from 0.

    Dots are computed. The grey hill shows how often the vibration has each displacement.
    """
    mode = chosen(results, mode)
    if direction not in range(len(mode.directions)):
        raise InputError(f"{mode.name} has {len(mode.directions)} direction(s), counted from 0, and no {direction}")
    ax = axes_or_new(ax)
    frozen = mode.directions[direction]
    _energy_axis(ax, results, mode)
    level = DecidingLevel.of(mode)
    if level:
        _zoom(ax, results, mode, level, _WINDOWS_OF_LEVELS)
    _draw_levels(ax, mode, frozen, level.point if level else None)
    created = words.leading_created(mode)
    if level and level.point is None and created and created.direction == direction:
        label = f"{level.name}, created (decides)"
        ax.plot(created.displacement_angstrom, created.energy_ev, "D", color=_DECIDING, label=label)
    rms = frozen.rms_angstrom
    if rms:
        at = np.linspace(-2.3 * rms, 2.3 * rms, 200)
        hill: Any = {"color": "#999999", "alpha": 0.35, "linewidth": 0, "transform": ax.get_xaxis_transform()}
        ax.fill_between(at, 0.1 * np.exp(-((at / rms) ** 2) / 2), label="|χ|²", **hill)
        ax.axvline(-rms, color=REST, linewidth=0.6, linestyle="--")
        ax.axvline(rms, color=REST, linewidth=0.6, linestyle="--", label="± rms amplitude")
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel=_DISPLACEMENT, title=f"{title(results, mode)}: {_direction_names(mode)[direction]}")
    legend(ax, beside=True)
    return ax


def well(results: Results, mode: str | Mode | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the total energy against the displacement, beside the harmonic well."""
    mode = chosen(results, mode)
    ax = axes_or_new(ax)
    for index, (direction, name) in enumerate(zip(mode.directions, _direction_names(mode), strict=True)):
        at = np.array(direction.displacement_angstrom)
        colour = COLOURS[index % len(COLOURS)]
        fine = np.linspace(at[0], at[-1], 101)
        ax.plot(fine, CubicSpline(at, direction.distortion_mev)(fine), color=colour, gid=GUIDE)
        ax.plot(at, direction.distortion_mev, "o", color=colour, label=f"DFT, {name}")
        if index == 0 and mode.zero_point_angstrom:
            harmonic_mev = direction.cells * mode.frequency_mev / 4 * (fine / mode.zero_point_angstrom) ** 2
            ax.plot(fine, harmonic_mev, "--", color=REST, label="harmonic")
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel=_DISPLACEMENT, ylabel="Energy per cell (meV)", title=title(results, mode))
    legend(ax)
    return ax


def correction(results: Results, mode: str | Mode | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the nonadiabatic correction to the ground-state energy against the window of its sum."""
    mode = chosen(results, mode)
    displaced = words.furthest_corrections(mode)
    if not displaced:
        raise InputError(f"{mode.name} has no ground-state correction. {mode.reason or ''}".strip())
    ax = axes_or_new(ax)
    at = at_displacement(displaced[0].displacement_angstrom)
    rest = [each for each in mode.energy_corrections if each.displacement_angstrom == 0]
    for part, colour in (("total", REST), ("fermion", PLUS), ("zero_point", MINUS)):
        name = part.replace("_", "-")
        for rows, style, label in ((rest, "o-", name), (displaced, "--", f"_{name} {at}")):
            values_mev = [getattr(row, f"{part}_mev") for row in rows]
            ax.plot([row.window_ev for row in rows], values_mev, style, color=colour, label=label)
    ax.plot([], [], "--", color="#777777", label=at)
    ax.axhline(0, color=REST, linewidth=0.6)
    ax.axvline(mode.frequency_mev / 1000, color=REST, linewidth=0.6, linestyle=":", label="W = ħω")
    ax.set(xscale="log", xlabel="Window W (eV)", ylabel="Correction per cell (meV)", title=title(results, mode))
    ax.xaxis.set_major_formatter("{x:g}")
    legend_on_top(ax, columns=2)
    return ax
