"""What ph.x gives on a q mesh: force constants for the frozen modes, and a record for the post-processing."""

import math
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ..crystal.cell import Crystal
from ..crystal.phonons.phonopy_bridge import ForceConstants
from ..crystal.reciprocal.resampling import coarser_mesh, lies_on
from ..crystal.reciprocal.zone import Mesh, mesh_index, wrap
from ..crystal.supercells import commensurate_points
from ..errors import InputError
from ..espresso.phonons import Linewidths, Star
from ..models.results.fluctuation import Dispersion
from ..physics.constants import HBAR2_EV_AMU_ANGSTROM2, Complexes, Floats, Ints

# ph.x prints its smearings to 0.001 Ry.
SMEARING_STEP_RY = 0.001
SMEARINGS = 50
_POLAR_CHARGE = 0.05


class ZonePoint(BaseModel):
    """One irreducible q. `weights` are for the q mesh and for `coarser_mesh` of it."""

    q: list[float]
    weights: tuple[float, float]
    frequency_mev: list[float]
    # ph.x's own, as (smearing, mode).
    couplings: list[list[float]] = []
    linewidth_mev: list[list[float]] = []


class Dfpt(BaseModel):
    version: Literal[1] = 1
    qpoints: list[int]
    points: list[ZonePoint]
    smearings_ev: list[float]
    polar: bool
    dispersion: Dispersion | None
    # Whether the user asked for couplings, and not for the phonons alone.
    wants_couplings: bool


def star_weights(star: Floats, mesh: Mesh) -> tuple[float, float]:
    star = star[np.unique(mesh_index(star, mesh), return_index=True)[1]]
    coarser = coarser_mesh(mesh)
    return len(star) / math.prod(mesh), float(lies_on(star, coarser).sum() / math.prod(coarser))


def is_polar(at_gamma: Star) -> bool:
    charges = at_gamma.born_charges
    return charges is not None and bool(np.abs(charges - charges.mean(axis=0)).max() > _POLAR_CHARGE)


def matrices_on_mesh(stars: list[Star], mesh: Mesh) -> Complexes:
    """Return the matrices in the order of `mesh_points`, corrected so that moving all atoms alike costs nothing."""
    q, matrices = (
        np.concatenate([getattr(each, name) for each in stars]) for name in ("q", "matrices_ev_per_angstrom2")
    )
    found, first = np.unique(mesh_index(q, mesh), return_index=True)
    if len(found) != math.prod(mesh) or not lies_on(q, mesh).all():
        raise InputError("the dynamical matrices of ph.x do not cover the q mesh")
    atoms = matrices.shape[1] // 3
    drift = matrices[first[0]].real.reshape(atoms, 3, atoms, 3).sum(axis=2)
    drift = np.einsum("ab,aij->aibj", np.eye(atoms), (drift + drift.mT) / 2).reshape(3 * atoms, -1)
    return np.asarray(matrices[first] - drift)


def force_constants(crystal: Crystal, matrices: Complexes, mesh: Mesh, supercell: Ints) -> ForceConstants:
    """Transform the matrices at the q that fit a supercell. Unlike q2r.x's, these keep the dipole forces."""
    repeated = crystal.repeated(supercell)
    atoms = len(crystal.kinds)
    points = commensurate_points(supercell)
    phases = np.exp(2j * np.pi * (repeated.positions[::atoms] @ supercell - crystal.positions[0]) @ points.T)
    blocks = matrices[mesh_index(points, mesh)].reshape(-1, atoms, 3, atoms, 3)
    values = np.einsum("rq,sq,qaibj->rasbij", phases, phases.conj(), blocks, optimize=True).real / len(points)
    return ForceConstants(repeated, supercell, values.reshape(len(repeated.kinds), -1, 3, 3))


def zone_point(crystal: Crystal, star: Star, matrices: Complexes, mesh: Mesh, own: Linewidths | None) -> ZonePoint:
    roots = np.sqrt(np.repeat(crystal.masses_amu, 3))
    squares = HBAR2_EV_AMU_ANGSTROM2 * np.linalg.eigvalsh(
        matrices[mesh_index(star.q[0], mesh)] / np.outer(roots, roots)
    )
    return ZonePoint(
        q=(wrap(star.q[0]).round(6) + 0.0).tolist(),
        weights=star_weights(star.q, mesh),
        frequency_mev=(1000 * np.sign(squares) * np.sqrt(np.abs(squares))).round(4).tolist(),
        couplings=own.couplings.tolist() if own else [],
        linewidth_mev=(1000 * own.widths_ev).tolist() if own else [],
    )
