"""The model of `results.json` and of the stored output.

These models are public, so a field that a release adds has a default: no later release may require it.
"""

from .crystal import Results

__all__ = ["Results"]
