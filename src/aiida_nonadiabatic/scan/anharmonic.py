"""The vibrational problem of a scanned mode in its own frozen-phonon well."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..bands.tolerances import ANHARMONIC_FACTORS
from ..crystal.phonons.modes import Direction
from ..models.results.fluctuation import Anharmonic
from ..physics.amplitudes import zero_point_coordinate
from ..physics.anharmonic import QUANTA, Well, fit_well, solve_well
from ..physics.constants import Floats
from ..physics.intervals import Interval
from .equilibrium import Equilibrium
from .margin import ModeAnalysis
from .record import ModeScan
from .verdict import Judgement

# A polynomial is trusted this many rms amplitudes out; hardly any weight of the lowest levels lies beyond.
_REACH_RATIO = 4
_CONVERGED_SHARE = 0.005
# With fewer amplitudes than this on a side, a sixth-order fit would only follow the points.
_POINTS_FOR_SIXTH_ORDER = 6
# Much of a vibration lies beyond this many rms amplitudes, where higher terms than the fitted ones may take over.
WELL_RATIO = 1.25
# A change by less than this share is no news.
NOTABLE_SHARE = 0.05


class NoSolution(Exception):
    """The well gives no anharmonic levels. The message says why."""


def _coordinate_per_angstrom(direction: Direction) -> float:
    """Return the normal coordinate of a displacement of 1 Å, for one of the smallest cells as the amplitude is."""
    return float(direction.coordinate_per_angstrom / direction.cells**0.5)


def _harmonic_ev(direction: Direction, phonon_ev: float, displacement_angstrom: float) -> float:
    """Return the height of the well that the force constants give."""
    return phonon_ev / 4 * (displacement_angstrom / (direction.zero_point_angstrom or np.inf)) ** 2


def _harmonic_rms(analysis: ModeAnalysis) -> float:
    """Return the rms of the normal coordinate, which is 0 for an unstable mode."""
    return (analysis.rms_angstrom(0) or 0) * _coordinate_per_angstrom(analysis.mode.multiplet.directions[0])


def _samples(analysis: ModeAnalysis) -> tuple[Floats, Floats]:
    """Return the normal coordinates (point, partner) at which the well is known, and its height at each."""
    coordinates = []
    energies_ev = []
    for direction, sides in zip(analysis.mode.multiplet.directions, analysis.mode.sides, strict=True):
        for side in sides:
            displacements = side.computed_angstrom[1:]
            heights_ev = side.distortion_ev[1:]
            if len(displacements) == 1:  # the force constants give the bottom of the well
                displacements = [displacements[0] / 8, *displacements]
                heights_ev = [_harmonic_ev(direction, analysis.frequency_mev / 1000, displacements[0]), *heights_ev]
            amplitudes = side.sign * _coordinate_per_angstrom(direction) * np.array(displacements)
            coordinates += list(np.outer(amplitudes, direction.orbit[0]))
            energies_ev += [energy_ev / direction.cells for energy_ev in heights_ev]
    return np.array(coordinates), np.array(energies_ev)


def _well(analysis: ModeAnalysis) -> tuple[Well, float, float]:
    """Return the fitted well, the length scale of a basis for it, and the largest computed coordinate."""
    multiplet = analysis.mode.multiplet
    coordinates, energies_ev = _samples(analysis)
    if coordinates.shape[1] not in QUANTA:
        raise NoSolution(f"The anharmonic problem has {coordinates.shape[1]} dimensions, and at most 3 are solved.")
    scanned = float(np.linalg.norm(coordinates, axis=1).max())
    rms = _harmonic_rms(analysis)
    amplitudes = min(len(side.distortion_ev) - 1 for _, side in analysis.mode.each_side())
    degree = 6 if amplitudes >= _POINTS_FOR_SIXTH_ORDER else 4
    reach = max(scanned, _REACH_RATIO * rms) if degree == 4 else scanned
    well = fit_well(coordinates, energies_ev, [np.array(each.orbit) for each in multiplet.directions], degree, reach)
    rim = coordinates * (reach / np.linalg.norm(coordinates, axis=1))[:, None]
    if (well(rim) <= np.maximum(well(0.9 * rim), 0)).any():
        raise NoSolution("The fitted well does not rise at its rim, so it has no anharmonic levels: scan further.")
    length = zero_point_coordinate(multiplet.frequency_mev / 1000) if rms else scanned / 10
    return well, length, scanned


def solve_mode(analysis: ModeAnalysis) -> Anharmonic:
    """Return the vibration in the mode's fitted well. Raises `NoSolution` if the scan gives no bound well."""
    well, length, scanned = _well(analysis)
    directions = analysis.mode.multiplet.directions
    dimensions = len(directions[0].orbit[0])
    is_stable = analysis.frequency_mev > 0
    # The first axis of the basis lies along the first direction.
    frame = np.vstack([directions[0].orbit[0], np.linalg.svd(directions[0].orbit[:1])[2][1:]])

    def potential(coordinates: Floats) -> Floats:
        return well(coordinates @ frame)

    solution = solve_well(potential, dimensions, length, analysis.temperature_k, QUANTA[dimensions])
    in_smaller_basis = solve_well(potential, dimensions, length, analysis.temperature_k, QUANTA[dimensions] - 2)
    # A well that softens must harden again further out, and that wall decides its levels.
    softens = 1000 * solution.transition_ev < (1 - NOTABLE_SHARE) * analysis.frequency_mev
    if softens and scanned < WELL_RATIO * _harmonic_rms(analysis):
        raise NoSolution("The well softens, and the scan ends before its wall: add `refinement_ratios` above 1.")

    def rays() -> Iterator[tuple[Floats, float, list[Interval]]]:
        for index, sign, share, inside in analysis.rays():
            scale = _coordinate_per_angstrom(directions[index])
            stretches = [(scale * low, scale * high) for low, high in inside]
            yield sign * frame @ directions[index].orbit[0], share, stretches

    changes = (
        (in_smaller_basis.transition_ev - solution.transition_ev) / max(solution.transition_ev, 1e-3),
        in_smaller_basis.rms / solution.rms - 1,
    )
    return Anharmonic(
        dimensions=dimensions,
        transition_mev=1000 * solution.transition_ev,
        rms_angstrom=solution.rms / _coordinate_per_angstrom(directions[0]),
        window_probability=round(solution.probability(rays()), 10) if is_stable else None,
        polynomial_degree=max(degree for degree, _, _ in well.terms),
        fit_residual_mev=None if well.residual_ev is None else 1000 * well.residual_ev,
        scanned_ratio=scanned / solution.rms,
        converged=bool(np.abs(changes).max() < _CONVERGED_SHARE),
    )


