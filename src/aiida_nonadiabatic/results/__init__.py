"""Results as Python and Jupyter get them."""

from ..models.results import Results

__all__ = ["Results"]
