"""What a smaller FFT grid than that of the scf run does to the bands."""

import numpy as np

from ..physics.samples import BandSamples

# An scf run does not converge the states further above E_F.
_EMPTY_EV = 1.0


def grid_error_ev(scf: BandSamples, bands: BandSamples, fermi_ev: float) -> float:
    """Return the largest difference from the scf run at the k-points that both have, of which Γ is always one."""
    shared = scf.kpoints[bands.holds(scf.kpoints)]
    exact_ev = scf.at(shared)
    return float(np.abs(bands.at(shared) - exact_ev)[exact_ev < fermi_ev + _EMPTY_EV].max(initial=0))
