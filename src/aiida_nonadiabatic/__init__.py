"""From a crystal structure to a verdict on the adiabatic approximation, with AiiDA and Quantum ESPRESSO."""

import os
from typing import Any, Protocol

from .errors import InputError
from .version import __version__ as __version__

__all__ = ["InputError", "load_results"]


class _Node(Protocol):
    @property
    def uuid(self) -> str: ...


def load_results(source: int | str | os.PathLike[str] | _Node) -> Any:
    """Return the results of any run, for a crystal or for a molecule.

    :param source: the path of a `results.json` or of its folder, which needs no AiiDA profile; or the pk, the UUID or
        the node of a run in the loaded profile, or else in the default one. Text counts as a path if that path exists.
    :return: `Results` for a crystal, and for a molecule the class that belongs to its command.
    :raises InputError: if the source holds no results.
    """
    # Every job and command imports this module, and most have no use for the models of the results.
    from .results.loading import load

    return load(source)
