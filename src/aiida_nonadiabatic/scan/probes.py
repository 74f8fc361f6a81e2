"""The errors that the cutoff and the scf mesh leave, from a few scf runs of one cell that holds every frozen mode.

A step of `--converge` about halves an error. So the step from a coarser mesh leaves as much as it changes, and three
steps of the cutoff show seven eighths of its error. That hardly depends on the mesh, so a very coarse one serves.

The forces of a metal do not converge steadily, and a coarser mesh tells little about them. They are compared on the
same mesh shifted by half a step, which reverses the sign of at least half of the leading terms of the error.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from ..crystal.cell import Crystal
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.zone import Mesh, Zone
from ..espresso.cutoffs import watched_levels
from ..physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats

# One step of `--converge`.
CUTOFF_FACTOR = 1.2
MESH_FACTOR = 4 / 3
CUTOFF_STEPS = 3
# Both signs at two cutoffs and on another mesh, and the crystal at rest on a coarser one.
PROBE_RUNS = 7
_WHOLE_OVER_SEEN = 1 / (1 - 0.5**CUTOFF_STEPS)
# The shifted mesh is taken to keep up to half of the error.
_WHOLE_OVER_SHIFTED = 2
# Each mode moves an atom as far as phonopy does, unless all together would then move one further than the second.
_EACH_ANGSTROM = 0.01
_TOGETHER_ANGSTROM = 0.03
# The levels that stand for the critical points: this far beyond the nearest one in a metal, and from an edge of a gap.
_NEAR_FERMI_EV = 1.0
_NEAR_EDGE_EV = 0.3


class Change(BaseModel):
    """What a setting does to the levels near E_F, to their slopes, to the pressure, and by name to each (ħω)²."""

    level_ev: float
    slope_share: float = 0.0
    pressure_gpa: float | None = None
    squares_mev2: dict[str, float]


class Probes(BaseModel):
    """`cutoff` leads to an infinite cutoff, and was seen at `ecutwfc_ry`. Only the sizes of `scf_mesh` count."""

    ecutwfc_ry: float
    cutoff: Change
    scf_mesh: Change


def coarser_mesh(zone: Zone, mesh: Mesh) -> tuple[int, int, int]:
    """Return the mesh one step below. A mesh of one point has none below it, and takes the one above."""
    counts = np.array(mesh)
    lower = np.floor(counts / MESH_FACTOR + 1e-9)
    for_one_point = 2 if max(mesh) == 1 else 1
    return zone.symmetric_mesh(np.where(counts > 1, lower, for_one_point))


@dataclass(frozen=True)
class Shaking:
    """A cell, and the multiplets that are frozen into it together."""

    cell: Crystal
    multiplets: list[Multiplet]

    def _patterns(self) -> Floats:
        own = [np.array(each.directions[0].pattern) for each in self.multiplets]
        patterns = np.array([np.tile(each, (len(self.cell.kinds) // len(each), 1)) for each in own])
        largest = np.linalg.norm(patterns.sum(axis=0), axis=1).max()
        return np.asarray(patterns * min(_EACH_ANGSTROM, _TOGETHER_ANGSTROM / largest))

    def displaced(self, sign: int) -> Crystal:
        """Return the cell with all modes frozen in, forwards or backwards."""
        return self.cell.displaced(sign * self._patterns().sum(axis=0))

    def squares_mev2(self, forwards_ev_per_angstrom: Floats, backwards_ev_per_angstrom: Floats) -> dict[str, float]:
        """Return (ħω)² of each mode from the forces. Cubic terms cancel between the two signs."""
        patterns = self._patterns()
        restoring = (backwards_ev_per_angstrom - forwards_ev_per_angstrom) / 2
        inertias = np.einsum("a,max,max->m", self.cell.masses_amu, patterns, patterns)
        squares_mev2 = 1e6 * HBAR2_EV_AMU_ANGSTROM2 * np.einsum("max,ax->m", patterns, restoring) / inertias
        return {each.name: float(value) for each, value in zip(self.multiplets, squares_mev2, strict=True)}


@dataclass(frozen=True)
class ProbeRun:
    """One scf run. Its levels (k, spin, band) are measured from its E_F."""

    levels_ev: Floats
    forces_ev_per_angstrom: Floats
    pressure_gpa: float | None = None


def level_change_ev(before_ev: Floats, after_ev: Floats, has_gap: bool) -> float:
    """Return the largest change of the distance between E_F and a level near it, or near the gap."""
    shifts_ev = after_ev - before_ev
    if not has_gap:
        near_ev = shifts_ev[np.abs(before_ev) < np.abs(before_ev).min() + _NEAR_FERMI_EV]
        return float(np.abs(near_ev - near_ev.mean()).max())
    is_filled = before_ev < 0
    is_empty = before_ev >= 0
    filled_ev = shifts_ev[is_filled & (before_ev > before_ev[is_filled].max() - _NEAR_EDGE_EV)]
    empty_ev = shifts_ev[is_empty & (before_ev < before_ev[is_empty].min() + _NEAR_EDGE_EV)]
    # Mid-gap follows both edges.
    return float(np.abs(np.subtract.outer(empty_ev, filled_ev)).max() / 2)


def mesh_level_error_ev(own_ev: Floats, coarser_ev: Floats, has_gap: bool) -> float:
    """Return the error of the levels from their change on a coarser mesh, at the few k-points that both meshes have.

    Those may show one sheet of a Fermi surface alone. So E_F is allowed the shift of any level in a wider range.
    """
    if has_gap:
        return level_change_ev(own_ev, coarser_ev, has_gap)
    shifts_ev = coarser_ev - own_ev
    beyond_nearest_ev = np.abs(own_ev) - np.abs(own_ev).min()
    of_levels_ev = shifts_ev[beyond_nearest_ev < _NEAR_FERMI_EV]
    of_fermi_ev = shifts_ev[beyond_nearest_ev < 2 * _NEAR_FERMI_EV]
    return float(max(of_levels_ev.max() - of_fermi_ev.min(), of_fermi_ev.max() - of_levels_ev.min()))


def cutoff_change(
    shaking: Shaking, own: Mapping[int, ProbeRun], higher: Mapping[int, ProbeRun], has_gap: bool
) -> Change:
    """Return the error of the cutoff, from the runs of both signs with it and with one `CUTOFF_STEPS` higher."""
    before_mev2 = shaking.squares_mev2(own[1].forces_ev_per_angstrom, own[-1].forces_ev_per_angstrom)
    after_mev2 = shaking.squares_mev2(higher[1].forces_ev_per_angstrom, higher[-1].forces_ev_per_angstrom)
    watched = watched_levels(own[1].levels_ev)
    own_shifts_ev = (own[1].levels_ev - own[-1].levels_ev)[watched]
    higher_shifts_ev = (higher[1].levels_ev - higher[-1].levels_ev)[watched]
    # An odd mode shifts no level between its two signs, so its noise is measured against a usual shift.
    shift_ev = max(higher_shifts_ev.std(), 0.01)
    pressure_gpa = None
    if own[1].pressure_gpa is not None and higher[1].pressure_gpa is not None:
        pressure_gpa = _WHOLE_OVER_SEEN * (higher[1].pressure_gpa - own[1].pressure_gpa)
    return Change(
        level_ev=_WHOLE_OVER_SEEN * level_change_ev(own[1].levels_ev, higher[1].levels_ev, has_gap),
        slope_share=_WHOLE_OVER_SEEN * (higher_shifts_ev - own_shifts_ev).std() / shift_ev,
        pressure_gpa=pressure_gpa,
        squares_mev2={name: _WHOLE_OVER_SEEN * (after_mev2[name] - before_mev2[name]) for name in before_mev2},
    )


def mesh_change(shaking: Shaking, other: Mapping[int, ProbeRun], level_ev: float, has_gap: bool) -> Change:
    """Return the error of the scf mesh, from the runs of both signs on another and the change of the levels at rest."""
    found = shaking.squares_mev2(other[1].forces_ev_per_angstrom, other[-1].forces_ev_per_angstrom)
    own = {each.name: each.frequency_mev * abs(each.frequency_mev) for each in shaking.multiplets}
    factor = 1 if has_gap else _WHOLE_OVER_SHIFTED
    return Change(level_ev=level_ev, squares_mev2={name: factor * (found[name] - own[name]) for name in own})
