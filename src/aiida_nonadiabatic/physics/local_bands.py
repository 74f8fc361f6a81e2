"""Polynomial models of a band around a k-point, and the points at which they have zero slope.

Where two bands cross or nearly cross, neither is smooth, but their mean and the square of their distance are. So a
band is modelled as mean ± √square with a partner wherever that fits better than one polynomial does. This resolves
kinks, cones and avoided crossings of any width.
"""

import functools
import itertools
from dataclasses import dataclass, fields, replace

import numpy as np

from .constants import Floats, Ints

# The tip of a kink or a cone is rounded by at least this, so that it has a slope of zero.
_ROUNDING_EV = 0.01
# A partner may be the next band but one, if the next is degenerate with it or with this one.
_PARTNERS = np.array([0, -1, 1, -2, 2])
_FLAT_EV = 1e-5
_SLOW_STEPS, _NEWTON_STEPS = 6, 12


@functools.cache
def _powers(dimensions: int, degree: int) -> Ints:
    return np.array([each for each in itertools.product(range(degree + 1), repeat=dimensions) if sum(each) <= degree])


def monomials(x: Floats, degree: int) -> Floats:
    """Return the terms of a polynomial at points (point, dimension)."""
    raised = np.ones((degree + 1, *x.T.shape))
    for power in range(degree):
        raised[power + 1] = raised[power] * x.T
    return np.asarray(raised[_powers(x.shape[1], degree), np.arange(x.shape[1])].prod(axis=1).T)


@functools.cache
def _derivatives(dimensions: int, degree: int) -> Floats:
    """Return the matrices that take coefficients to those of the value, the gradient and the Hessian, in one list."""
    powers = _powers(dimensions, degree)
    first = [
        (powers[:, None] + step == powers).all(axis=-1) * (powers @ step) for step in np.eye(dimensions, dtype=int)
    ]
    return np.array([np.eye(len(powers)), *first, *(one @ other for one in first for other in first)])


def with_partners(band: Ints, bands: int) -> Ints:
    """Return the bands (row, 5) whose energies `LocalBands.fit` takes."""
    return np.asarray(np.clip(band[:, None] + _PARTNERS, 0, bands - 1))


@dataclass(frozen=True)
class Shape:
    """Each model at one point. `slow_hessian_ev` is that of a parabola which keeps to one side of a rounded tip."""

    energy_ev: Floats
    gradient_ev: Floats
    hessian_ev: Floats
    slow_hessian_ev: Floats
    square_ev2: Floats


