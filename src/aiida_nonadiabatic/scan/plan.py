"""Which displacements are computed, and what each one needs."""

import math
from enum import IntEnum

import numpy as np
from pydantic import BaseModel

from ..physics.amplitudes import thermal_factor
from ..settings import FluctuationSettings
from ..structures.crystal import Crystal
from ..structures.modes import Multiplet, select
from ..structures.symmetry import Symmetry

# An unstable mode has no rms amplitude; its ratios refer to this displacement, typical of a structural distortion.
UNSTABLE_ANGSTROM = 0.2
_UNSTABLE_RATIOS = [0.25, 0.5, 0.75, 1.5, 2.0]

# One scf k-point costs about as much as this many in a bands run; a job's start and its stencils as much as the second.
_SCF_COST = 3
_FIXED_COST = 200


class Metal(IntEnum):
    """Which modes at Γ the Fermi surface couples to: none, those that give a band a slope, or all."""

    NO, PLAIN, WITH_PAIRED_BANDS = range(3)


class FrozenPoint(BaseModel):
    """One geometry of the scan."""

    mode: int
    name: str
    direction: int
    ratio: float
    displacement_angstrom: float
    pattern: list[list[float]]
    reversal: list[list[int]] | None
    in_supercell: bool
    dense: bool
    path: bool
    relocate: bool
    forces: bool = False
    # ħω, if the zone is searched for critical points that have passed so near E_F.
    search_ev: float | None = None
    q: list[float] = [0, 0, 0]
    # Counts the rounds of geometries that are added to settle a doubt.
    probe: int = 0

    @property
    def is_small_step(self) -> bool:
        """Whether this is the geometry for slopes, or belongs to an unstable mode, which always has one."""
        return not self.relocate

    @property
    def has_mesh(self) -> bool:
        return self.dense or bool(self.search_ev and not self.in_supercell)

    def freeze(self, crystal: Crystal) -> Crystal:
        return crystal.displaced(self.displacement_angstrom * np.array(self.pattern))

    def cost(self, crystal: Crystal, kpoints: list[int], dense_kpoints: list[int]) -> float:
        """Estimate the run time in arbitrary units. It decides only the order of the jobs."""
        points = _SCF_COST * math.prod(kpoints) + self.has_mesh * math.prod(dense_kpoints)
        return len(crystal.kinds) * (_FIXED_COST + points / len(Symmetry.of(self.freeze(crystal)).zone.rotations))


def rms_angstrom(frequency_mev: float, zero_point_angstrom: float | None, temperature_k: float) -> float | None:
    if zero_point_angstrom is None:
        return None
    return zero_point_angstrom * thermal_factor(frequency_mev / 1000, temperature_k)


def _points(
    multiplets: list[Multiplet], mode: int, index: int, ratios: list[float], settings: FluctuationSettings, metal: Metal
) -> list[FrozenPoint]:
    """Return the geometries of one direction at the given ratios, on each side that symmetry does not give."""
    multiplet = multiplets[mode]
    direction = multiplet.directions[index]
    rms = rms_angstrom(multiplet.frequency_mev, direction.referred_angstrom, settings.temperature_k)
    # One direction gives the couplings of the whole multiplet. An odd mode has some only between close bands, and
    # away from Γ they connect different k, so that no slope shows them.
    first = index == 0 and multiplet.parts is None
    couples = metal >= (Metal.WITH_PAIRED_BANDS if multiplet.odd else Metal.PLAIN)
    couples = couples and first and rms is not None and multiplet.at_gamma
    # The mean force of a vibration moves atoms only if symmetry leaves them a free coordinate.
    pushes = first and multiplet.at_gamma and any(each.symmetric for each in multiplets)
    # The slopes' geometry does not depend on the temperature, so a run at another one reuses it.
    scales = {ratio: (direction.referred_angstrom if ratio == settings.slope_ratio else rms) for ratio in ratios}
    return [
        FrozenPoint(
            mode=mode,
            name=multiplet.name,
            direction=index,
            ratio=sign * ratio,
            displacement_angstrom=sign * ratio * (scale or UNSTABLE_ANGSTROM),
            pattern=direction.pattern,
            reversal=direction.reversal,
            in_supercell=not multiplet.at_gamma,
            dense=couples and (ratio in (settings.slope_ratio, 1) or (settings.dense_refinement and ratio < 1)),
            path=first and ratio == 1,
            # Without an amplitude there is no verdict to spend stencils on.
            relocate=ratio > settings.slope_ratio and rms is not None,
            forces=pushes and ratio in (settings.slope_ratio, 1),
            search_ev=multiplet.frequency_mev / 1000
            if rms and (ratio == 1 or (settings.dense_refinement and settings.slope_ratio < ratio < 1))
            else None,
            q=multiplet.q,
        )
        for ratio, scale in scales.items()
        for sign in ((1,) if direction.reversal else (1, -1))
    ]


