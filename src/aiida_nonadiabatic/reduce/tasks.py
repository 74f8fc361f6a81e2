"""The reductions by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .couplings import reduce_insulator, reduce_metal
from .overlaps import reduce_overlaps

_TASKS = {"overlaps": reduce_overlaps, "metal": reduce_metal, "insulator": reduce_insulator}


def reduce_files(task: str, given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    return _TASKS[task](given, folder)
