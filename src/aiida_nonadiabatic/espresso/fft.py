"""FFT grids that keep a crystal's symmetry. pw.x sizes each axis by itself, and ph.x refuses what may come of that."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..physics.constants import Floats, Ints

# The only fractional translations that pw.x uses are multiples of one over these.
_DENOMINATORS = (1, 2, 3, 4, 6)
_FAST_FACTORS = (2, 3, 5)


def keeps_symmetry(grid: Sequence[int], rotations: Ints) -> bool:
    """Tell whether each rotation, in fractional coordinates, maps the grid onto itself."""
    counts = np.array(grid)
    return not (rotations * counts[:, None] % counts).any()


def _denominator(translation: float) -> int:
    for denominator in _DENOMINATORS:
        numerator = denominator * translation
        if abs(numerator - round(numerator)) < 1e-4:
            return denominator
    return 1


def _is_fast(count: int) -> bool:
    """Tell whether 2, 3 and 5 are its only prime factors."""
    for factor in _FAST_FACTORS:
        while count % factor == 0:
            count //= factor
    return count == 1


def symmetric_grid(grid: Sequence[int], rotations: Ints, translations: Floats) -> list[int]:
    """Return the grid, or else the smallest finer one that is equal along the axes which the rotations mix."""
    if keeps_symmetry(grid, rotations):
        return list(grid)
    mixed = np.abs(rotations).any(axis=0)
    linked = np.linalg.matrix_power(mixed | mixed.T, 2)
    found = []
    for axes in linked:
        step = math.lcm(*map(_denominator, translations[:, axes].ravel()))
        candidates = itertools.count(int(np.array(grid)[axes].max()))
        found.append(next(count for count in candidates if count % step == 0 and _is_fast(count)))
    return found
