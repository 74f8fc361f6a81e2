"""The figures of a molecule's level."""

from matplotlib.figure import Figure

from ..results.molecule import Level, Pairing, Photoemission, Solid
from .colours import MINUS, PLUS

_SIZE = (9, 3)


def couplings(level: Level) -> Figure:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    for symmetric, colour, label in ((True, MINUS, "symmetric"), (False, PLUS, "Jahn-Teller")):
        if modes := [mode for mode in level.modes if mode.symmetric == symmetric and mode.lambda_over_dos_mev]:
            frequencies_mev, heights = [m.frequency_mev for m in modes], [m.lambda_over_dos_mev or 0.0 for m in modes]
            axes.vlines(frequencies_mev, 0, heights, color=colour)
            axes.plot(frequencies_mev, heights, "o", color=colour, label=label)
            axes.legend(frameon=False)
    axes.set(xlabel="ħω (meV)", ylabel="λ/N(0) (meV)", xlim=(0, None), ylim=(0, None))
    return figure


def spectrum(found: Photoemission) -> Figure:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    axes.plot(found.energy_mev, found.intensity_per_mev, color=MINUS, linewidth=1.2)
    axes.set(xlabel="Binding energy from the zero-phonon line (meV)", ylabel="Intensity (1/meV)", ylim=(0, None))
    return figure


def pairing(found: Pairing, solid: Solid | None) -> Figure:
    curves = {f"One molecule, filling {found.electrons:g}": found.gap}
    if solid and solid.bcs_gap:
        curves["The solid, flat band"] = solid.bcs_gap
    figure = Figure(figsize=_SIZE, layout="constrained")
    first, *others = figure.subplots(1, 1 + len(curves))
    first.plot(found.fillings, found.gap_by_filling_mev, color=PLUS)
    first.set(title="One molecule, 0 K", xlabel="Electrons in the level", ylabel="Δ (meV)", ylim=(0, None))
    for axes, (title, curve) in zip(others, curves.items(), strict=True):
        axes.plot(curve.temperature_k, curve.gap_mev, color=MINUS)
        axes.set(title=title, xlabel="Temperature (K)", ylim=(0, None))
    return figure
