"""The reductions by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..errors import DamagedFile, InputError
from .molecule import reduce_molecule
from .overlaps import reduce_overlaps
from .qpoint import reduce_insulator, reduce_metal
from .wannier import reduce_wannier

_TASKS = {
    "overlaps": reduce_overlaps,
    "metal": reduce_metal,
    "insulator": reduce_insulator,
    "wannier": reduce_wannier,
    "molecule": reduce_molecule,
}


def reduce_files(task: str, given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    """Return the small arrays of a task, from the files in a folder."""
    try:
        return _TASKS[task](given, folder)
    except DamagedFile as error:
        raise InputError(f"{DamagedFile.MARK}{error}") from None
