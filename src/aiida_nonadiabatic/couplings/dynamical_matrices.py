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
    """The record of a run of ph.x on a q mesh. `smearings_ev` is empty unless ph.x gave λ itself."""

    version: Literal[1] = 1
    qpoints: list[int]
    points: list[ZonePoint]
    smearings_ev: list[float]
    polar: bool
    dispersion: Dispersion | None
    # Whether the user asked for couplings, and not for the phonons alone.
    wants_couplings: bool


def star_weights(star: Floats, mesh: Mesh) -> tuple[float, float]:
    """Return the share of a q mesh that a star covers, and its share of `coarser_mesh` of it."""
    _, distinct = np.unique(mesh_index(star, mesh), return_index=True)
    coarser = coarser_mesh(mesh)
    on_coarser = lies_on(star[distinct], coarser).sum()
    return len(distinct) / math.prod(mesh), float(on_coarser / math.prod(coarser))


def is_polar(at_gamma: Star) -> bool:
    """Return whether the atoms have Born charges, beyond an error of the sum rule that all of them share."""
    charges = at_gamma.born_charges
    if charges is None:
        return False
    return bool(np.abs(charges - charges.mean(axis=0)).max() > _POLAR_CHARGE)


def matrices_on_mesh(stars: list[Star], mesh: Mesh) -> Complexes:
    """Return the matrices in the order of `mesh_points`, corrected so that moving all atoms alike costs nothing."""
    q = np.concatenate([star.q for star in stars])
    matrices = np.concatenate([star.matrices_ev_per_angstrom2 for star in stars])
    found, first = np.unique(mesh_index(q, mesh), return_index=True)
    if len(found) != math.prod(mesh) or not lies_on(q, mesh).all():
        raise InputError("the dynamical matrices of ph.x do not cover the q mesh")
    atoms = matrices.shape[1] // 3
    at_gamma = matrices[first[0]].real
    drift = at_gamma.reshape(atoms, 3, atoms, 3).sum(axis=2)
    on_site = np.einsum("ab,aij->aibj", np.eye(atoms), (drift + drift.mT) / 2).reshape(3 * atoms, -1)
    return np.asarray(matrices[first] - on_site)


def force_constants(crystal: Crystal, matrices: Complexes, mesh: Mesh, supercell: Ints) -> ForceConstants:
    """Return a supercell's force constants from the matrices at its q. Unlike q2r.x's, they keep the dipole forces."""
    repeated = crystal.repeated(supercell)
    atoms = len(crystal.kinds)
    points = commensurate_points(supercell)
    translations = repeated.positions[::atoms] @ supercell - crystal.positions[0]
    phases = np.exp(2j * np.pi * translations @ points.T)
    blocks = matrices[mesh_index(points, mesh)].reshape(-1, atoms, 3, atoms, 3)
    values = np.einsum("rq,sq,qaibj->rasbij", phases, phases.conj(), blocks, optimize=True).real / len(points)
    return ForceConstants(repeated, supercell, values.reshape(len(repeated.kinds), -1, 3, 3))


def zone_point(crystal: Crystal, star: Star, matrices: Complexes, mesh: Mesh, own: Linewidths | None) -> ZonePoint:
    """Return the record of a star: its frequencies, and ph.x's `own` λ and linewidths if it gave any."""
    roots = np.sqrt(np.repeat(crystal.masses_amu, 3))
    dynamical = matrices[mesh_index(star.q[0], mesh)] / np.outer(roots, roots)
    squares_ev2 = HBAR2_EV_AMU_ANGSTROM2 * np.linalg.eigvalsh(dynamical)
    return ZonePoint(
        q=(wrap(star.q[0]).round(6) + 0.0).tolist(),
        weights=star_weights(star.q, mesh),
        frequency_mev=(1000 * np.sign(squares_ev2) * np.sqrt(np.abs(squares_ev2))).round(4).tolist(),
        couplings=own.couplings.tolist() if own else [],
        linewidth_mev=(1000 * own.widths_ev).tolist() if own else [],
    )
