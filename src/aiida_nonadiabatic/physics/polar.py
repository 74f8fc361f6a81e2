"""Longitudinal optical phonons and free carriers in a polar crystal."""

import numpy as np
from scipy import constants
from scipy.optimize import linear_sum_assignment

from .constants import HBAR2_EV_AMU_ANGSTROM2, Floats

# e² / 4π ε₀.
COULOMB_EV_ANGSTROM = constants.e / (4 * np.pi * constants.epsilon_0 * constants.angstrom)


def longitudinal_squares_ev2(
    squares_ev2: Floats, dipoles: Floats, dielectric: Floats, volume_angstrom3: float, direction: Floats
) -> Floats:
    """Return (ħω)² of each mode as q goes to zero along a direction, from those without a macroscopic field.

    D_μν = ω_ν² δ_μν + (4π e² / V) (q·p_μ)(q·p_ν) / (q·ε∞·q). The `dipoles` p (mode, 3) are Σ Z* e / √M in e/√amu.
    Each mode gets the eigenvalue whose eigenvector is most like it.
    """
    along = dipoles @ direction
    strength = 4 * np.pi * COULOMB_EV_ANGSTROM / volume_angstrom3 / (direction @ dielectric @ direction)
    dynamical_ev2 = np.diag(squares_ev2) + HBAR2_EV_AMU_ANGSTROM2 * strength * np.outer(along, along)
    values_ev2, vectors = np.linalg.eigh(dynamical_ev2)
    _, most_alike = linear_sum_assignment(vectors**2, maximize=True)
    return np.asarray(values_ev2[most_alike])


def plasma_energy_ev(transport_ev_angstrom2: float, volume_angstrom3: float, dielectric: float = 1.0) -> float:
    """Return ħω_p = √(4π e² N ⟨ħ²v_x²⟩ / V ε∞), from N ⟨ħ²v_x²⟩ with the density of states of both spins."""
    return float(np.sqrt(4 * np.pi * COULOMB_EV_ANGSTROM * transport_ev_angstrom2 / volume_angstrom3 / dielectric))
