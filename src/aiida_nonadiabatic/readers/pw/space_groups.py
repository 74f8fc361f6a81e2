"""The atoms of a pw.x input that gives a space group and one atom of each site (`crystal_sg`)."""

import functools
import re
from importlib.resources import files

import gemmi
import numpy as np
import yaml

from ...crystal.cell import MAX_ATOMS
from ...errors import InputError
from ...physics.constants import Floats
from .cards import coordinates
from .lattices import bravais_cell_angstrom, centring
from .namelists import System
from .numbers import arithmetic

# ibrav by crystal system and centring. pw.x turns the sign for a monoclinic lattice with b as its unique axis.
_IBRAV = {
    "triclinic": {"P": 14},
    "monoclinic": {"P": 12, "B": 13, "C": 13},
    "orthorhombic": {"P": 8, "C": 9, "A": 91, "F": 10, "I": 11},
    "tetragonal": {"P": 6, "I": 7},
    "trigonal": {"P": 4, "R": 5},
    "hexagonal": {"P": 4},
    "cubic": {"P": 1, "F": 2, "I": 3},
}
# From obverse hexagonal coordinates to those of ibrav = 5. As in pw.x, this inverts the crystal.
_FROM_HEXAGONAL = np.array([[1, 0, -1], [-1, 1, 0], [-1, -1, -1]], dtype=float)
# Images of a site that lie this close are one atom whose coordinates were rounded, as in 0.3333.
_SAME_ATOM_ANGSTROM = 0.02


@functools.cache
def settings_table() -> dict[int, dict[str, str]]:
    """Return the symbol and the Wyckoff positions of each setting, by the group's number and pw.x's switch."""
    return dict(yaml.safe_load((files(__package__) / "pw_wyckoff.yaml").read_text(encoding="utf-8")))


def _setting(system: System, number: int) -> tuple[gemmi.SpaceGroup, dict[str, str], str]:
    """Return the group, its Wyckoff positions, and the switch that chose this setting."""
    if number not in settings_table():
        raise InputError(f"space_group is {number}, but the space groups are numbered from 1 to 230")
    origin = system.integer("origin_choice")
    if origin not in (None, 1, 2):
        raise InputError(f"origin_choice is {origin}, but must be 1 or 2")
    switches = {
        "uniqueb=.true.": system.logical("uniqueb"),
        "origin_choice=2": origin == 2,
        "rhombohedral=.false.": not system.logical("rhombohedral", default=True),
    }
    settings = settings_table()[number]
    given = [name for name in switches if switches[name]]
    chosen = next((name for name in given if name in settings), "default")
    if given and chosen == "default" and len(settings) > 1:
        # pw.x takes any of the three as a call for the other setting's operations, but not for its Wyckoff positions.
        raise InputError(f"{given[0]} is not meant for space group {number}, but changes what pw.x builds: remove it")
    symbol, *sites = settings[chosen].split("; ")
    return gemmi.SpaceGroup(symbol), dict(site.split() for site in sites), chosen


def _site(row: list[str], positions: dict[str, str], group: str, notes: list[str]) -> list[float]:
    """Return the conventional coordinates of a row such as `B 2d`, `Se 4f 0.62` or `O 0.1 0.2 0.3`."""
    if len(row) < 2 or not re.fullmatch(r"\d{1,3}[A-Za-z]", row[1]):
        return coordinates(row)
    label, letter, *numbers = row
    triplet = positions.get(letter) or positions.get(letter.lower())
    if not triplet:
        if len(numbers) < 3:
            raise InputError(f"{group} has no Wyckoff position {letter}: check the setting, or give three coordinates")
        notes.append(f"{group} has no Wyckoff position {letter}: as in pw.x, the numbers after it are x, y and z.")
        return coordinates([label, *numbers])
    if triplet == "?":
        raise InputError(f"pw.x departs from the International Tables for {letter} of {group}: give three coordinates")
    free = [axis for axis in "xyz" if axis in triplet]
    values = dict(zip(free, map(arithmetic, numbers), strict=False))
    site = gemmi.Op(triplet).apply_to_xyz([values.get(axis, 0.0) for axis in "xyz"])
    rest = numbers[len(free) :]
    only_flags = len(rest) in (0, 3) and set(rest) <= {"0", "1"}
    if len(values) == len(free) and only_flags:
        return site
    # The position may be spelt out after its letter, as in `4d 0 1/2 1/4`.
    if len(numbers) == 3 and np.allclose(site, coordinates([label, *numbers]), atol=1e-3):
        return site
    wanted = f"only {' and '.join(free)}" if free else "no number"
    raise InputError(f"the Wyckoff position {letter} of {group} is ({triplet}): give {wanted} after it")


def _orbit(site: list[float], operations: Floats, to_primitive: Floats, cell_angstrom: Floats) -> Floats:
    images = (operations @ [*site, 1])[:, :3] @ to_primitive
    steps = images - images[:, None]
    steps -= np.rint(steps)
    same = np.linalg.norm(steps @ cell_angstrom, axis=-1) < _SAME_ATOM_ANGSTROM
    means = images + (steps * same[..., None]).sum(axis=1) / same.sum(axis=1, keepdims=True)
    first_of_each_atom = np.unique(same.argmax(axis=1))
    return means[first_of_each_atom].round(14) % 1


def expand_sites(system: System, rows: list[list[str]], notes: list[str]) -> tuple[Floats, Floats, list[str]]:
    """Return the primitive cell in Å, and the fractional position and the label of every atom in it."""
    group, wyckoff, switch = _setting(system, system.integer("space_group") or 0)
    ibrav = _IBRAV[group.crystal_system_str()][group.hm[0]]
    if switch == "uniqueb=.true.":
        ibrav = -ibrav
    stated = system.integer("ibrav")
    if stated not in (None, ibrav):
        raise InputError(f"{group.xhm()} has ibrav = {ibrav}, so pw.x refuses ibrav = {stated}: remove it")
    cell = bravais_cell_angstrom(system, ibrav, notes)
    to_primitive = _FROM_HEXAGONAL if group.ext == "H" else np.linalg.inv(centring(ibrav)).astype(float)
    if ibrav == 91:
        # pw.x mirrors these crystals in z.
        to_primitive = np.diag([1, 1, -1]) @ to_primitive
    operations = np.array([operation.float_seitz() for operation in group.operations().sym_ops])
    orbits = []
    labels = []
    for row in rows:
        site = _site(row, wyckoff, group.xhm(), notes)
        orbits.append(_orbit(site, operations, to_primitive, cell))
        step = orbits[-1][0] - site @ to_primitive
        moved_angstrom = np.linalg.norm((step - np.rint(step)) @ cell)
        if moved_angstrom > 1e-4:
            notes.append(
                f"A site of {row[0][:20]} was moved by {moved_angstrom:.4f} Å onto the special position next to it."
            )
        labels += [row[0]] * len(orbits[-1])
        if len(labels) > MAX_ATOMS:
            raise InputError(f"its sites give more than the limit of {MAX_ATOMS} atoms")
    return cell, np.concatenate(orbits), labels