@dataclass(frozen=True)
class LocalBands:
    """Rows of models ε(x) = mean(x) ± √(square(x) + rounding). A `partner` of 0 leaves the mean alone."""

    degree: int
    dimensions: int
    # Coefficients (row, mean or square, derivative, term).
    coefficients: Floats
    partner: Ints
    rounding_ev2: Floats
    misfit_ev: Floats

    @classmethod
    def fit(cls, x: Floats, energies_ev: Floats, degree: int) -> "LocalBands":
        """Fit energies (row, partner, point) at points x (point, dimension) within a radius of 1."""
        terms, weights = monomials(x, degree), np.exp(-(x**2).sum(axis=1))
        solver = np.linalg.pinv(terms * weights[:, None]) * weights
        spare = weights**2 / (weights**2).sum() * len(x) / (len(x) - terms.shape[1])
        mean_ev, square_ev2 = (energies_ev + energies_ev[:, :1]) / 2, ((energies_ev - energies_ev[:, :1]) / 2) ** 2
        mean, square = mean_ev @ solver.T, square_ev2 @ solver.T
        errors_ev2 = square @ terms.T - square_ev2
        rounding_ev2 = _ROUNDING_EV**2 + 2 * np.sqrt(errors_ev2**2 @ spare)
        errors_ev = mean @ terms.T - mean_ev
        errors_ev -= np.sign(_PARTNERS)[:, None] * errors_ev2 / (2 * np.sqrt(square_ev2 + rounding_ev2[..., None]))
        misfits_ev = np.sqrt(errors_ev**2 @ spare)
        # A quadratic has too few terms for a square, and a partner must earn its place.
        handicaps = np.where(_PARTNERS == 0, 1, 2 + 0.1 * np.abs(_PARTNERS) if degree > 2 else np.inf)
        best = ((misfits_ev + _FLAT_EV) * handicaps).argmin(axis=1)
        chosen = np.arange(len(best)), best
        both = np.stack([mean[chosen], square[chosen]], axis=1)
        coefficients = np.tensordot(both, _derivatives(x.shape[1], degree), axes=(2, 2))
        return cls(degree, x.shape[1], coefficients, _PARTNERS[best], rounding_ev2[chosen], misfits_ev[chosen])

    def rows(self, index: np.ndarray) -> "LocalBands":
        return replace(self, **{each.name: getattr(self, each.name)[index] for each in fields(self)[2:]})

    def at(self, x: Floats, further_rounding_ev: float = 0.0) -> Shape:
        size, sign = self.dimensions, -np.sign(self.partner)[:, None]
        mean, square = (self.coefficients @ monomials(x, self.degree)[:, None, :, None])[..., 0].swapaxes(0, 1)
        rounding_ev2 = self.rounding_ev2[:, None] + further_rounding_ev**2
        root_ev = np.sqrt(np.maximum(square[:, :1] + rounding_ev2, rounding_ev2 / 4))
        derivatives_ev = mean[:, 1:] + sign * square[:, 1:] / (2 * root_ev)
        slow_ev, steep = derivatives_ev[:, size:].reshape(-1, size, size), square[:, 1 : size + 1] / (2 * root_ev)
        return Shape(
            (mean[:, :1] + sign * np.sqrt(np.maximum(square[:, :1], 0)))[:, 0],
            derivatives_ev[:, :size],
            slow_ev - (sign / root_ev)[..., None] * steep[:, :, None] * steep[:, None],
            slow_ev,
            square[:, 0],
        )

    def closest_to_partner(self, x: Floats) -> Floats:
        """Return the nearby points at which the two bands are closest: across a seam, and not along it."""
        size = self.dimensions
        for _ in range(2):
            square = (self.coefficients[:, 1] @ monomials(x, self.degree)[..., None])[..., 0]
            inverse = np.linalg.pinv(square[:, size + 1 :].reshape(-1, size, size), rcond=0.02)
            x = x - np.clip((inverse @ square[:, 1 : size + 1, None])[..., 0], -1, 1)
        return x

    def flattest(self, start: Floats, radius: float) -> tuple[Floats, Floats]:
        """Return the point of least slope within a radius that Newton's method meets, and that slope in eV.

        Newton's method overshoots a sharp tip. So the first steps are slower ones, on a tip that is rounded further.
        """
        x, best, least_ev = start, start.copy(), np.full(len(start), np.inf)
        roundings_ev = 10 * _ROUNDING_EV * 0.6 ** np.arange(_SLOW_STEPS * self.partner.any())
        for further_ev in (*roundings_ev, *np.zeros(_NEWTON_STEPS)):
            shape = self.at(x, further_ev)
            slope_ev = np.linalg.norm(shape.gradient_ev, axis=1)
            if not further_ev:
                better = slope_ev < least_ev
                best[better], least_ev[better] = x[better], slope_ev[better]
                if (least_ev < _FLAT_EV).all():
                    break
            curvatures, axes = np.linalg.eigh(shape.slow_hessian_ev if further_ev else shape.hessian_ev)
            curvatures = np.where(np.abs(curvatures) < _FLAT_EV, _FLAT_EV, curvatures)
            steps = np.clip((shape.gradient_ev[:, None] @ axes)[:, 0] / curvatures, -radius / 3, radius / 3)
            x = x - (axes @ steps[..., None])[..., 0]
            x = x / np.maximum(np.linalg.norm(x, axis=1) / radius, 1)[:, None]
        return best, least_ev
