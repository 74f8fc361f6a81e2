"""How far a displacement moves the bands on the scf mesh, and when that spares the dense mesh."""

from dataclasses import dataclass

import numpy as np

from ..physics.constants import Floats
from ..physics.resampling import interpolated
from ..physics.samples import BandSamples
from .created import possible_shifts_ev
from .reference import ReferenceCell

_NEAR_EV = 1.0
# A displacement is quiet if no band that comes near E_F moves by more than this, which is about the error of E_F.
QUIET_EV = 0.015
# The scf mesh must show the shifts: it has a point at least every so many steps of the dense mesh.
_MOST_STEPS = 2.5
# Whole bands that overlap by less than this could part, and only computed energies show a gap.
_LEAST_OVERLAP_EV = 0.3


def largest_shift_ev(reference: ReferenceCell, before_ev: Floats, now_ev: Floats) -> float:
    """The energies are on the scf mesh. In an insulator, all of the two edge bands counts."""
    fermi_ev = np.array(reference.fermi_scf_mesh_ev)[:, None]
    now_ev = now_ev - (fermi_ev if reference.gap_ev else reference.filling.fermi_ev(now_ev)[:, None])
    before_ev = before_ev - fermi_ev
    near = np.abs(before_ev) < _NEAR_EV + reference.gap_ev / 2
    if reference.gap_ev:
        near = near | near.any(axis=0)
    return float(np.abs(now_ev - before_ev)[near].max(initial=0))


@dataclass(frozen=True)
class QuietMesh:
    """The dense mesh (k, spin, band) at rest, plus the shifts that the scf mesh shows."""

    energies_ev: Floats
    # The largest of them from E_F, which bounds what they add to its error.
    shift_ev: float
    # How far a gap that opens between the points of the scf mesh could move a state.
    hidden_ev: float


def quiet_mesh(reference: ReferenceCell, rest: BandSamples, before_ev: Floats, now_ev: Floats) -> QuietMesh | None:
    """Return None unless the energies on the scf mesh, before and now, show a plain metal that has hardly changed."""
    mesh, dense_mesh, filling = reference.kpoints, reference.dense_kpoints, reference.filling
    if reference.gap_ev or reference.has_small_pockets or np.divide(dense_mesh, mesh).max() > _MOST_STEPS:
        return None
    rest_ev, fermi_ev = rest.on_mesh(dense_mesh), np.array(reference.fermi_ev)[:, None]
    if (edges := filling.edges_ev(rest_ev)) and edges[0] - edges[1] < _LEAST_OVERLAP_EV:
        return None
    near = (rest_ev.min(axis=0) < fermi_ev + _NEAR_EV) & (rest_ev.max(axis=0) > fermi_ev - _NEAR_EV)
    # Far from E_F a band meets others whose shifts say nothing about it.
    counted = near & (np.abs(before_ev - fermi_ev) < 2 * _NEAR_EV)
    level_ev = (filling.fermi_ev(now_ev) - reference.fermi_scf_mesh_ev)[:, None]
    shift_ev = float(np.abs(now_ev - level_ev - before_ev)[counted].max(initial=0))
    if shift_ev > QUIET_EV or (counted.any(axis=0) != near).any():
        return None
    shifts_ev = np.apply_along_axis(interpolated, 0, now_ev - before_ev, mesh, dense_mesh)
    possible_ev = [
        possible_shifts_ev(before_ev[:, spin], (now_ev - level_ev)[:, spin], mesh) for spin in range(len(fermi_ev))
    ]
    hidden_ev = float(np.abs(np.stack(possible_ev, axis=1))[counted].max(initial=0))
    return QuietMesh(np.sort(rest_ev + shifts_ev), shift_ev, hidden_ev)
