"""Arrays in, numbers out: no AiiDA and no profile. The names listed here are the stable ones."""

from .amplitudes import thermal_factor, zero_point_coordinate
from .corrections import Correction, ground_state_correction, pair_correction
from .couplings import coupling_constant, nonadiabatic_frequency_ev, weighted_density
from .fermi import fermi_energy_ev
from .slopes import band_slopes

__all__ = [
    "Correction",
    "band_slopes",
    "coupling_constant",
    "fermi_energy_ev",
    "ground_state_correction",
    "nonadiabatic_frequency_ev",
    "pair_correction",
    "thermal_factor",
    "weighted_density",
    "zero_point_coordinate",
]
