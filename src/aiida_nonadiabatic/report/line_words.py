"""The modes at Γ as a Raman or an infrared spectrum would show them, in cm⁻¹."""

from ..models.results import Results
from ..models.results.base import CM1_PER_MEV
from ..models.results.crystal import Mode
from . import error_bars
from .numbers import with_error, with_range, within_error
from .words import Rows, phonon_energy

TITLE = "The modes at Γ in cm⁻¹"
_ACTIVITIES = {"raman": "Raman", "infrared": "infrared", "both": "both", "silent": "silent"}
# No spectrometer tells a smaller width or shift from none.
_RESOLUTION_CM1 = 0.1


def _in_cm1(energy_mev: float | None) -> float | None:
    return None if energy_mev is None else CM1_PER_MEV * energy_mev


def _at_gamma(results: Results) -> list[Mode]:
    return [mode for mode in results.modes if not any(mode.q)]


def adiabatic(mode: Mode) -> str:
    """Return ω in cm⁻¹ with its error."""
    return phonon_energy(mode.frequency_cm1, _in_cm1(mode.frequency_error_mev))


def nonadiabatic(mode: Mode) -> str:
    """Return Ω in cm⁻¹ with its error, or a dash if the mode has none."""
    frequency_cm1 = _in_cm1(mode.nonadiabatic_frequency_mev)
    if frequency_cm1 is None:
        return "–"
    if not mode.phonon:  # nothing couples, so it is the same number
        return adiabatic(mode)
    return phonon_energy(frequency_cm1, _in_cm1(mode.nonadiabatic_frequency_error_mev))


def shift(mode: Mode) -> str:
    """Return Ω/ω − 1 in per cent with its error, or a dash if the mode has no Ω."""
    found = error_bars.shift_percent(mode)
    if found is None:
        return "–"
    if max(map(abs, found.ends or [found.value])) < 0.05:
        return "0"
    return with_range(*found)


def _damped_width(mode: Mode, width_mev: float | None, range_mev: tuple[float, float] | None) -> str:
    """Return the width that a lifetime gives. It goes as the share 2λ/(n + 2λ) of Ω² that the lifetime damps."""
    if width_mev is None:
        return "overdamped"
    if CM1_PER_MEV * width_mev < _RESOLUTION_CM1:
        return f"below {_RESOLUTION_CM1}"
    widths_mev = [width_mev, *(range_mev or ())]
    if mode.coupling and mode.lambda_range:
        best, *ends = (each / (mode.degeneracy + 2 * each) for each in (mode.coupling, *mode.lambda_range))
        widths_mev += [width_mev * end / best for end in ends]
    return with_range(CM1_PER_MEV * width_mev, (CM1_PER_MEV * min(widths_mev), CM1_PER_MEV * max(widths_mev)))


def _span(first_cm1: float, second_cm1: float, error_cm1: float | None) -> str:
    low, high = (within_error(each, error_cm1) for each in sorted((first_cm1, second_cm1)))
    return low if low == high else f"{low} to {high}"


def line(results: Results, mode: Mode) -> tuple[str, str]:
    """Return where the line lies and its full width. Without a lifetime, each is the range that lifetimes allow."""
    phonon = mode.phonon
    if phonon is None or mode.nonadiabatic_frequency_mev is None:
        return "–", "–"
    errors_mev = [each for each in (mode.frequency_error_mev, mode.nonadiabatic_frequency_error_mev) if each]
    error_cm1 = _in_cm1(max(errors_mev, default=None))
    if mode.damped_line:
        position = with_error(CM1_PER_MEV * mode.damped_line.frequency_mev, error_cm1)
        return position, _damped_width(mode, mode.damped_line.linewidth_mev, None)
    if "lifetime_fs" in results.settings:
        position = with_error(CM1_PER_MEV * phonon.frequency_mev, error_cm1)
        return position, _damped_width(mode, phonon.linewidth_mev, phonon.linewidth_range_mev)
    position = _span(mode.frequency_cm1, CM1_PER_MEV * mode.nonadiabatic_frequency_mev, error_cm1)
    least_cm1 = CM1_PER_MEV * (phonon.linewidth_mev or 0)
    # A lifetime widens the line most near ωτ = 1, and then by about the intraband shift.
    most_cm1 = least_cm1 + CM1_PER_MEV * phonon.intraband_mev2 / (phonon.frequency_mev + mode.frequency_mev)
    if most_cm1 < _RESOLUTION_CM1:
        return position, f"below {_RESOLUTION_CM1}"
    if least_cm1 < _RESOLUTION_CM1:
        return position, f"0 to {within_error(most_cm1, most_cm1 / 3)}"
    return position, _span(least_cm1, most_cm1, most_cm1 / 3)


