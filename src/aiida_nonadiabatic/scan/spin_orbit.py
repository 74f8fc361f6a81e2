"""Whether the bands of a crystal get spin-orbit coupling, and how large the part is that they lack."""

import numpy as np
from pydantic import BaseModel

from ..bands.bands import Bands
from ..bands.survey import Survey
from ..bands.tolerances import LISTED_EV, SPIN_ORBIT_ERROR_SHARE

# About so many states of each Fermi surface are compared.
_SURFACE_STATES = 20


class SpinOrbit(BaseModel):
    """`shift_ev` is the furthest that it moves a level near E_F, if the files can tell.

    `omitted_ev` bounds how far the levels of the scan may be off for what they lack of it.
    """

    is_in_bands: bool = False
    shift_ev: float | None = None
    omitted_ev: float = 0.0


def _largest_shift_ev(scalar: Survey, spinors: Bands) -> float:
    """Return the largest shift by the coupling of a level that lies near E_F or the gap, or could come there."""
    states = [(level.k, band) for level in scalar.levels for band in level.bands]
    for sample in scalar.fermi.samples.values():  # they move E_F itself
        stride = len(sample.bands) // _SURFACE_STATES
        states += zip(sample.kpoints[::stride], sample.bands[::stride], strict=True)
    if not states:
        return 0.0
    kpoints, bands = (np.array(each) for each in zip(*states, strict=True))
    own = np.arange(len(bands)), bands
    before_ev = scalar.bands.of_spin(kpoints, 0)[0][own]
    after_ev = spinors.of_spin(kpoints, 0)[0].reshape(len(bands), -1, 2)[own]
    shifts_ev = np.abs(after_ev - before_ev[:, None]).max(axis=1)
    distances_ev = np.abs(before_ev - scalar.fermi.fermi_ev[0]) - scalar.gap_ev / 2
    return float(shifts_ev[distances_ev - shifts_ev < LISTED_EV].max(initial=0))


def weigh_spin_orbit(scalar: Survey, spinors: Bands | None, scalar_files_ev: float) -> SpinOrbit:
    """Return whether the bands get the coupling, and how large the part is that they lack.

    `scalar_files_ev` bounds the coupling of the atoms that `spinors` does not have it for.
    """
    if spinors is None:
        return SpinOrbit(omitted_ev=scalar_files_ev)
    shift_ev = _largest_shift_ev(scalar, spinors)
    matters = shift_ev > scalar.fermi.error_ev + 2 * scalar.bands.resolution_ev
    omitted_ev = scalar_files_ev + shift_ev * (SPIN_ORBIT_ERROR_SHARE if matters else 1)
    return SpinOrbit(is_in_bands=matters, shift_ev=shift_ev, omitted_ev=omitted_ev)
