"""The units of molecular spectroscopy and of quantum chemistry."""

from scipy import constants

from ..physics.constants import RYDBERG_EV

HARTREE_EV = 2 * RYDBERG_EV
HARTREE_CM1 = constants.value("hartree-inverse meter relationship") / 100
MEV_PER_CM1 = 1000 * HARTREE_EV / HARTREE_CM1
ELECTRON_AMU = constants.value("electron mass in u")
PROTON_AMU = constants.value("proton mass in u")
