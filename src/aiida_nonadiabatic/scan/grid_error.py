"""What a smaller FFT grid than that of the scf run does to the bands."""

import numpy as np

from ..physics.constants import Floats
from ..physics.resampling import lies_on
from ..physics.samples import BandSamples
from ..physics.zone import Mesh

# An scf run does not converge the states further above E_F.
_EMPTY_EV = 1.0


def grid_error_ev(scf: BandSamples, bands: BandSamples, dense_mesh: Mesh, fermi_ev: float) -> float:
    """Return the largest difference from the scf run at the k-points that both have, of which Γ is always one."""
    shared: Floats = scf.kpoints[lies_on(scf.kpoints, dense_mesh)]
    exact_ev = scf.at(shared)
    return float(np.abs(bands.at(shared) - exact_ev)[exact_ev < fermi_ev + _EMPTY_EV].max(initial=0))
