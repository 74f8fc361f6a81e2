"""Questions to the provenance database."""

from .modes import query_modes

__all__ = ["query_modes"]
