"""From a crystal structure to a verdict on the adiabatic approximation, with AiiDA and Quantum ESPRESSO."""

from .errors import InputError
from .loading import load_results

__version__ = "0.2.0"
__all__ = ["InputError", "load_results"]
