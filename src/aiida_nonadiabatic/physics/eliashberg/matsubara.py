"""Sums over the Matsubara frequencies ω_m = (2m + 1) πkT, at a cost that does not grow as T falls.

A smooth function is kept at a few of them, the nodes. The sum takes every frequency near a node or near zero, and
elsewhere ever fewer, each with the weight of those that it stands for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from ..constants import Floats, Ints

_NODE_RATIO = 1.2
_TERM_RATIO = 1.02


def _thinning(last: int, ratio: float) -> Floats:
    """Return whole numbers from 0 to the last, whose steps grow with them."""
    count = math.ceil(math.log(last + 1) / math.log(ratio)) + 1
    return np.unique(np.rint(np.geomspace(1, last + 1, count))) - 1


@dataclass(frozen=True)
class Matsubara:
    """The positive frequencies below a cutoff. The last counts in part, which keeps a sum continuous in T."""

    kt_ev: float
    cutoff_ev: float

    @cached_property
    def _terms(self) -> float:
        return self.cutoff_ev / (2 * np.pi * self.kt_ev)

    @property
    def count(self) -> int:
        """The number of frequencies, which is at least the four that a cubic spline needs."""
        return max(math.ceil(self._terms), 4)

    @property
    def _last(self) -> int:
        return self.count - 1

    def beyond_cutoff(self, indices: Floats | Ints) -> Floats:
        """Return the share of each frequency ω_m that does not count: 0 for all but those at the end."""
        return np.asarray(np.clip(indices + 1 - self._terms, 0, 1))

    @cached_property
    def nodes(self) -> Floats:
        """The indices m at which a function is kept."""
        return _thinning(self._last, _NODE_RATIO)

    @property
    def frequencies_ev(self) -> Floats:
        """The frequencies ω_m of the nodes."""
        return (2 * self.nodes + 1) * np.pi * self.kt_ev

    def basis(self, indices: Floats) -> Floats:
        """Return the matrix that takes a smooth function from the nodes to other indices m."""
        spline = CubicSpline(np.log(2 * self.nodes + 1), np.eye(len(self.nodes)))
        return np.asarray(spline(np.log(2 * indices + 1)))

    def _quadrature(self, around: float) -> tuple[Floats, Floats]:
        """Return indices m, and the weights (m, node) with which a function that falls as 1/ω_m is summed."""
        steps = _thinning(self._last, _TERM_RATIO)
        indices = np.unique(np.concatenate([steps, around + steps, around - steps]).clip(0, self._last))
        spacings = np.diff(indices, prepend=-1, append=self.count)
        weights = (spacings[:-1] + spacings[1:]) / 2 - self.beyond_cutoff(indices)
        # It is ω_m f that is smooth, and is interpolated.
        return indices, (weights / (2 * indices + 1))[:, None] * self.basis(indices) * (2 * self.nodes + 1)

    @cached_property
    def weights(self) -> Floats:
        """The weights whose product with f at the nodes is Σ_m f(ω_m)."""
        return np.asarray(self._quadrature(0)[1].sum(axis=0))

    def kernels(self, coupling: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Return the matrices (..., n, node) of Σ_m [λ(ω_n − ω_m) ± λ(ω_n + ω_m)] f(ω_m), for an even and an odd f.

        `coupling` gives λ (..., ν) at bosonic frequencies in eV.
        """
        even = []
        odd = []
        for node in self.nodes:
            indices, weights = self._quadrature(node)
            same_sign = coupling(2 * np.pi * self.kt_ev * (node - indices)) @ weights
            other_sign = coupling(2 * np.pi * self.kt_ev * (node + indices + 1)) @ weights
            even.append(same_sign + other_sign)
            odd.append(same_sign - other_sign)
        return np.stack(even, axis=-2), np.stack(odd, axis=-2)

    def normal_sum(self, coupling: Callable[[Floats], Floats]) -> Floats:
        """Return Σ_m λ(ω_n − ω_m) sign(ω_m) as (..., n), with no cutoff: it is λ(0) + 2 Σ λ(ν_j) for j up to n."""
        indices = np.union1d(_thinning(self._last, _TERM_RATIO), self.nodes)
        values = coupling(2 * np.pi * self.kt_ev * indices)
        # Twice the trapezoidal sum has λ(0) once, as it should, and lacks one λ(ν_n).
        areas = np.cumsum((values[..., 1:] + values[..., :-1]) * np.diff(indices), axis=-1)
        sums = np.insert(areas, 0, 0, axis=-1) + values
        return np.asarray(sums[..., np.searchsorted(indices, self.nodes)])
