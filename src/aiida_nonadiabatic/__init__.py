"""From a crystal structure to a verdict on the adiabatic approximation, with AiiDA and Quantum ESPRESSO."""

from .errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError"]
