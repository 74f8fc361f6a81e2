"""Arrays in, numbers out: no AiiDA and no profile. The names listed here are the stable ones."""

from .amplitudes import thermal_factor, zero_point_coordinate
from .coefficients import (
    pair_matrix_ev,
    phonon_corrections,
    polaron_shift_ev,
    transformation_coefficients,
    two_particle_kernel_ev,
)
from .continuum import continuum_kernel
from .corrections import Correction, ground_state_correction, pair_correction
from .density import weighted_density
from .eliashberg import eliashberg_tc_k
from .fan_migdal import electron_spectral_function_per_ev, fan_migdal_self_energy_ev
from .fermi import fermi_energy_ev
from .gap import critical_temperature_k, gap_at_temperature_ev
from .levels import corrected_levels
from .overlaps import displaced_hamiltonian_ev, overlap_matrix
from .phonon_renormalisation import phonon_self_energy
from .propagator import PhononPropagator
from .slope_couplings import coupling_constant, nonadiabatic_frequency_ev
from .slopes import band_slopes
from .superconductivity import allen_dynes_tc_k

__all__ = [
    "Correction",
    "PhononPropagator",
    "allen_dynes_tc_k",
    "band_slopes",
    "continuum_kernel",
    "corrected_levels",
    "coupling_constant",
    "critical_temperature_k",
    "displaced_hamiltonian_ev",
    "electron_spectral_function_per_ev",
    "eliashberg_tc_k",
    "fan_migdal_self_energy_ev",
    "fermi_energy_ev",
    "gap_at_temperature_ev",
    "ground_state_correction",
    "nonadiabatic_frequency_ev",
    "overlap_matrix",
    "pair_correction",
    "pair_matrix_ev",
    "phonon_corrections",
    "phonon_self_energy",
    "polaron_shift_ev",
    "thermal_factor",
    "transformation_coefficients",
    "two_particle_kernel_ev",
    "weighted_density",
    "zero_point_coordinate",
]
