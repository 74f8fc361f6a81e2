"""Judging a plane-wave cutoff by what two higher ones give for the same crystal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..physics.constants import Floats

# Each is about a fifth above the last.
LADDER_RY = (24, 30, 36, 42, 50, 60, 72, 86, 104, 124, 150, 180, 216, 260)
COMPARED = 3
# The error of a cutoff hardly depends on the mesh, so it is tested on one this coarse.
COARSE_SPACING_PER_ANGSTROM = 0.6

_SHAKE_ANGSTROM = 0.02
_NEAR_EV = 1.5
# The force on an atom that is weakly held counts as at least this share of the rms force.
_LEAST_FORCE_SHARE = 0.3


def ladder_from(start_ry: float) -> list[float]:
    """Return the cutoffs to try. There are always enough to judge the first."""
    higher_ry = [float(cutoff_ry) for cutoff_ry in LADDER_RY if cutoff_ry > 1.1 * start_ry]
    cutoffs_ry = [start_ry, *higher_ry]
    while len(cutoffs_ry) < COMPARED:
        cutoffs_ry.append(float(round(1.2 * cutoffs_ry[-1])))
    return cutoffs_ry


def shaking_angstrom(atoms: int) -> Floats:
    """Return a displacement of each atom that holds a part of every mode. It is the same in every run."""
    moves = np.random.default_rng(0).normal(size=(atoms, 3))
    moves -= moves.mean(axis=0)
    return np.asarray(_SHAKE_ANGSTROM * moves / np.linalg.norm(moves, axis=1, keepdims=True))


@dataclass(frozen=True)
class Trial:
    """One cutoff: the forces that the shaking adds, and at rest the levels (…, band) from E_F and the pressure."""

    restoring_ev_per_angstrom: Floats
    levels_ev: Floats
    pressure_gpa: float


@dataclass(frozen=True)
class Change:
    """The largest differences between two trials."""

    force_share: float
    level_ev: float
    pressure_gpa: float


def watched_levels(levels_ev: Floats) -> np.ndarray:
    """Return a mask of the levels near E_F, or near the edges of a gap. They are given from E_F."""
    below = levels_ev[levels_ev <= 0].max(initial=-np.inf)
    above = levels_ev[levels_ev > 0].min(initial=np.inf)
    return np.asarray((levels_ev > below - _NEAR_EV) & (levels_ev < above + _NEAR_EV))


def change_from(trial: Trial, higher: Sequence[Trial]) -> Change:
    """Return how far a trial is from those at higher cutoffs. A shift of all levels together does not count."""
    rows = []
    for other in higher:
        sizes = np.linalg.norm(other.restoring_ev_per_angstrom, axis=1)
        sizes = np.maximum(sizes, _LEAST_FORCE_SHARE * np.sqrt(np.mean(sizes**2)))
        errors = np.linalg.norm(trial.restoring_ev_per_angstrom - other.restoring_ev_per_angstrom, axis=1)
        shifts_ev = (trial.levels_ev - other.levels_ev)[watched_levels(other.levels_ev)]
        spread_ev = np.abs(shifts_ev - shifts_ev.mean()).max()
        force_share = (errors / sizes).max()
        pressure_gpa = abs(trial.pressure_gpa - other.pressure_gpa)
        rows.append((force_share, spread_ev, pressure_gpa))
    return Change(*map(float, np.max(rows, axis=0)))
