"""Sorting atoms into kinds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from ase import Atoms

from ..errors import InputError
from .cell import VACUUM_ANGSTROM, Crystal, Kind
from .moments import without_noise

# A refinement or a conversion leaves 0.99998 where a site is full.
_FULL_WITHIN = 5e-4


def check_occupancies(shares: Mapping[str, float]) -> None:
    """Raise `InputError` unless every site is full."""
    for site, share in shares.items():
        if not abs(share - 1) <= _FULL_WITHIN:
            raise InputError(f"site {site} has occupancy {share:g}: use an ordered cell, as pw.x needs whole atoms")


def check_periodic(crystal: Crystal, periodic: Sequence[bool]) -> None:
    """Raise `InputError` for a cell without volume, or an open axis without vacuum: pw.x repeats every cell."""
    if not (crystal.cell_angstrom.any() and any(periodic)):
        raise InputError("it has no cell: for a molecule, use the command `molecule`")
    if abs(np.linalg.det(crystal.cell_angstrom)) <= 1e-9:
        raise InputError("its cell has no volume: give three vectors that do not lie in one plane")
    for axis in np.flatnonzero(np.logical_not(periodic)):
        if crystal.voids_angstrom[axis] < VACUUM_ANGSTROM:
            raise InputError(f"it is not periodic along axis {axis + 1}, but has no vacuum there: add 10 Å or more")


def _named(alike: list[Kind]) -> list[Kind]:
    """Give the kinds of one element names that differ and suit pw.x. Those of the file are kept if they do."""
    symbol = alike[0].symbol
    names = [kind.name for kind in alike]
    are_distinct = len(set(names)) == len(names)
    suit_pw = all(len(name) <= 3 and re.fullmatch(rf"{symbol}\d*", name) for name in names)
    if are_distinct and suit_pw:
        return alike
    if len(alike) == 1:
        return [replace(alike[0], name=symbol)]
    if len(f"{symbol}{len(alike)}") <= 3:
        return [replace(kind, name=f"{symbol}{number}") for number, kind in enumerate(alike, 1)]
    if set(names) == {symbol}:
        raise InputError(f"its {symbol} atoms have {len(alike)} different masses or moments, more than pw.x can name")
    # So many names can only be labels of sites.
    nameless = [replace(kind, name=symbol) for kind in alike]
    distinct = list(dict.fromkeys(nameless))
    renamed = dict(zip(distinct, _named(distinct), strict=True))
    return [renamed[kind] for kind in nameless]


def _renamed_for_pw(kinds: list[Kind], notes: list[str]) -> tuple[Kind, ...]:
    """Return the kind of each atom under a name that suits pw.x, and add to `notes` which names have changed."""
    named: dict[Kind, Kind] = {}
    for symbol in dict.fromkeys(kind.symbol for kind in kinds):
        alike = [kind for kind in dict.fromkeys(kinds) if kind.symbol == symbol]
        named.update(zip(alike, _named(alike), strict=True))
    changed = [f"{old.name} is {new.name}" for old, new in named.items() if old.name not in (old.symbol, new.name)]
    if changed:
        more = " and so on" if len(changed) > 6 else ""
        notes.append(f"Kinds were renamed for pw.x: {', '.join(changed[:6])}{more}.")
    return tuple(named[kind] for kind in kinds)


def crystal_from_ase(
    atoms: Atoms,
    oxidation_states: Sequence[float | None] | None = None,
    *,
    names: Sequence[str] | None = None,
    notes: list[str] | None = None,
) -> Crystal:
    """Return the crystal of ASE's atoms, and add to `notes` what the user should know.

    Atoms of one element that differ in name, mass, moment or oxidation state become kinds of their own: Fe1, Fe2.
    """
    symbols = atoms.get_chemical_symbols()
    notes = [] if notes is None else notes
    if not (np.isfinite(atoms.cell.array).all() and np.isfinite(atoms.get_masses()).all()):
        raise InputError("the cell or a mass is not a finite number")
    moments = without_noise(symbols, atoms.get_initial_magnetic_moments(), notes)
    names = names or symbols
    states = oxidation_states or [None] * len(atoms)
    as_given = [
        Kind(name, symbol, round(float(mass), 6), state, float(moment))
        for name, symbol, mass, state, moment in zip(names, symbols, atoms.get_masses(), states, moments, strict=True)
    ]
    kinds = _renamed_for_pw(as_given, notes)
    # A cell without volume has no fractional positions, and is refused below.
    positions = atoms.get_scaled_positions(wrap=False) if atoms.cell.volume > 1e-9 else atoms.positions
    crystal = Crystal(np.array(atoms.cell), positions, kinds)
    check_periodic(crystal, atoms.pbc.tolist())
    return crystal
