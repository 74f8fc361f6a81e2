"""Amplitudes of a harmonic mode. Atom a moves by e_a Q / sqrt(M_a), with |e| = 1 over the cell."""

import math

from .constants import BOLTZMANN_EV_PER_K, HBAR2_EV_AMU_ANGSTROM2


def signed_root(square: float) -> float:
    """Return a frequency from its square, with an imaginary one as negative."""
    return math.copysign(math.sqrt(abs(square)), square)


def zero_point_coordinate(phonon_ev: float) -> float:
    """Return the zero-point amplitude Q0 = sqrt(ħ² / 2ħω) in sqrt(amu) Å, for a phonon energy ħω in eV."""
    if phonon_ev <= 0:
        raise ValueError("only a mode with a real, positive frequency has a harmonic amplitude")
    return math.sqrt(HBAR2_EV_AMU_ANGSTROM2 / (2 * phonon_ev))


def thermal_factor(phonon_ev: float, temperature_k: float) -> float:
    """Return the rms amplitude over the zero-point amplitude, sqrt(coth(ħω / 2kT)), for ħω in eV and T in K."""
    thermal_ev = BOLTZMANN_EV_PER_K * temperature_k
    if thermal_ev == 0:
        return 1.0
    return math.tanh(phonon_ev / (2 * thermal_ev)) ** -0.5
