"""The results for molecules."""

from ..models.results.molecule import VibronicResults

__all__ = ["VibronicResults"]
