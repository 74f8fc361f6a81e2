"""The couplings and spectra of a molecule."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from ...errors import InputError
from ...models.results.absorption import AbsorptionResults
from ...models.results.molecule import GapCurve, Level, Pairing, VibronicResults
from .. import names
from ..colours import MINUS, PLUS
from .paper import axes_or_new, legend

# Only modes above this share of the strongest are named, so that the names do not cover each other.
_NAMED_SHARE = 0.03


def _level(results: VibronicResults, name: str | None) -> Level:
    if not isinstance(results, VibronicResults):
        raise InputError("this figure needs the results of `molecule` or `vibronic`")
    return results.level(name) if name else results.levels[0]


def title(results: VibronicResults, level: Level) -> str:
    """Return the formula for a figure's title, with the name of the level unless that is from a table."""
    formula = names.for_figure(names.formula(results.formula))
    return formula if level.energy_ev is None else f"{formula}, {level.name.upper()}"


def couplings(results: VibronicResults, level: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw λ/N(0) of each mode of a molecule, for its level `homo` or `lumo`."""
    found = _level(results, level)
    ax = axes_or_new(ax)
    coupled = [(mode, mode.lambda_over_dos_mev) for mode in found.modes if mode.lambda_over_dos_mev]
    strongest_mev = max((height for _, height in coupled), default=1)
    for mode, height in coupled:
        colour = MINUS if mode.symmetric else PLUS
        at = mode.frequency_mev
        ax.vlines(at, 0, height, color=colour)
        ax.plot(at, height, "o", color=colour, label=f"_{mode.name}")
        if height > _NAMED_SHARE * strongest_mev:
            name = names.for_figure(names.mode(mode.name))
            ax.annotate(name, (at, height), (0, 4), textcoords="offset points", ha="center", fontsize="small")
    for symmetric, colour, label in ((True, MINUS, "symmetric"), (False, PLUS, "Jahn-Teller")):
        if any(mode.symmetric == symmetric for mode, _ in coupled):
            ax.plot([], [], "o", color=colour, label=label)
    ax.set(xlabel="ħω (meV)", ylabel="λ/N(0) (meV)", xlim=(0, None), ylim=(0, 1.15 * strongest_mev))
    ax.set_title(title(results, found))
    legend(ax, beside=True)
    return ax


def _curve(ax: Axes, x: Sequence[float], y: Sequence[float], name: str, **labels: str) -> Axes:
    ax.plot(x, y, color=MINUS, label=f"_{name}")
    ax.set(ylim=(0, None), **labels)
    return ax


def _spectrum(results: VibronicResults, level: str | None, kind: str, xlabel: str, ax: Axes | None) -> Axes:
    own = _level(results, level)
    found = getattr(own, kind)
    if not found:
        raise InputError(f"the level {own.name} has no {kind} spectrum. {own.reason or ''}".strip())
    heading = title(results, own)
    if not found.converged:
        heading += " (not converged)"
    labels = {"xlabel": xlabel, "ylabel": "Intensity (1/meV)", "title": heading}
    return _curve(axes_or_new(ax), found.energy_mev, found.intensity_per_mev, kind, **labels)


def photoemission(results: VibronicResults, level: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the spectrum of removing a relaxed carrier from the level `homo` or `lumo` of a molecule."""
    return _spectrum(results, level, "photoemission", "Energy left in vibrations (meV)", ax)


def ionisation(results: VibronicResults, *, ax: Axes | None = None) -> Axes:
    """Draw the photoelectron band of a closed-shell molecule."""
    return _spectrum(results, "homo", "ionisation", "Binding energy from the vertical ionisation (meV)", ax)


def gap_by_temperature(found: GapCurve, heading: str, ax: Axes) -> None:
    """Draw a pairing gap against the temperature."""
    _curve(ax, found.temperature_k, found.gap_mev, "gap", xlabel="Temperature (K)", ylabel="Δ (meV)", title=heading)


def gap_by_filling(found: Pairing, heading: str, ax: Axes) -> None:
    """Draw the pairing gap of one molecule against the electrons in its level."""
    labels = {"xlabel": "Electrons in the level", "ylabel": "Δ (meV)", "title": heading}
    _curve(ax, found.fillings, found.gap_by_filling_mev, "gap", **labels)


def absorption(results: AbsorptionResults, *, ax: Axes | None = None) -> Axes:
    """Draw a molecule's absorption cross-section, with and without screening."""
    if not isinstance(results, AbsorptionResults):
        raise InputError("this figure needs the results of `absorption`")
    ax = axes_or_new(ax)
    for found, colour, label in ((results.bare, PLUS, "bare"), (results.screened, MINUS, "screened")):
        if found:
            ax.plot(found.energy_ev, found.cross_section_angstrom2, color=colour, label=label)
    ax.axvline(-results.homo_ev, color="grey", linestyle=":", label="depth of the HOMO")
    limits = {"xlim": (0, results.screened.energy_ev[-1]), "ylim": (0, None)}
    ax.set(xlabel="Photon energy (eV)", ylabel="Cross-section (Å²)", **limits)
    ax.set_title(names.for_figure(names.formula(results.formula)))
    legend(ax)
    return ax
