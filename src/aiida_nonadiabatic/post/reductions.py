"""The reductions by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..couplings.reduce.overlaps import reduce_overlaps
from ..couplings.reduce.qpoint import reduce_insulator, reduce_metal
from ..couplings.reduce.wannier import reduce_wannier
from ..errors import DamagedFile, InputError
from ..molecules.box.overlaps import reduce_molecule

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
