"""Why a mode or a crystal is `undecided`, although its computed levels give a verdict."""

from collections.abc import Iterator

import numpy as np

from ..bands.tolerances import SEARCH_MARGIN_EV
from ..models.results.fluctuation import Verdict
from .equilibrium import Equilibrium
from .record import HalfScan

KOHN_SHAM_GAP = (
    "It would be {verdict} with the Kohn-Sham gap of {gap_ev:.2f} eV, but DFT underestimates gaps. "
    "Give the true one with --gap."
)
NO_KOHN_SHAM_GAP = "DFT finds no gap to correct to that of --gap, so its bands near E_F are not those of the crystal."
UNSETTLED = "did not settle near E_F. Raise --dense-kpoints."


def lacks_its_known_gap(rest: Equilibrium) -> bool:
    """Tell whether the user knows of a gap where DFT has filled bands that touch or overlap empty ones."""
    has_even_electrons = abs((rest.filling.electrons + 1) % 2 - 1) < 1e-6
    return rest.gap_is_known and not rest.gap_ev and has_even_electrons


def rests_on_the_kohn_sham_gap(rest: Equilibrium, verdict: Verdict) -> bool:
    """Tell whether a level of an insulator comes near E_F, but might not do so in the true, wider gap."""
    has_kohn_sham_gap = bool(rest.gap_ev) and not rest.gap_is_known
    return has_kohn_sham_gap and verdict in ("crosses", "antiadiabatic")


def reasons_from_omissions(rest: Equilibrium, margin_ev: float, longitudinal_ev: float = 0.0) -> Iterator[str]:
    """Yield a sentence on the physics that the scan omits, if that could use up a level's distance from the window.

    `longitudinal_ev` is how much wider the window could be for an LO phonon whose energy is not known. A margin that
    the errors have used up already is theirs to report.
    """
    spin_orbit = rest.spin_orbit
    if 0 <= margin_ev < spin_orbit.omitted_ev:
        remedy = "" if spin_orbit.is_in_bands else " It needs fully relativistic files, no spin and no couplings."
        yield f"Spin-orbit coupling could move a level by a further {spin_orbit.omitted_ev:.2g} eV.{remedy}"
    elif 0 <= margin_ev < spin_orbit.omitted_ev + longitudinal_ev:
        yield "The LO phonon of this polar mode could reach a level, and ph.x has not given its energy."


def reasons_at_rest(rest: Equilibrium, window_ev: float) -> Iterator[str]:
    """Yield each reason why the search at rest may have missed a level within the window."""
    if not rest.audited:
        yield rest.why_not_audited
    if window_ev > rest.search_window_ev:
        yield "ħω reaches past the search window. Raise fluctuation.search_window_ev."
    for region in rest.unsettled:
        if region.distance_ev(rest.fermi_ev[region.spin]) < window_ev + rest.fermi_error_ev:
            yield f"The search at rest {UNSETTLED}"


def _shift_beyond_the_search_ev(side: HalfScan, rms_angstrom: float) -> float:
    """Return how far a state can move between the last displacement that was searched and the rms amplitude."""
    searched_angstrom = max(side.searched_angstrom, default=0)
    if not searched_angstrom:
        return np.inf
    # No state moves faster than the square of the displacement.
    return side.largest_shift_ev * ((rms_angstrom / searched_angstrom) ** 2 - 1)


def reasons_of_side(
    rest: Equilibrium, side: HalfScan, window_ev: float, rms_angstrom: float, error_ev: float
) -> Iterator[str]:
    """Yield each reason why the search on one side of a direction may have missed a level, up to an amplitude."""
    allowed_shift_ev = max(SEARCH_MARGIN_EV - error_ev, 0) + rest.gap_ev / 4 + 1e-9
    if _shift_beyond_the_search_ev(side, rms_angstrom) > allowed_shift_ev:
        yield "The zone was not searched at an amplitude as large as this. Run again with this --temperature."
    if any(region.distance_ev(0) < window_ev + error_ev for region in side.unsettled):
        yield f"The search of the displaced crystal {UNSETTLED}"
