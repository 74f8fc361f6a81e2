"""Sorting atoms into kinds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from ase import Atoms

from ..errors import InputError
from .crystal import VACUUM_ANGSTROM, Crystal, Kind


def check_occupancies(shares: Mapping[str, float]) -> None:
    for site, share in shares.items():
        if abs(share - 1) > 1e-6:
            raise InputError(f"site {site} has occupancy {share:g}: use an ordered cell, as pw.x needs whole atoms")


def check_periodic(crystal: Crystal, periodic: Sequence[bool]) -> None:
    """pw.x repeats every cell, so an axis may be open only if vacuum lies across it."""
    if abs(np.linalg.det(crystal.cell_angstrom)) < 1e-9 or not any(periodic):
        raise InputError("it has no cell: for a molecule, use the command `molecule`")
    for axis in np.flatnonzero(np.logical_not(periodic)):
        if crystal.voids_angstrom[axis] < VACUUM_ANGSTROM:
            raise InputError(f"it is not periodic along axis {axis + 1}, but has no vacuum there: add 10 Å or more")


def crystal_from_ase(atoms: Atoms, oxidation_states: Sequence[float | None] | None = None) -> Crystal:
    """Atoms of one element that differ in mass, moment or oxidation state become kinds of their own: Fe1, Fe2."""
    moments = atoms.get_initial_magnetic_moments()
    if moments.ndim > 1:
        axis = max(moments, key=lambda moment: moment @ moment)
        if np.abs(np.cross(moments, axis)).max() > 1e-3 * (axis @ axis):
            raise InputError("its moments are noncollinear, which is not supported")
        moments = moments @ axis / (np.linalg.norm(axis) or 1)
    states = oxidation_states or [None] * len(atoms)
    plain = [
        Kind(symbol, symbol, round(float(mass), 6), state, round(float(moment), 2) + 0.0)
        for symbol, mass, state, moment in zip(atoms.symbols, atoms.get_masses(), states, moments, strict=True)
    ]
    named = {}
    for kind in dict.fromkeys(plain):
        alike = [other for other in dict.fromkeys(plain) if other.symbol == kind.symbol]
        named[kind] = kind if len(alike) == 1 else replace(kind, name=f"{kind.symbol}{alike.index(kind) + 1}")
    crystal = Crystal(
        np.array(atoms.cell), atoms.get_scaled_positions(wrap=False), tuple(named[kind] for kind in plain)
    )
    check_periodic(crystal, atoms.pbc.tolist())
    return crystal
