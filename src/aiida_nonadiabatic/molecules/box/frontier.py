"""The highest occupied and the lowest empty level of a molecule at rest."""

import math

import numpy as np
from pydantic import BaseModel

from ...physics.constants import Floats


class Frontier(BaseModel):
    """The HOMO is the bands `first` to `middle`, and the LUMO `middle` to `end`, counted as Python does."""

    first: int
    middle: int
    end: int
    electrons: int

    @property
    def bands(self) -> dict[str, slice]:
        return {"homo": slice(self.first, self.middle), "lumo": slice(self.middle, self.end)}

    @property
    def in_homo(self) -> int:
        return self.electrons - 2 * self.first

    @property
    def closed(self) -> bool:
        return self.electrons == 2 * self.middle

    def occupations(self, bands: int) -> list[float]:
        """An open shell is filled evenly, so that the molecule keeps its symmetry, and its forces stay smooth."""
        shell = self.middle - self.first
        return [2.0] * self.first + [self.in_homo / shell] * shell + [0.0] * (bands - self.middle)


def find_frontier(energies_ev: Floats, electrons: int, tolerance_ev: float) -> Frontier | None:
    """Return None unless the sorted energies reach beyond the LUMO."""
    starts = np.flatnonzero(np.diff(energies_ev, prepend=-np.inf) > tolerance_ev)
    homo = int(np.searchsorted(starts, math.ceil(electrons / 2))) - 1
    if homo + 2 >= len(starts):
        return None
    first, middle, end = starts[homo : homo + 3].tolist()
    return Frontier(first=first, middle=middle, end=end, electrons=electrons)
