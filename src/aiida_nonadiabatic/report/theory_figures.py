"""The figures of the gap, the quasiparticles and the Green's functions."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..results import Results
from ..results.corrections import Gap
from ..results.crystal import Mode
from . import words
from .colours import MINUS, PLUS, REST

_FROM_FERMI = r"$\varepsilon - E_\mathrm{F}$ (meV)"


def panels(count: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def with_legends(figure: Figure) -> Figure:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small")
    return figure


def gap_figure(found: Gap) -> Figure:
    figure, (trend, *warm) = panels(2 if found.converged and found.meshes else 1)
    if found.meshes:
        sizes = [math.prod(mesh) for mesh in found.meshes]
        for values, style, label in ((found.gap_mev, "o-", "corrected"), (found.uncorrected_gap_mev, "s--", "bare")):
            trend.plot(sizes, [each or np.nan for each in values], style, label=label)
        trend.set(xlabel="k-points", ylabel="Gap at T = 0 (meV)", xscale="log")
        trend.set_yscale("log" if any(found.gap_mev) else "linear")
    if found.converged:
        axes = warm[0] if warm else trend
        axes.plot(found.temperature_k, found.gap_at_temperature_mev, color=REST)
        axes.set(xlabel="Temperature (K)", ylabel="Gap (meV)")
    return with_legends(figure)


def gap(results: Results, mode: Mode) -> Figure:
    return gap_figure(mode.gap or Gap())


def quasiparticles(results: Results, mode: Mode) -> Figure:
    figure, (shifts, density, kernel) = panels(3)
    if found := mode.quasiparticles:
        energy_mev, transfer_mev = 1000 * np.array(found.energy_ev), 1000 * np.array(found.kernel.transfer_ev)
        shifts.plot(energy_mev, np.array(found.polaron_shift_mev, dtype=float), color=MINUS, label="polaron (96)")
        shifts.plot(energy_mev, np.array(found.level_shift_mev, dtype=float), color=PLUS, label="levels (99)")
        density.plot(energy_mev, found.dos_per_ev, "--", color=REST, label="bare")
        density.plot(energy_mev, found.corrected_dos_per_ev, color=PLUS, label="corrected")
        for side in (transfer_mev < mode.frequency_mev, transfer_mev > mode.frequency_mev):
            for name, colour in (("on shell", MINUS), ("Cooper pair", PLUS)):
                values_ev = np.array(getattr(found.kernel, f"{name.lower().replace(' ', '_')}_ev"))
                kernel.plot(transfer_mev[side], values_ev[side], color=colour, label=name if side[0] else None)
        kernel.set_ylim(abs(found.kernel.on_shell_ev[0]) * np.array([-8, 5]))
    kernel.axhline(0, color=REST, linewidth=0.6)
    shifts.set(xlabel=_FROM_FERMI, ylabel="Shift (meV)")
    density.set(xlabel=_FROM_FERMI, ylabel="States per eV and spin", ylim=(0, None))
    kernel.set(xlabel="Energy transfer (meV)", ylabel=r"Kernel × $N_k$ (eV)")
    return with_legends(figure)


def phonon(results: Results, mode: Mode) -> Figure:
    doping = mode.phonon.doping if mode.phonon else []
    figure, (spectrum, self_energy, *doped) = panels(3 if doping else 2)
    if found := mode.phonon:
        energy_mev = 1000 * np.array(found.energy_ev)
        spectrum.plot(energy_mev, found.spectral_function_per_ev, color=PLUS)
        spectrum.axvline(found.adiabatic_frequency_mev, color=REST, linestyle="--", linewidth=0.8, label="adiabatic")
        self_energy.plot(energy_mev, found.self_energy_real_mev2, color=MINUS, label="Re C")
        self_energy.plot(energy_mev, found.self_energy_imaginary_mev2, color=PLUS, label="Im C")
    for axes in doped:
        shifts_ev = [row.fermi_shift_ev for row in doping]
        axes.plot(shifts_ev, [row.adiabatic_frequency_mev for row in doping], ".--", color=REST, label="adiabatic")
        axes.plot(shifts_ev, [row.frequency_mev for row in doping], ".-", color=PLUS, label="nonadiabatic")
        axes.set(xlabel=r"Shift of $E_\mathrm{F}$ (eV)", ylabel="ħω (meV)")
    spectrum.set(xlabel="Energy (meV)", ylabel="Spectral function (1/eV)")
    self_energy.set(xlabel="Energy (meV)", ylabel="Self-energy (meV²)")
    return with_legends(figure)


def electron(results: Results, mode: Mode) -> Figure:
    figure, (self_energy, spectrum) = panels(2)
    if found := mode.electron:
        energy_mev = 1000 * np.array(found.energy_ev)
        self_energy.plot(energy_mev, found.self_energy_real_mev, color=MINUS, label="Re Σ")
        self_energy.plot(energy_mev, found.self_energy_imaginary_mev, color=PLUS, label="Im Σ")
        for band_ev, values in zip(found.band_energies_ev, found.spectral_function_per_ev, strict=True):
            spectrum.plot(energy_mev, values, label=f"bare level at {1000 * band_ev:.0f} meV")
    self_energy.set(xlabel=_FROM_FERMI, ylabel="Self-energy (meV)")
    spectrum.set(xlabel=_FROM_FERMI, ylabel="Spectral function (1/eV)")
    return with_legends(figure)


def figures_of(mode: Mode) -> Iterator[tuple[Callable[[Results, Mode], Figure], str]]:
    if words.couples(mode) and mode.gap and mode.quasiparticles:
        yield gap, "The gap against the mesh. A real gap levels off; the spacing of the levels keeps falling."
        yield quasiparticles, "Shifts, the density of states, and the two-particle kernel, which attracts below zero."
    if mode.phonon and (words.couples(mode) or mode.matrix_elements):
        yield phonon, "The phonon's spectral function, widened by 0.5 meV, and its nonadiabatic self-energy."
    if words.couples(mode) and mode.electron:
        yield electron, "The electron's Fan-Migdal self-energy from this mode, and its spectral function."
