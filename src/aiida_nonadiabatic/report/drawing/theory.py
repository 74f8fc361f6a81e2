"""The gap, the quasiparticles and the Green's functions of one mode."""

import math

import numpy as np
from matplotlib.axes import Axes

from ...errors import InputError
from ...models.results import Results
from ...models.results.corrections import Gap, Quasiparticles
from ...models.results.crystal import Mode
from ...models.results.greens import ElectronGreens, PhononGreens
from ..colours import MINUS, PLUS, REST
from .modes import chosen, title
from .paper import E_F, axes_or_new, legend, legend_on_top

FROM_FERMI = f"ε − {E_F} (meV)"


def gap_by_mesh(found: Gap, ax: Axes) -> None:
    """Draw the corrected and the bare gap against the number of k-points."""
    sizes = [math.prod(mesh) for mesh in found.meshes]
    for values, style, label in ((found.gap_mev, "o-", "corrected"), (found.uncorrected_gap_mev, "s--", "bare")):
        ax.plot(sizes, [each or np.nan for each in values], style, label=label)
    ax.set(xlabel="k-points", ylabel="Gap at T = 0 (meV)", xscale="log")
    ax.set_yscale("log" if any(found.gap_mev) else "linear")
    legend(ax)


def gap_by_temperature(found: Gap, ax: Axes) -> None:
    """Draw the gap against the temperature."""
    ax.plot(found.temperature_k or [], found.gap_at_temperature_mev or [], color=REST, label="_gap")
    ax.set(xlabel="Temperature (K)", ylabel="Gap (meV)")


def shifts(found: Quasiparticles, ax: Axes) -> None:
    """Draw the polaron shift and the shift of the levels against the energy."""
    energy_mev = 1000 * np.array(found.energy_ev)
    ax.plot(energy_mev, np.array(found.polaron_shift_mev, dtype=float), color=MINUS, label="polaron (96)")
    ax.plot(energy_mev, np.array(found.level_shift_mev, dtype=float), color=PLUS, label="levels (99)")
    ax.set(xlabel=FROM_FERMI, ylabel="Shift (meV)")
    legend(ax)


def density(found: Quasiparticles, ax: Axes) -> None:
    """Draw the bare and the corrected density of states."""
    energy_mev = 1000 * np.array(found.energy_ev)
    ax.plot(energy_mev, found.dos_per_ev, "--", color=REST, label="bare")
    ax.plot(energy_mev, found.corrected_dos_per_ev, color=PLUS, label="corrected")
    ax.set(xlabel=FROM_FERMI, ylabel="States per eV and spin", ylim=(0, None))
    legend(ax)


def kernel(found: Quasiparticles, phonon_mev: float, ax: Axes) -> None:
    """Draw the two-particle kernel against the energy transfer, with a break at its pole at ħω."""
    transfer_mev = 1000 * np.array(found.kernel.transfer_ev)
    pole = int(np.searchsorted(transfer_mev, phonon_mev))
    for name, values_ev, colour in (
        ("on shell", found.kernel.on_shell_ev, MINUS),
        ("Cooper pair", found.kernel.cooper_pair_ev, PLUS),
    ):
        ax.plot(np.insert(transfer_mev, pole, np.nan), np.insert(values_ev, pole, np.nan), color=colour, label=name)
    ax.axhline(0, color=REST, linewidth=0.6)
    limits = abs(found.kernel.on_shell_ev[0]) * np.array([-8, 5])
    ax.set(xlabel="Energy transfer (meV)", ylabel=r"Kernel × N$_\mathrm{k}$ (eV)", ylim=limits)
    legend(ax)


def phonon_spectrum(results: Results, mode: str | Mode | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a mode's spectral function, widened by 0.5 meV, beside its adiabatic energy."""
    mode = chosen(results, mode)
    found = mode.phonon
    if not found:
        raise InputError(f"{mode.name} has no spectral function: that needs band slopes or --matrix-elements")
    ax = axes_or_new(ax)
    ax.plot(1000 * np.array(found.energy_ev), found.spectral_function_per_ev, color=PLUS, label="nonadiabatic")
    ax.axvline(found.adiabatic_frequency_mev, color=REST, linestyle="--", linewidth=0.8, label="adiabatic")
    ax.set(xlabel="Energy (meV)", ylabel="Spectral function (1/eV)", title=title(results, mode))
    legend_on_top(ax)
    return ax


def phonon_self_energy(found: PhononGreens, ax: Axes) -> None:
    """Draw the real and the imaginary part of a phonon's self-energy."""
    energy_mev = 1000 * np.array(found.energy_ev)
    ax.plot(energy_mev, found.self_energy_real_mev2, color=MINUS, label="Re C")
    ax.plot(energy_mev, found.self_energy_imaginary_mev2, color=PLUS, label="Im C")
    ax.set(xlabel="Energy (meV)", ylabel="Self-energy (meV²)")
    legend(ax)


def doping(found: PhononGreens, ax: Axes) -> None:
    """Draw the adiabatic and the nonadiabatic phonon energy against a shift of E_F."""
    shifts_ev = [row.fermi_shift_ev for row in found.doping]
    ax.plot(shifts_ev, [row.adiabatic_frequency_mev for row in found.doping], ".--", color=REST, label="adiabatic")
    ax.plot(shifts_ev, [row.frequency_mev for row in found.doping], ".-", color=PLUS, label="nonadiabatic")
    ax.set(xlabel=f"Shift of {E_F} (eV)", ylabel="ħω (meV)")
    legend(ax)


def electron_self_energy(found: ElectronGreens, ax: Axes) -> None:
    """Draw the real and the imaginary part of the electron's self-energy."""
    energy_mev = 1000 * np.array(found.energy_ev)
    ax.plot(energy_mev, found.self_energy_real_mev, color=MINUS, label="Re Σ")
    ax.plot(energy_mev, found.self_energy_imaginary_mev, color=PLUS, label="Im Σ")
    ax.set(xlabel=FROM_FERMI, ylabel="Self-energy (meV)")
    legend(ax)


def electron_spectrum(found: ElectronGreens, ax: Axes) -> None:
    """Draw the electron's spectral function for each bare level."""
    for band_ev, values in zip(found.band_energies_ev, found.spectral_function_per_ev, strict=True):
        label = f"bare level at {1000 * band_ev:.0f} meV".replace("-", "−")
        ax.plot(1000 * np.array(found.energy_ev), values, label=label)
    ax.set(xlabel=FROM_FERMI, ylabel="Spectral function (1/eV)")
    legend_on_top(ax)
