"""From a crystal structure to a verdict on the adiabatic approximation, with AiiDA and Quantum ESPRESSO."""

from .errors import InputError
from .results.loading import load_results
from .version import __version__ as __version__

__all__ = ["InputError", "load_results"]
