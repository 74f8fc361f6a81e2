"""Newton's method on computed stencils: where does one band have zero slope?"""

import itertools
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from .constants import Floats
from .samples import BandSamples

STEP_PER_ANGSTROM = 0.04
# A stencil shrinks until the band is quadratic across it. The last one resolves avoided crossings of about 40 meV
# at a band velocity of 5 eV Å; anything sharper counts as a kink.
_STEPS_PER_ANGSTROM = STEP_PER_ANGSTROM * np.array([1, 0.4, 0.16])
_MAX_ITERATIONS = 7
# Above the roughness that a smoothed plane-wave cutoff leaves in a band, about 0.1 meV.
_NOISE_EV = 5e-4
# A kink leaves a residual of at least 0.1 of the variation across the stencil.
_SMOOTH_RESIDUAL = 0.05
FLAT_EV_ANGSTROM2 = 0.05


class NotFound(Enum):
    """Why a search ended without a point."""

    KINK = auto()
    SLOPED = auto()
    UNSETTLED = auto()


@dataclass(frozen=True)
class Stationary:
    k: Floats
    energy_ev: float


@dataclass(frozen=True)
class Quadratic:
    """ε(x) = value + gradient·x + x·hessian·x / 2, with the largest misfit."""

    value: float
    gradient: Floats
    hessian: Floats
    residual: float

    def newton_step(self, flat: float) -> Floats:
        """Return the step to zero slope. Curvatures below `flat` count as `flat`, so a flat band is left alone."""
        curvatures, axes = np.linalg.eigh(self.hessian)
        curvatures = np.where(np.abs(curvatures) < flat, np.copysign(flat, curvatures), curvatures)
        return -axes @ (self.gradient @ axes / curvatures)

    def at(self, x: Floats) -> float:
        return float(self.value + self.gradient @ x + x @ self.hessian @ x / 2)


def quadratic_terms(offsets: Floats) -> Floats:
    """Return the design matrix of a quadratic in the offsets (point, dimension)."""
    rows, columns = np.triu_indices(offsets.shape[1])
    return np.column_stack([np.ones(len(offsets)), offsets, offsets[:, rows] * offsets[:, columns]])


def fit_quadratic(offsets: Floats, values: Floats) -> Quadratic:
    size = offsets.shape[1]
    terms = quadratic_terms(offsets)
    fitted = np.linalg.lstsq(terms, values)[0].astype(float)
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = fitted[size + 1 :]
    residual = float(np.abs(terms @ fitted - values).max())
    return Quadratic(float(fitted[0]), fitted[1 : size + 1], upper + upper.T, residual)


def stencil(dimensions: int) -> Floats:
    """Return unit offsets: the centre, ± each axis, ± half of each axis, and ± one diagonal per pair of axes."""
    axes = np.eye(dimensions)
    diagonals = [(first + second) / np.sqrt(2) for first, second in itertools.combinations(axes, 2)]
    return np.array([np.zeros(dimensions), *axes, *-axes, *axes / 2, *-axes / 2, *diagonals, *(-d for d in diagonals)])


def find_stationary(samples: BandSamples, start: Floats, band: int, reach_per_angstrom: float) -> Stationary | NotFound:
    """Walk from `start` to a zero of the band's gradient, along the directions that symmetry leaves free."""
    zone = samples.zone
    directions = zone.free_directions(start)
    if len(directions) == 0:
        return Stationary(start, float(samples.at(start[None])[0, band]))

    moves = zone.fractional(directions)
    position = np.zeros(len(directions))
    shrunk = 0
    for _ in range(_MAX_ITERATIONS):
        size = _STEPS_PER_ANGSTROM[shrunk]
        offsets = size * stencil(len(directions))
        values = samples.at(start + (position + offsets) @ moves)[:, band]
        fit = fit_quadratic(offsets, values)
        step = fit.newton_step(FLAT_EV_ANGSTROM2)
        length = float(np.linalg.norm(step))
        smooth = fit.residual < max(_SMOOTH_RESIDUAL * np.ptp(values), _NOISE_EV)
        if smooth and (length < size / 2 or np.ptp(values) < _NOISE_EV):
            step = step if length < size else 0 * step
            return Stationary(start + (position + step) @ moves, fit.at(step))
        if smooth and np.linalg.norm(position + step) > 2 * reach_per_angstrom:
            return NotFound.SLOPED
        position = position + step * min(1, (2 * size if smooth else size) / max(length, 1e-12))
        if np.linalg.norm(position) > reach_per_angstrom:
            return NotFound.SLOPED
        if not smooth:
            shrunk += 1
            if shrunk == len(_STEPS_PER_ANGSTROM):
                return NotFound.KINK
    return NotFound.UNSETTLED