def _starts_with_slopes(multiplet: Multiplet, index: int, metal: Metal) -> bool:
    """An unstable mode has no amplitude to start from, and the mixing of paired bands shows only in a small step."""
    mixes = multiplet.odd and index == 0 and metal == Metal.WITH_PAIRED_BANDS
    return mixes or multiplet.frequency_mev <= 0


def first_points(multiplets: list[Multiplet], settings: FluctuationSettings, metal: Metal) -> list[FrozenPoint]:
    """Return the geometries that every direction gets: those at the rms amplitude."""
    return [
        point
        for mode in select(multiplets, settings.modes)
        for index in range(len(multiplets[mode].directions))
        for ratios in [[settings.slope_ratio] * _starts_with_slopes(multiplets[mode], index, metal) + [1.0]]
        for point in _points(multiplets, mode, index, ratios, settings, metal)
    ]


def waits_for_first_direction(point: FrozenPoint, settings: FluctuationSettings, metal: Metal) -> bool:
    """Tell this of one of the first points. That direction may show that it needs neither dense mesh nor search."""
    return bool(point.direction and point.has_mesh and metal and not settings.exhaustive)


def opening_points(multiplets: list[Multiplet], settings: FluctuationSettings, metal: Metal) -> list[FrozenPoint]:
    """Return the first points that start at once."""
    points = first_points(multiplets, settings, metal)
    return [point for point in points if not waits_for_first_direction(point, settings, metal)]


def slope_points(
    multiplets: list[Multiplet], mode: int, index: int, settings: FluctuationSettings, metal: Metal
) -> list[FrozenPoint]:
    """Return the geometries a small step from rest, for a direction whose slopes do not show at the rms amplitude."""
    return _points(multiplets, mode, index, [settings.slope_ratio], settings, metal)


def further_points(
    multiplets: list[Multiplet], mode: int, index: int, settings: FluctuationSettings, metal: Metal
) -> list[FrozenPoint]:
    """Return the geometries for a direction that needs a closer look."""
    ratios = settings.refinement_ratios if multiplets[mode].frequency_mev > 0 else _UNSTABLE_RATIOS
    ratios = sorted(ratio for ratio in set(ratios) if ratio > settings.slope_ratio and ratio != 1)
    return _points(multiplets, mode, index, ratios, settings, metal)


def probe_point(at_rms: FrozenPoint, displacement_angstrom: float, search: bool, probe: int) -> FrozenPoint:
    """Return a geometry that settles a doubt, along the direction of one at the rms amplitude."""
    changes = {
        "ratio": displacement_angstrom / abs(at_rms.displacement_angstrom),
        "displacement_angstrom": displacement_angstrom,
        "search_ev": at_rms.search_ev if search else None,
    }
    return at_rms.model_copy(update=changes | dict.fromkeys(("dense", "path", "forces"), False) | {"probe": probe})
