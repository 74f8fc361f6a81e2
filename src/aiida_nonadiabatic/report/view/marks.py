"""The marks under the slider: where something was computed, and where the level in the text crosses."""

import numpy as np
from scipy.optimize import brentq

from ...models.results.crystal import Mode
from ...models.results.fluctuation import LevelCurve
from .. import words

_SAME_ANGSTROM = 1e-7


def _first_zero_angstrom(mode: Mode, curve: LevelCurve) -> float | None:
    """Return where a branch first passes through zero, or None if it keeps its sign."""
    beyond = np.flatnonzero(np.multiply(curve.energy_ev, curve.energy_ev[0]) < 0)
    if not len(beyond):
        return None

    def level_ev(at_angstrom: float) -> float:
        return float(words.interpolated_ev(mode, curve, np.array(at_angstrom)))

    # The interpolation is monotone between its points, so there is one zero before the first that lies beyond.
    return float(brentq(level_ev, curve.displacement_angstrom[0], curve.displacement_angstrom[beyond[0]]))


def crossings_angstrom(mode: Mode, reach_angstrom: float) -> list[float]:
    """Return the first crossing of the leading level on each side of rest, if it lies within the reach."""
    point = words.leading_point(mode)
    if point is None or point.kind == "conical":
        return []
    zeros = [_first_zero_angstrom(mode, curve) for curve in words.leading_branches(mode)]
    found = []
    for sign in (-1, 1):
        on_this_side = [at for at in zeros if at is not None and 0 < sign * at <= reach_angstrom]
        if on_this_side:
            found.append(min(on_this_side, key=abs))
    return found


def computed_angstrom(displacements_angstrom: list[float], reach_angstrom: float) -> list[float]:
    """Return those of the displacements that lie within the reach, in order and each once."""
    found = list[float]()
    for at in sorted(displacements_angstrom):
        is_new = not found or at - found[-1] > _SAME_ANGSTROM
        if is_new and abs(at) <= reach_angstrom + _SAME_ANGSTROM:
            found.append(at)
    return found
