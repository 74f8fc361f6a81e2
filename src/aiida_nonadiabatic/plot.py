"""Figures of results.

Each function takes what `load_results` returns, draws on the matplotlib axes `ax` or on new ones, and returns them.
A `mode` is a name such as `"E2g"`; without one, it is the mode that gives the verdict. A function raises `InputError`
if the run lacks what it would draw.
"""

from matplotlib.axes import Axes

from .errors import InputError
from .models.results import Results
from .models.results.crystal import Mode
from .report.drawing.modes import bands, chosen, correction, dispersion, levels, well
from .report.drawing.molecules import absorption, couplings, ionisation, photoemission
from .report.drawing.paper import axes_or_new, save, style
from .report.drawing.pictures import fermi_cut, structure
from .report.drawing.theory import phonon_spectrum
from .report.drawing.zone import alpha2f, band_shifts, coupling_by_sheet, gaps
from .report.view.fermi_bands import FermiBands

__all__ = [
    "absorption",
    "alpha2f",
    "band_shifts",
    "bands",
    "correction",
    "coupling_by_sheet",
    "couplings",
    "dispersion",
    "fermi_surface",
    "gaps",
    "ionisation",
    "levels",
    "phonon_spectrum",
    "photoemission",
    "save",
    "structure",
    "style",
    "well",
]


def fermi_surface(results: Results, mode: str | Mode | None = None, *, side: int = 0, ax: Axes | None = None) -> Axes:
    """Draw a cut through the Fermi surface, around the critical point that a mode brings nearest to the Fermi level.

    `side` is 0 at rest, and 1 or -1 at plus or minus the amplitude of the scan. The bands on the dense mesh are not in
    `results.json`, so this figure alone needs the profile that holds the run.
    """
    from .database.runs import load_run, scan_of

    has_no_modes = isinstance(results, Results) and not results.modes
    asks_for_a_mode = mode is not None or side != 0
    found = None if has_no_modes and not asks_for_a_mode else chosen(results, mode)
    if side not in (-1, 0, 1):
        raise InputError(f"side must be -1, 0 or 1, not {side}")
    if not results.uuid:
        raise InputError("these results belong to no stored run, and results.json does not hold the Fermi surface")
    dense = FermiBands(*scan_of(load_run(results.uuid)))
    name = found.name if found else None
    if not dense.has_surface(name):
        raise InputError(f"{results.formula} has no Fermi surface on the dense mesh")
    at_angstrom = 0.0
    if side:
        computed_angstrom = list(dense.energies_ev(name))
        at_angstrom = max(computed_angstrom) if side > 0 else min(computed_angstrom)
        if not at_angstrom:
            raise InputError(f"the displaced Fermi surface was not computed for {name}")
    return fermi_cut(results, dense, found, at_angstrom, axes_or_new(ax))
