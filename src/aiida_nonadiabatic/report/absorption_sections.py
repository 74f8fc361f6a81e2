"""The absorption spectrum in words and tables."""

from collections.abc import Iterator
from functools import partial

from ..models.results.absorption import AbsorptionResults, Spectrum
from .drawing.molecules import absorption
from .plate import Plate
from .section import Section

_HEADER = ("Energy (eV)", "f", "f along the best direction", "That direction", "Converged")


def headline(results: AbsorptionResults) -> str:
    """Return the polarisability and the strongest peak in words."""
    static = f"the polarisability is {results.screened.polarisability_angstrom3:.2f} Å³"
    peak = max(results.screened.peaks, key=lambda each: each.strength, default=None)
    if not peak:
        return f"{static}, and no peak lies below {results.screened.energy_ev[-1]:g} eV"
    state = "" if peak.converged else " (not converged)"
    return f"{static}, and the strongest peak is at {peak.energy_ev:.2f} eV{state}"


def _rows(found: Spectrum) -> list[tuple[str, ...]]:
    return [
        (
            f"{peak.energy_ev:.3f}",
            f"{peak.strength:.3f}",
            f"{peak.strongest:.3f}",
            " ".join(f"{round(each, 2) + 0.0:.2f}" for each in peak.direction),
            "yes" if peak.converged else "no",
        )
        for peak in found.peaks
    ]


def _sums(found: Spectrum, electrons: int) -> str:
    return (
        f"The static polarisability is {found.polarisability_angstrom3:.2f} Å³. The strengths f add up to "
        f"{found.strength_in_range:.2f} below {found.energy_ev[-1]:g} eV and to {found.strength_sum:.2f} in all, for "
        f"{electrons} valence electrons."
    )


def sections(results: AbsorptionResults) -> Iterator[Section]:
    """Yield the section of the screened spectrum, and that of the bare one if it was computed."""
    caption = f"Broadened by {results.settings['fwhm_ev']:g} eV. Right of the dotted line an electron can leave."
    yield Section(
        "Absorption",
        f"{_sums(results.screened, results.electrons)} The Kohn-Sham gap is {results.gap_ev:.2f} eV.",
        _HEADER,
        _rows(results.screened),
        [Plate("absorption", caption, [partial(absorption, results)])],
    )
    if results.bare:
        yield Section(
            "Without screening", _sums(results.bare, results.electrons), _HEADER, _rows(results.bare), detail=True
        )
