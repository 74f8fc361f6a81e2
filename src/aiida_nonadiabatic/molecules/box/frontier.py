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
        """The bands of each level, under the keys `homo` and `lumo`."""
        return {"homo": slice(self.first, self.middle), "lumo": slice(self.middle, self.end)}

    @property
    def in_homo(self) -> int:
        """The number of electrons in the HOMO."""
        return self.electrons - 2 * self.first

    @property
    def closed(self) -> bool:
        """Whether the HOMO is full."""
        return self.electrons == 2 * self.middle

    def occupations(self, bands: int) -> list[float]:
        """Return the number of electrons in each band.

        An open shell is filled evenly, so that the molecule keeps its symmetry, and its forces stay smooth.
        """
        shell = self.middle - self.first
        full = [2.0] * self.first
        homo = [self.in_homo / shell] * shell
        empty = [0.0] * (bands - self.middle)
        return full + homo + empty


def find_frontier(energies_ev: Floats, electrons: int, tolerance_ev: float) -> Frontier | None:
    """Return the bands of the HOMO and the LUMO, or None unless the sorted energies reach beyond the LUMO."""
    level_starts = np.flatnonzero(np.diff(energies_ev, prepend=-np.inf) > tolerance_ev)
    occupied_bands = math.ceil(electrons / 2)
    homo = int(np.searchsorted(level_starts, occupied_bands)) - 1
    if homo + 2 >= len(level_starts):
        return None
    first, middle, end = level_starts[homo : homo + 3].tolist()
    return Frontier(first=first, middle=middle, end=end, electrons=electrons)
