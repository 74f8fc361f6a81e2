"""Which displacements get an scf run."""

import math

import numpy as np
from pydantic import BaseModel

from ..bands.tolerances import UNSTABLE_ANGSTROM, UNSTABLE_RATIOS
from ..crystal.cell import Crystal
from ..crystal.phonons.modes import Multiplet, select
from ..crystal.symmetry import Symmetry
from ..models.settings import FluctuationSettings
from ..physics.amplitudes import thermal_factor


class FrozenPoint(BaseModel):
    """One geometry of the scan. `ratio` is its displacement over the rms amplitude."""

    mode: int
    name: str
    direction: int
    ratio: float
    displacement_angstrom: float
    pattern: list[list[float]]
    in_supercell: bool
    forces: bool = False

    def freeze(self, crystal: Crystal) -> Crystal:
        """Return the displaced crystal."""
        return crystal.displaced(self.displacement_angstrom * np.array(self.pattern))

    def cost(self, crystal: Crystal, kpoints: list[int]) -> float:
        """Return an estimate of the run time in arbitrary units. It decides only the order of the jobs."""
        return len(crystal.kinds) * math.prod(kpoints) / len(Symmetry.of(self.freeze(crystal)).zone.rotations)


def rms_angstrom(frequency_mev: float, zero_point_angstrom: float | None, temperature_k: float) -> float | None:
    """Return the rms amplitude at a temperature, or None for an unstable mode."""
    if zero_point_angstrom is None:
        return None
    return zero_point_angstrom * thermal_factor(frequency_mev / 1000, temperature_k)


def amplitude_angstrom(multiplet: Multiplet, direction: int, temperature_k: float) -> float:
    """Return the displacement at the ratio 1."""
    zero_point_angstrom = multiplet.directions[direction].referred_angstrom
    return rms_angstrom(multiplet.frequency_mev, zero_point_angstrom, temperature_k) or UNSTABLE_ANGSTROM


def frozen_point(multiplets: list[Multiplet], mode: int, direction: int, ratio: float, kelvin: float) -> FrozenPoint:
    """Return one geometry. Where symmetry turns −Q into +Q, it is that at +Q."""
    multiplet = multiplets[mode]
    if multiplet.directions[direction].reversal:
        ratio = abs(ratio)
    # The mean force of a vibration moves atoms only if symmetry leaves them a free coordinate.
    has_free_coordinate = any(each.symmetric for each in multiplets)
    shifts_mean_positions = has_free_coordinate and multiplet.at_gamma and multiplet.parts is None
    return FrozenPoint(
        mode=mode,
        name=multiplet.name,
        direction=direction,
        ratio=ratio,
        displacement_angstrom=ratio * amplitude_angstrom(multiplet, direction, kelvin),
        pattern=multiplet.directions[direction].pattern,
        in_supercell=not multiplet.at_gamma,
        forces=shifts_mean_positions and direction == 0 and abs(ratio) == 1,
    )


def first_points(multiplets: list[Multiplet], settings: FluctuationSettings) -> list[FrozenPoint]:
    """Return the geometries that every direction gets: those at the rms amplitude, and at the user's ratios."""
    points = []
    for mode in select(multiplets, settings.modes):
        further = settings.refinement_ratios if multiplets[mode].frequency_mev > 0 else UNSTABLE_RATIOS
        for index, direction in enumerate(multiplets[mode].directions):
            for ratio in sorted({1.0, *further}):
                for sign in (1,) if direction.reversal else (1, -1):
                    points.append(frozen_point(multiplets, mode, index, sign * ratio, settings.temperature_k))
    return points
