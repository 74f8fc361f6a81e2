"""How much pw.x and ph.x are compiled to hold."""

import math
from pathlib import Path

import numpy as np

from ..physics.constants import Ints

MOST_KINDS = 10
MOST_KPOINTS = 40_000


def most_kpoints(spins: int = 1, with_q: bool = False) -> int:
    """Return how many k-points fit into one job. Each counts once for each spin, and ph.x adds k + q to each k."""
    return MOST_KPOINTS // (spins * (2 if with_q else 1))


def parts_of(count: int, most: int) -> list[Ints]:
    """Return the indices of a list, in as few parts of like size as are needed."""
    return np.array_split(np.arange(count), math.ceil(count / most))


def part_name(name: str, part: int) -> str:
    """Return the name of the job or the folder for one part of a list."""
    return f"{name}_part_{part}" if part else name


def parts_in(folder: Path, name: str, count: int) -> list[Ints]:
    """Return the indices of a list that `parts_of` has split, from the folders that its jobs have left."""
    later_parts = list(folder.glob(f"{name}_part_*"))
    return np.array_split(np.arange(count), 1 + len(later_parts))
