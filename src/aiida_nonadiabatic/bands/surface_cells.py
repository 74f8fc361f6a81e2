"""Cells of a k mesh, in which a band is a quadratic along each axis, and the volume in them below an energy.

That volume is taken with the band as linear (Gilat and Raubenheimer 1966), so the cells must be halved until it is.
"""

import functools
import itertools
import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..physics.constants import Floats, Ints


class Stencil(NamedTuple):
    """The nodes of a cell of size 1, and the matrices that act on the values at them."""

    nodes: Floats
    # To the values at the nodes of each half.
    halves: Floats
    # To the mean, and then the rise along each axis.
    mean_and_rises: Floats


@functools.cache
def stencil(dimensions: int) -> Stencil:
    """Return the stencil with three nodes along each axis."""
    nodes = np.array(list(itertools.product((0, 0.5, 1), repeat=dimensions)))
    lower_half = np.array([[1, 0, 0], [3 / 8, 3 / 4, -1 / 8], [0, 1, 0]])
    upper_half = lower_half[::-1, ::-1]
    halves = itertools.product((lower_half, upper_half), repeat=dimensions)
    simpson = np.array([1, 4, 1]) / 6
    rise = np.array([-1.0, 0, 1])
    rows = [[simpson] * dimensions]
    for along in range(dimensions):
        rows.append([rise if axis == along else simpson for axis in range(dimensions)])
    return Stencil(
        nodes,
        halves=np.array([functools.reduce(np.kron, factors) for factors in halves]),
        mean_and_rises=np.array([functools.reduce(np.kron, factors) for factors in rows]),
    )


@dataclass(frozen=True)
class Cells:
    """Corners and sizes are in steps of the mesh, along the axes on which it has more than one point."""

    corner: Floats
    size: Floats
    band: Ints
    nodes_ev: Floats
    error_ev: Floats

    def __getitem__(self, index: np.ndarray) -> "Cells":
        return Cells(*(getattr(self, each.name)[index] for each in fields(self)))

    def __add__(self, other: "Cells") -> "Cells":
        return Cells(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    @property
    def dimensions(self) -> int:
        """The number of axes along which the bands disperse."""
        return int(self.corner.shape[1])

    @property
    def centre(self) -> Floats:
        """The middle of each cell, in steps of the mesh."""
        return self.corner + self.size[:, None] / 2

    @property
    def volume(self) -> Floats:
        """The volume of each cell, where one of the mesh has 1."""
        return self.size**self.dimensions

    @functools.cached_property
    def linear(self) -> tuple[Floats, Floats]:
        """The mean, and the rise along each axis. No rise is so small that dividing by it would lose the digits."""
        values_ev = self.nodes_ev @ stencil(self.dimensions).mean_and_rises.T
        rises_ev = np.abs(values_ev[:, 1:])
        least_ev = 0.01 * rises_ev.max(axis=1, keepdims=True) + 1e-6
        return values_ev[:, 0], np.maximum(rises_ev, least_ev)

    def halved(self) -> "Cells":
        """Return the cells of half the size that fill these, with interpolated energies."""
        nodes, halves, _ = stencil(self.dimensions)
        count = len(self.size) * len(halves)
        offsets = nodes[nodes.max(axis=1) < 1]
        corners = self.corner[:, None] + self.size[:, None, None] * offsets
        nodes_ev = self.nodes_ev @ halves.reshape(-1, len(nodes)).T
        return Cells(
            corner=corners.reshape(count, -1),
            size=np.repeat(self.size / 2, len(halves)),
            band=np.repeat(self.band, len(halves)),
            nodes_ev=nodes_ev.reshape(count, -1),
            error_ev=np.repeat(self.error_ev, len(halves)),
        )

    def near(self, energy_ev: float, margin_ev: float | Floats) -> np.ndarray:
        """Return True for the cells whose band may come within a margin of an energy."""
        by_node_ev = self.nodes_ev.T.copy()  # numpy is fastest along the long axis
        low_ev = by_node_ev.min(axis=0)
        high_ev = by_node_ev.max(axis=0)
        margin_ev = margin_ev + (high_ev - low_ev) / 8  # a quadratic passes its nodes by no more
        return np.asarray((low_ev - margin_ev <= energy_ev) & (energy_ev <= high_ev + margin_ev))

    def shares(self, energy_ev: float, derivative: int = 0) -> Floats:
        """Return the share of each cell that lies below an energy, or its first derivative per eV.

        In d dimensions it is Σ ± (ε − ε_corner)^d / (d! Π rises) over the corners below ε, with alternating signs.
        """
        mean_ev, rises_ev = self.linear
        span_ev = rises_ev.sum(axis=1)
        above_bottom_ev = energy_ev - mean_ev + span_ev / 2
        shares = np.zeros(len(mean_ev))
        if not derivative:
            shares[above_bottom_ev >= span_ev] = 1
        cut = (above_bottom_ev > 0) & (above_bottom_ev < span_ev)
        corners = np.array(list(itertools.product((0, 1), repeat=self.dimensions)))
        depths_ev = above_bottom_ev[cut, None] - rises_ev[cut] @ corners.T
        power = self.dimensions - derivative
        terms = (depths_ev > 0).astype(float)
        for _ in range(power):
            terms *= depths_ev
        signs = (-1.0) ** corners.sum(axis=1)
        shares[cut] = terms @ signs / (math.factorial(power) * rises_ev[cut].prod(axis=1))
        return shares

    def _excess(self, energy_ev: float, volume: float) -> float:
        return float(self.shares(energy_ev) @ self.volume - volume)

    def level_ev(self, volume: float) -> float:
        """Return the energy below which the cells hold this volume."""
        mean_ev, rises_ev = self.linear
        volumes = self.volume
        volume = float(np.clip(volume, 1e-12, volumes.sum() * (1 - 1e-12)))
        half_span_ev = rises_ev.sum(axis=1) / 2
        order = np.argsort(mean_ev)
        guess_ev = mean_ev[order[np.searchsorted(volumes[order].cumsum(), volume)]]
        # The bracket widens until it holds the root. Cells wholly outside it are full or empty, and counted once.
        for reach_ev in 0.02 * 4.0 ** np.arange(12):
            low_ev = guess_ev - reach_ev
            high_ev = guess_ev + reach_ev
            near = np.abs(mean_ev - guess_ev) < half_span_ev + reach_ev
            full = ~near & (mean_ev < guess_ev)
            excess = functools.partial(Cells._excess, self[near], volume=volume - volumes[full].sum())
            if excess(low_ev) <= 0 <= excess(high_ev):
                break
        return float(brentq(excess, low_ev, high_ev, xtol=1e-6))
