"""The results over the whole zone, from ph.x and from the Wannier functions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...errors import InputError
from ...models.results import Results
from ...models.results.fluctuation import BandPath
from ...models.results.wannier import WannierResults
from ...models.results.zone import LevelShifts, WholeZone
from .. import names, wannier_words, zone_words
from ..colours import MINUS, PLUS, REST
from .modes import title
from .paper import E_F, axes_or_new, legend
from .paths import draw_along
from .theory import FROM_FERMI

_SHOWN_LEVELS = 4


def _part(results: Results, name: str, needs: str) -> Any:
    found = getattr(getattr(results, "whole_zone", None), name, None)
    if not found:
        raise InputError(f"this figure needs {needs}")
    return found


def alpha2f(results: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the Eliashberg function α²F, and λ of the phonons up to each energy."""
    found = _part(results, "spectrum", "a metal that was run with --dfpt or --wannier")
    ax = axes_or_new(ax)
    ax.plot(found.energy_mev, found.alpha2f, color=MINUS, label="α²F")
    ax.plot(found.energy_mev, found.cumulative_lambda, "--", color=REST, label="λ up to ħω")
    ax.set(xlabel="ħω (meV)", ylabel="α²F and λ", title=title(results))
    legend(ax)
    return ax


def critical_temperature(zone: WholeZone, ax: Axes) -> None:
    """Draw Tc against μ*, from Allen and Dynes's formula and from the Eliashberg equations."""
    rows = zone.critical_temperatures
    for name, colour, label in (("allen_dynes_k", MINUS, "Allen-Dynes"), ("eliashberg_k", PLUS, "Eliashberg")):
        values_k = np.array([getattr(row, name) for row in rows], dtype=float)
        ax.plot([row.mu_star for row in rows], values_k, "o-", color=colour, label=label)
    ax.set(xlabel="μ*", ylabel=r"T$_\mathrm{c}$ (K)", ylim=(0, None))
    legend(ax)


def _models(found: LevelShifts) -> list[tuple[str, str, str]]:
    """Return the prefix of the fields, the name and the line style of each model that has a shift."""
    models = []
    if found.shift_mev is not None:
        models.append(("", "true |g|²", "o-"))
    if found.separable_shift_mev is not None:
        models.append(("separable_", "separable", "s--"))
    return models


def corrections(zone: WholeZone, found: LevelShifts, ax: Axes) -> None:
    """Draw the ground-state correction against the window, with the true and with separable couplings."""
    rows = zone.energy_corrections
    for prefix, name, style in _models(found):
        for part, colour in (("fermion", PLUS), ("total", REST)):
            values_mev = [getattr(row, f"{prefix}{part}_mev") for row in rows]
            ax.plot([row.window_ev for row in rows], values_mev, style, color=colour, label=f"{part}, {name}")
    ax.set(xlabel="Window W (eV)", ylabel="Correction per cell (meV)", xscale="log")
    legend(ax)


def level_shifts(found: LevelShifts, ax: Axes) -> None:
    """Draw the shift of a level against its energy, with the true and with separable couplings."""
    for prefix, name, style in _models(found):
        shift_mev = getattr(found, f"{prefix}shift_mev")
        without_markers = style[1:]
        ax.plot(1000 * np.array(found.energy_ev), shift_mev, without_markers, color=MINUS, label=name)
    ax.set(xlabel=FROM_FERMI, ylabel="Level shift (meV)")
    legend(ax)


def linewidths(zone: WholeZone, ax: Axes) -> None:
    """Draw the linewidth of each mode at each q against its energy."""
    for point in zone.phonons:
        ax.plot(point.frequency_mev, point.linewidth_mev, "o", color=PLUS, label=f"_q = {point.q}")
    ax.set(xlabel="ħω (meV)", ylabel="Linewidth (meV)")


def frequency_shifts(zone: WholeZone, ax: Axes) -> None:
    """Draw ħΩ − ħω of each mode at each q against its energy, in black at Γ."""
    for point in zone.phonons:
        shifts_mev = np.subtract(point.nonadiabatic_frequency_mev, point.frequency_mev)
        ax.plot(point.frequency_mev, shifts_mev, "o", color=MINUS if any(point.q) else REST, label=f"_q = {point.q}")
    ax.set(xlabel="ħω (meV)", ylabel="Nonadiabatic shift (meV)")


