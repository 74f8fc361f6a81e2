"""The model of `results.json` and of the stored output. A field with a default may be absent from older files."""

from .crystal import Results

__all__ = ["Results"]
