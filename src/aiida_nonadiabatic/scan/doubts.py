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


def doubts_at_rest(rest: Equilibrium, window_ev: float) -> Iterator[str]:
    """Yield the reasons that hold for every direction."""
    if not rest.audited:
        yield OLD_SCAN
    if window_ev > rest.search_window_ev:
        yield "ħω reaches past the search window. Raise fluctuation.search_window_ev."
    for region in rest.unsettled:
        if region.distance_ev(rest.fermi_ev[region.spin]) < window_ev + rest.fermi_error_ev:
            yield "The search at rest did not settle near E_F. Raise --dense-kpoints."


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
        yield "The search of the displaced crystal did not settle near E_F. Raise --dense-kpoints."
