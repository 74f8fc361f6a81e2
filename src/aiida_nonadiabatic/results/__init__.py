"""Results as Python and Jupyter get them.

The fields and methods are those of `models.results`. The classes here add the display, which needs `report`.
"""

from ..models.results import crystal
from .display import ShownInJupyter

__all__ = ["Results"]


class Results(ShownInJupyter, crystal.Results):
    """The result of one run on a crystal. The name of each field that has a unit ends in it."""
