"""What keeps a mode from being cleared although no computed level enters the window."""

from collections.abc import Iterator

import numpy as np

from ..bands.tolerances import SEARCH_MARGIN_EV
from .equilibrium import Equilibrium
from .record import HalfScan

OLD_SCAN = (
    "It was computed by a release that took a smeared E_F, did not audit its search, and did not look for gaps or "
    "pockets that a displacement creates. Run the structure again; finished pw.x runs are reused."
)


KOHN_SHAM_GAP = (
    "It would be {verdict} with the Kohn-Sham gap of {gap_ev:.2f} eV, but DFT underestimates gaps. "
    "Give the true one with --gap."
)
NO_KOHN_SHAM_GAP = "DFT finds no gap to correct to that of --gap, so its bands near E_F are not those of the crystal."
UNSETTLED = "did not settle near E_F. Raise --dense-kpoints."


def lacks_its_known_gap(rest: Equilibrium) -> bool:
    """Tell whether the user knows of a gap where DFT has filled bands that touch or overlap empty ones."""
    return rest.gap_is_known and not rest.gap_ev and abs((rest.filling.electrons + 1) % 2 - 1) < 1e-6


def doubts_of_omissions(rest: Equilibrium, margin_ev: float, longitudinal_ev: float = 0.0) -> Iterator[str]:
    """Yield what the scan lacks and could use up a level's distance from the window.

    `longitudinal_ev` is how much wider the window could be for an LO phonon whose energy is not known. A margin that
    the errors have used up already is theirs to report.
    """
    if 0 <= margin_ev < rest.spin_orbit.omitted_ev:
        cure = "" if rest.spin_orbit.is_in_bands else " It needs fully relativistic files, no spin and no couplings."
        yield f"Spin-orbit coupling could move a level by a further {rest.spin_orbit.omitted_ev:.2g} eV.{cure}"
    elif 0 <= margin_ev < rest.spin_orbit.omitted_ev + longitudinal_ev:
        yield "The LO phonon of this polar mode could reach a level, and ph.x has not given its energy."


def doubts_at_rest(rest: Equilibrium, window_ev: float) -> Iterator[str]:
    """Yield the reasons that hold for every direction."""
    if not rest.audited:
        yield OLD_SCAN
    if window_ev > rest.search_window_ev:
        yield "ħω reaches past the search window. Raise fluctuation.search_window_ev."
    for region in rest.unsettled:
        if region.distance_ev(rest.fermi_ev[region.spin]) < window_ev + rest.fermi_error_ev:
            yield f"The search at rest {UNSETTLED}"


def doubts_of_side(
    rest: Equilibrium, side: HalfScan, window_ev: float, rms_angstrom: float, error_ev: float
) -> Iterator[str]:
    """Yield those of one side of one direction, up to an amplitude."""
    searched_angstrom = max(side.searched_angstrom, default=0)
    # No state moves faster than the square of the displacement.
    beyond_ev = side.largest_shift_ev * ((rms_angstrom / searched_angstrom) ** 2 - 1) if searched_angstrom else np.inf
    if beyond_ev > max(SEARCH_MARGIN_EV - error_ev, 0) + rest.gap_ev / 4 + 1e-9:
        yield "The zone was not searched at an amplitude as large as this. Run again with this --temperature."
    if any(region.distance_ev(0) < window_ev + error_ev for region in side.unsettled):
        yield f"The search of the displaced crystal {UNSETTLED}"
