"""A walk on computed stencils: where does one band have zero slope, or a tip?"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from .constants import Floats
from .local_bands import LocalBands, with_partners
from .samples import BandSamples

STEP_PER_ANGSTROM = 0.04
# The radius and the degree of each stencil. The next is taken when a band does not fit one.
_STENCILS = ((STEP_PER_ANGSTROM, 2), (0.06, 4), (0.024, 4), (0.01, 4))
_MOST_TRIES = 6
# Above the roughness that a smoothed plane-wave cutoff leaves in a band, about 0.1 meV.
NOISE_EV = 3e-4
# By degree, the largest misfit as a share of the variation across the stencil. A kink leaves at least twice as much.
_SMOOTH_SHARE = {2: 0.015, 4: 0.005}
# Two bands whose distance is below this touch.
_TOUCHING_EV = 0.008
# The smoothed cutoff of the stencils moves a converged level by less than this.
_SMOOTHING_EV = 0.1


@dataclass(frozen=True)
class Stationary:
    """`touches` is the band that this one meets here in a kink or a cone, and else the band itself."""

    k: Floats
    band: int
    touches: int
    energy_ev: float
    # Along the directions that symmetry leaves free.
    curvatures_ev_angstrom2: Floats


@dataclass(frozen=True)
class Walk:
    """The points found, nearest first. With none, the band slopes, unless the walk has not settled."""

    points: list[Stationary]
    # The energies on the last stencil of a walk that has not settled.
    unsettled_ev: tuple[float, float] | None = None

    @property
    def settled(self) -> bool:
        return self.unsettled_ev is None


@functools.cache
def stencil(dimensions: int, degree: int = 2) -> Floats:
    """Return offsets within a radius of 1, with the centre first.

    Those of degree 2 are ± each axis, ± half of each axis, and ± one diagonal per pair of axes.
    """
    if degree == 2:
        axes = np.eye(dimensions)
        diagonals = [(first + second) / np.sqrt(2) for first, second in itertools.combinations(axes, 2)]
        return np.array([0 * axes[0], *axes, *-axes, *axes / 2, *-axes / 2, *diagonals, *(-d for d in diagonals)])
    square = 9 if dimensions == 1 else 5
    grid = np.array(list(itertools.product((0, 1, -1, 2, -2, 3, -3), repeat=dimensions)))
    return np.asarray(grid[(grid**2).sum(axis=1) <= square] / np.sqrt(square))


def _fitted(offsets: Floats, energies_ev: Floats, band: int, degree: int) -> tuple[LocalBands, bool]:
    """Return the model of a band from the energies (band, point) on a stencil, and whether it fits."""
    model = LocalBands.fit(offsets, energies_ev[with_partners(np.array([band]), len(energies_ev))], degree)
    return model, bool(model.misfit_ev[0] < max(_SMOOTH_SHARE[degree] * np.ptp(energies_ev[band]), NOISE_EV))


def _zeros(model: LocalBands) -> tuple[list[Floats], Floats]:
    """Return the distinct points of zero slope within the stencil, and the point to go on from if there is none."""
    if model.degree == 2:
        starts, reach, trusted = np.zeros((1, model.dimensions)), 4.0, 0.5
    else:
        starts, reach, trusted = stencil(model.dimensions)[: 2 * model.dimensions + 1] / 2, 1.2, 0.95
    if np.linalg.norm(model.at(starts[:1]).gradient_ev) < NOISE_EV / 3:  # along a flat band, any point would do
        return [starts[0]], starts[0]
    found, slopes_ev = model.rows(np.zeros(len(starts), dtype=int)).flattest(starts, reach)
    zeros: list[Floats] = []
    for x in sorted(found[slopes_ev < NOISE_EV], key=np.linalg.norm):
        if np.linalg.norm(x) < trusted and all(np.linalg.norm(x - other) > 0.1 for other in zeros):
            zeros.append(x)
    return zeros, found[slopes_ev.argmin()]


def _described(model: LocalBands, x: Floats, centre: Floats, moves: Floats, band: int, radius: float) -> Stationary:
    shape, tip = model.at(x[None]), model.closest_to_partner(x[None])
    is_near = bool(model.partner[0]) and np.linalg.norm(tip - x) < 0.5
    touches = is_near and model.at(tip).square_ev2[0] < (_TOUCHING_EV / 2) ** 2 + 3 * model.misfit_ev[0] ** 2
    if touches:  # if the tip leans, the zero of the rounded model lies beside it
        x = tip[0]
    return Stationary(
        centre + radius * x @ moves,
        band,
        band + int(model.partner[0] * touches),
        float(model.at(x[None]).energy_ev[0]),
        np.linalg.eigvalsh(shape.hessian_ev[0]) / radius**2,
    )


def walk(
    samples: BandSamples,
    start: Floats,
    band: int,
    reach_per_angstrom: float,
    smooth: bool = True,
    limits_ev: tuple[float, float] = (-np.inf, np.inf),
) -> Walk:
    """Walk from `start` to where a band has zero slope, along the directions that symmetry leaves free.

    A band that may not be `smooth` there skips the smallest stencil. The walk ends once the band is far outside the
    `limits_ev`.
    """
    directions = samples.zone.free_directions(start)
    if len(directions) == 0:
        return Walk([Stationary(start, band, band, float(samples.at(start[None])[0, band]), np.zeros(0))])
    moves, position, size, before = samples.zone.fractional(directions), np.zeros(len(directions)), 1 - smooth, None
    for _ in range(_MOST_TRIES):
        radius, degree = _STENCILS[size]
        offsets = stencil(len(moves), degree)
        energies_ev = samples.at(start + (position + radius * offsets) @ moves).T
        (model, fits), values_ev = _fitted(offsets, energies_ev, band, degree), energies_ev[band]
        spare_ev = _SMOOTHING_EV + np.ptp(values_ev) / 2
        if values_ev.min() > limits_ev[1] + spare_ev or values_ev.max() < limits_ev[0] - spare_ev:
            return Walk([])
        if not fits and degree == 2:
            size += 1
            continue
        zeros, onward = _zeros(model)
        if not fits:
            if (size := size + 1) == len(_STENCILS):
                break
            position = position + radius * onward / 2
        elif zeros:
            return Walk([_described(model, x, start + position @ moves, moves, band, radius) for x in zeros])
        else:
            turns_back = before is not None and onward @ before < 0
            position, before = position + radius * onward, onward
            is_far = np.linalg.norm(position) > reach_per_angstrom
            if degree > 2 and (is_far or turns_back or np.linalg.norm(onward) < 0.9):
                return Walk([])
            if degree == 2 and (is_far or turns_back):  # only a quartic shows that no zero is near
                position, size, before = position - radius * onward * (1 if is_far else 0.5), 1, None
    return Walk([], (float(values_ev.min()), float(values_ev.max())))
