"""The reductions by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .overlaps import reduce_overlaps

_TASKS = {"overlaps": reduce_overlaps}


def reduce_files(task: str, given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    return _TASKS[task](given, folder)
