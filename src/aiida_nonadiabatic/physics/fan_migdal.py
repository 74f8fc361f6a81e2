"""The electron's self-energy from phonons, to lowest order (Härkönen, van Leeuwen and Gross 2020, equation 76)."""

import numpy as np

from .constants import Complexes, Floats
from .thermal import bose_einstein, fermi_dirac


def fan_migdal_self_energy_ev(
    z_ev: Complexes, final_ev: Floats, squares_ev2: Floats, phonons_ev: Floats | float, temperature_k: float
) -> Complexes:
    """Return Σ(z) = Σ |g|² [(1 − f + n) / (z − ε' − ħω) + (f + n) / (z − ε' + ħω)] for one state, at each z.

    The sum runs over all elements of the three arrays, broadcast together: the final energies ε' from E_F, the |g|²
    times their weights, and the phonon energies. Energies and Σ are in eV, |g|² is in eV² and the temperature in K.
    """
    filled = fermi_dirac(final_ev, temperature_k)
    quanta = bose_einstein(phonons_ev, temperature_k)
    emission = squares_ev2 * (1 - filled + quanta)
    absorption = squares_ev2 * (filled + quanta)
    return np.array(
        [(emission / (z - final_ev - phonons_ev) + absorption / (z - final_ev + phonons_ev)).sum() for z in z_ev]
    )


def electron_spectral_function_per_ev(z_ev: Complexes, band_ev: Floats | float, self_energy_ev: Complexes) -> Floats:
    """Return the spectral function A = −Im [z − ε − Σ(z)]⁻¹ / π in eV⁻¹, for z, ε and Σ in eV (equation 56)."""
    greens_per_ev = 1 / (z_ev - band_ev - self_energy_ev)
    return -greens_per_ev.imag / np.pi
