"""Zone-centre couplings from band slopes."""

import math

from .constants import Floats
from .density import density_at_fermi_level


def coupling_constant(energies_ev: Floats, couplings_ev: Floats, phonon_ev: float, width_ev: float) -> float:
    """Return λ = (2/ħω) (1/N_k) Σ_nk δ(ε_nk) d_nk², for energies (k, band) measured from E_F.

    There is no spin factor, and the multiplet is taken as dispersionless. The energies, the couplings d, ħω and the
    standard deviation of the Gaussian δ are in eV. λ has no unit.
    """
    return 2 / phonon_ev * density_at_fermi_level(energies_ev, width_ev, couplings_ev**2)


def nonadiabatic_frequency_ev(phonon_ev: float, coupling: float, degeneracy: int) -> float:
    """Return ħΩ = ħω sqrt(1 + 2λ/degeneracy): at q = 0 the intraband screening in ω cannot follow the vibration.

    ħω and ħΩ are in eV. The `coupling` is the λ of the whole multiplet.
    """
    return phonon_ev * math.sqrt(1 + 2 * coupling / degeneracy)