def _activities(results: Results) -> dict[str, str]:
    found = {mode.name: mode.activity for mode in _at_gamma(results) if mode.activity}
    if len(found) < len(_at_gamma(results)):
        from ..post.spectroscopy import activities  # results that hold them need not wait for spglib

        found = activities(results)
    return {name: _ACTIVITIES[each] for name, each in found.items()}


def table(results: Results) -> tuple[list[str], Rows]:
    """Return the header and a row for each mode at Γ. A column that no mode fills is left out."""
    activities = _activities(results)
    header = ["Mode", "Activity", "Adiabatic", "LO", "Nonadiabatic", "Shift (%)", "Line", "Width"]
    rows = []
    for mode in _at_gamma(results):
        longitudinal = "–"
        if mode.longitudinal_mev:
            longitudinal = within_error(CM1_PER_MEV * mode.longitudinal_mev, _in_cm1(mode.frequency_error_mev))
        frequencies = (adiabatic(mode), longitudinal, nonadiabatic(mode), shift(mode))
        rows.append((mode.name, activities[mode.name], *frequencies, *line(results, mode)))
    filled = [index for index in range(len(header)) if any(row[index] != "–" for row in rows)]
    return [header[index] for index in filled], [tuple(row[index] for index in filled) for row in rows]


def _lifetime_sentence(results: Results) -> str:
    if "lifetime_fs" in results.settings:
        return (
            f"Line and full width are for the given lifetime of the electrons, {results.settings['lifetime_fs']:g} fs."
        )
    computed = [f"{mode.damped_line.lifetime_fs:.3g} fs for {mode.name}" for mode in results.modes if mode.damped_line]
    if computed:
        return f"Line and full width are for the computed lifetime of the electrons: {', '.join(computed)}."
    return (
        "The electrons' lifetime decides where between the two the line lies, and its full width. "
        "This run has none, so both are ranges: `post --lifetime FS` gives one."
    )


def legend(results: Results) -> str:
    """Return what the columns of `table` are, and why any is missing."""
    modes = _at_gamma(results)
    sentences = ["Adiabatic: the harmonic ω of the force constants, with electrons that follow the atoms."]
    if any(mode.longitudinal_mev for mode in modes):
        sentences.append("That is the TO frequency, and LO the highest longitudinal one.")
    if not any(mode.nonadiabatic_frequency_mev is not None for mode in modes):
        cause = "An insulator has no Fermi surface, and so" if results.band_gap_ev else "An unstable mode has"
        return " ".join([*sentences, f"{cause} no nonadiabatic frequency."])
    if any(mode.matrix_elements for mode in modes):
        scattering = (
            "with the given lifetime" if "lifetime_fs" in results.settings else "if the electrons never scatter"
        )
        sentences.append(f"Nonadiabatic: the peak Ω of the spectral function from matrix elements, {scattering}.")
    else:
        sentences.append("Nonadiabatic: Ω from band slopes, with electrons that never scatter, and so cannot follow.")
    if any(mode.phonon for mode in modes):
        sentences.append(_lifetime_sentence(results))
    sentences.append("Anharmonic shifts and widths are left out.")
    return " ".join(sentences)
