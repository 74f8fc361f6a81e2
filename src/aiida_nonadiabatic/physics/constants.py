"""Physical constants in eV, Å and amu, and the array types."""

import numpy as np
from numpy.typing import NDArray
from scipy import constants

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]

HBAR2_EV_AMU_ANGSTROM2 = constants.hbar**2 / (constants.atomic_mass * constants.angstrom**2 * constants.e)
HBAR_EV_FS = constants.hbar / (constants.e * constants.femto)
BOLTZMANN_EV_PER_K = constants.k / constants.e
RYDBERG_EV = constants.value("Rydberg constant times hc in eV")
BOHR_ANGSTROM = constants.value("Bohr radius") / constants.angstrom

# Symmetry makes levels equal to a few µeV; the margin covers the noise of an scf run.
DEGENERACY_EV = 1e-3

# Slower modes are the acoustic ones at Γ, or unstable: 1e-4 Ry, as in postahc.x.
SLOWEST_MEV = 1.36

# The pair densities of the whole zone are binned too coarsely for less.
NARROWEST_SMEARING_EV = 0.025
