"""Which displacements are computed, and what each one needs."""

import math

import numpy as np
from pydantic import BaseModel

from ..physics.amplitudes import thermal_factor
from ..settings import FluctuationSettings
from ..structures.crystal import Crystal
from ..structures.modes import Direction, Multiplet, select
from ..structures.symmetry import Symmetry

# An unstable mode has no rms amplitude; its ratios refer to this displacement, typical of a structural distortion.
UNSTABLE_ANGSTROM = 0.1

# One scf k-point costs about as much as this many in a bands run; a job's start and its stencils as much as the second.
_SCF_COST = 3
_FIXED_COST = 200


class FrozenPoint(BaseModel):
    """One geometry of the scan."""

    mode: int
    name: str
    direction: int
    ratio: float
    displacement_angstrom: float
    pattern: list[list[float]]
    reversal: list[list[int]] | None
    dense: bool
    path: bool
    relocate: bool

    def freeze(self, crystal: Crystal) -> Crystal:
        return crystal.displaced(self.displacement_angstrom * np.array(self.pattern))

    def cost(self, crystal: Crystal, kpoints: list[int], dense_kpoints: list[int]) -> float:
        """Estimate the run time in units of one k-point of a bands run. It decides only the order of the jobs."""
        points = _SCF_COST * math.prod(kpoints) + self.dense * math.prod(dense_kpoints)
        return _FIXED_COST + points / len(Symmetry.of(self.freeze(crystal)).zone.rotations)


def rms_angstrom(frequency_mev: float, zero_point_angstrom: float | None, temperature_k: float) -> float | None:
    if zero_point_angstrom is None:
        return None
    return zero_point_angstrom * thermal_factor(frequency_mev / 1000, temperature_k)


def direction_points(
    multiplets: list[Multiplet], mode: int, index: int, ratios: list[float], settings: FluctuationSettings, metal: bool
) -> list[FrozenPoint]:
    """Return the geometries of one direction at the given ratios, on each side that symmetry does not give."""
    multiplet = multiplets[mode]
    direction: Direction = multiplet.directions[index]
    rms = rms_angstrom(multiplet.frequency_mev, direction.zero_point_angstrom, settings.temperature_k)
    # One direction gives the couplings of the whole multiplet, and they vanish for odd modes and insulators.
    couples = metal and index == 0 and rms is not None and not multiplet.odd
    return [
        FrozenPoint(
            mode=mode,
            name=multiplet.name,
            direction=index,
            ratio=sign * ratio,
            displacement_angstrom=sign * ratio * (rms or UNSTABLE_ANGSTROM),
            pattern=direction.pattern,
            reversal=direction.reversal,
            dense=couples and ratio <= 1,
            path=index == 0 and ratio == 1,
            # The shift of a critical point changes its energy only at second order.
            relocate=ratio > settings.slope_ratio,
        )
        for ratio in ratios
        for sign in ((1,) if direction.reversal else (1, -1))
    ]


def first_points(multiplets: list[Multiplet], settings: FluctuationSettings, metal: bool) -> list[FrozenPoint]:
    """Return the geometries that every direction gets: one for slopes and one at the rms amplitude."""
    return [
        point
        for mode in select(multiplets, settings.modes)
        for index in range(len(multiplets[mode].directions))
        for point in direction_points(multiplets, mode, index, [settings.slope_ratio, 1.0], settings, metal)
    ]


def refinement_ratios(settings: FluctuationSettings) -> list[float]:
    return sorted(ratio for ratio in set(settings.refinement_ratios) if ratio > settings.slope_ratio and ratio != 1)