def band_shifts(results: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the Fan and Debye-Waller shift of an insulator's band edges against the temperature."""
    found = _part(results, "band_shifts", "an insulator that was run with --dfpt")
    ax = axes_or_new(ax)
    for level in found:
        label = names.for_figure(names.label(zone_words.level_name(level)))
        ax.plot(_part(results, "temperatures_k", "temperatures"), level.shift_mev, ".-", label=label)
    ax.set(xlabel="Temperature (K)", ylabel="Shift (meV)", title=title(results))
    legend(ax, beside=True)
    return ax


def coupling_by_sheet(results: Results, *, ax: Axes | None = None) -> Axes:
    """Draw how λ of the states is distributed on each sheet of the Fermi surface."""
    found = _part(results, "wannier", "a run with --wannier")
    ax = axes_or_new(ax)
    edges = np.histogram_bin_edges([patch.coupling for patch in found.patches], 40)
    for index, sheet in enumerate(found.sheets):
        own = [patch for patch in found.patches if patch.sheet == index]
        weights_per_ev = [patch.dos_per_ev for patch in own]
        states_per_ev, _ = np.histogram([patch.coupling for patch in own], edges, weights=weights_per_ev)
        label = f"sheet {index + 1}, band {sheet.band}, λ = {sheet.coupling:.2f}"
        middles = (edges[1:] + edges[:-1]) / 2
        ax.plot(middles, states_per_ev / found.dos_per_ev, drawstyle="steps-mid", color=f"C{index}", label=label)
    ax.set(xlabel=r"λ$_\mathrm{k}$", ylabel="Share of the Fermi surface", title=title(results), ylim=(0, None))
    legend(ax)
    return ax


def gaps(results: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the superconducting gap of each patch of the Fermi surface against the temperature."""
    found: WannierResults = _part(results, "wannier", "a run with --wannier")
    if not found.anisotropic.tc_k:
        raise InputError("this run has no gap, as its Tc is below 0.1 K")
    ax = axes_or_new(ax)
    temperatures_k = [*found.anisotropic.gap_temperatures_k, found.anisotropic.tc_k]
    for number, patch in enumerate(found.patches, 1):
        label = f"_sheet {patch.sheet + 1}, patch {number}"
        colour = f"C{patch.sheet}"
        ax.plot(temperatures_k, [*patch.matsubara_gaps_mev, 0], color=colour, linewidth=0.5, alpha=0.4, label=label)
    ax.set(xlabel="Temperature (K)", ylabel="Gap (meV)", xlim=(0, 1.05 * temperatures_k[-1]), title=title(results))
    return ax


def dressed_phonons(found: WannierResults, path: BandPath, ax: Axes) -> None:
    """Draw the adiabatic and the nonadiabatic dispersion, with the full width shaded."""
    dressed_mev = np.array(found.path.nonadiabatic_frequency_mev)
    widths_mev = np.array(found.path.linewidth_mev)
    for centre_mev, width_mev in zip(dressed_mev, widths_mev, strict=True):
        low_mev = centre_mev - width_mev / 2
        high_mev = centre_mev + width_mev / 2
        ax.fill_between(path.distance_per_angstrom, low_mev, high_mev, color=MINUS, alpha=0.25, linewidth=0)
    draw_along(ax, path, found.path.nonadiabatic_frequency_mev, "nonadiabatic", phonons=True, color=PLUS)
    draw_along(ax, path, found.path.frequency_mev, "adiabatic", phonons=True, color=REST, linestyle=":")
    ax.set_ylabel("ħω (meV)")
    legend(ax, beside=True)


def phonon_widths(found: WannierResults, path: BandPath, ax: Axes) -> None:
    """Draw the full width of each phonon branch along the path."""
    draw_along(ax, path, found.path.linewidth_mev, "_width", straight=True, color=MINUS)
    ax.set_ylabel("Full width (meV)")


def level_spectra(found: WannierResults, ax: Axes) -> None:
    """Draw the spectral functions of the first few critical points."""
    for level in found.levels[:_SHOWN_LEVELS]:
        label = names.for_figure(names.label(wannier_words.level_name(level)))
        ax.plot(level.spectrum_ev, level.spectral_function_per_ev, label=label)
    ax.axvline(0, color=REST, linewidth=0.6)
    ax.set(xlabel=f"ω − {E_F} (eV)", ylabel="A (1/eV)", yscale="log", ylim=(0.01, None))
    legend(ax)


def level_self_energies(found: WannierResults, ax: Axes) -> None:
    """Draw Re Σ and Im Σ of the first few critical points."""
    for index, level in enumerate(found.levels[:_SHOWN_LEVELS]):
        for part, style, values_mev in zip(("Re", "Im"), ("-", "--"), np.transpose(level.self_energy_mev), strict=True):
            label = f"_{part} Σ, {wannier_words.level_name(level)}"
            ax.plot(level.spectrum_ev, values_mev, style, color=f"C{index}", label=label)
    ax.axvline(0, color=REST, linewidth=0.6)
    ax.set(xlabel=f"ω − {E_F} (eV)", ylabel="Re Σ, and Im Σ dashed (meV)")