def _amplitude_factor(analysis: ModeAnalysis) -> float | None:
    """Return the anharmonic amplitude over the harmonic one, or None if the verdict does not depend on it."""
    cases = [replace(analysis, amplitude_factor=factor) for factor in ANHARMONIC_FACTORS]
    if len({case.verdict() for case in (analysis, *cases)}) == 1:
        return None
    if len(analysis.mode.multiplet.eigenvectors) not in QUANTA:
        return None
    try:
        return solve_mode(analysis).rms_angstrom / (analysis.rms_angstrom(0) or 1)
    except NoSolution:  # the well is softer than a parabola as far as it is known
        return ANHARMONIC_FACTORS[1]


def judged(rest: Equilibrium, mode: ModeScan, temperature_k: float) -> Judgement:
    """Return the judgement of a mode with both its harmonic and its anharmonic amplitude."""
    analysis = ModeAnalysis.of(rest, mode, temperature_k)
    return Judgement(analysis, _amplitude_factor(analysis))


def _ends_before_its_wall(analysis: ModeAnalysis) -> bool:
    for direction, side in analysis.mode.each_side():
        rms_angstrom = analysis.rms_angstrom(direction)
        if rms_angstrom and side.computed_angstrom[-1] < WELL_RATIO * rms_angstrom:
            return True
    return False


def needs_its_wall(analysis: ModeAnalysis) -> bool:
    """Tell whether the anharmonic amplitude changes the verdict, while the well is too short to be trusted for that."""
    if not _ends_before_its_wall(analysis):
        return False
    factor = _amplitude_factor(analysis)
    return factor is not None and replace(analysis, amplitude_factor=factor).verdict() != analysis.verdict()
