"""Refusing the k meshes that pw.x or ph.x cannot hold. A list of k-points is split, but an scf mesh cannot be."""

import math
from collections.abc import Iterable

import numpy as np

from ...crystal.cell import Crystal
from ...crystal.reciprocal.zone import Mesh, Zone
from ...crystal.symmetry import Symmetry
from ...errors import InputError
from ...espresso import capacity
from ...physics.constants import Floats


def check_kinds(count: int) -> None:
    """Raise `InputError` for more kinds of atoms than pw.x holds."""
    if count > capacity.MOST_KINDS:
        raise InputError(
            f"the structure has {count} kinds of atoms, and pw.x takes at most {capacity.MOST_KINDS}. "
            "Atoms of one element are of different kinds if their names, masses or moments differ"
        )


def _check_mesh(name: str, mesh: Mesh, zone: Zone, most: int, where: str) -> None:
    is_surely_too_large = math.prod(mesh) > most * len(zone.rotations)
    if is_surely_too_large or len(zone.irreducible(mesh)) > most:
        raise InputError(
            f"{name} {' '.join(map(str, mesh))} has more than {most} irreducible points {where}, "
            "which is all that one job of Quantum ESPRESSO holds: use a coarser mesh"
        )


def check_scf_mesh(crystal: Crystal, mesh: Mesh, spins: int, displacements_angstrom: Iterable[Floats]) -> None:
    """Raise `InputError` unless pw.x holds the mesh at rest and with each displacement, which lowers the symmetry."""
    most = capacity.most_kpoints(spins)
    if math.prod(mesh) <= most:
        return
    _check_mesh("kpoints", mesh, Symmetry.of(crystal).zone, most, "at rest")
    zones = (Symmetry.of(crystal.displaced(each)).zone for each in displacements_angstrom)
    lowest = min(zones, key=lambda zone: len(zone.rotations), default=None)
    if lowest:
        _check_mesh("kpoints", mesh, lowest, most, "in a displaced cell")


def check_ph_mesh(zone: Zone, mesh: Mesh, spins: int, qpoints: Mesh) -> None:
    """Raise `InputError` unless ph.x holds the scf mesh at the q of lowest symmetry."""
    most = capacity.most_kpoints(spins, with_q=True)
    groups = [zone.little_group(q) for q in zone.irreducible(qpoints) if np.any(q)]
    if groups and math.prod(mesh) > most:
        lowest = Zone(zone.reciprocal_per_angstrom, min(groups, key=len))
        _check_mesh("kpoints", mesh, lowest, most, "at one q of ph.x")


def check_dense_mesh(zone: Zone, mesh: Mesh) -> None:
    """Raise `InputError` unless pw.x holds the dense mesh in one job, as ph.x's own λ needs."""
    if math.prod(mesh) > capacity.MOST_KPOINTS:
        _check_mesh("dense_kpoints", mesh, zone, capacity.MOST_KPOINTS, "for ph.x's own λ")
