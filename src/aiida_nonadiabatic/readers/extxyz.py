"""Extended XYZ, as ASE, QUIP, OVITO and GPUMD write it."""

import json
import re
from dataclasses import dataclass

import numpy as np

from ..crystal.cell import Crystal
from ..crystal.elements import Species, find_species, species
from ..crystal.kinds import check_occupancies, crystal_from_ase
from ..errors import InputError
from ..espresso.numbers import is_number
from ..physics.constants import Floats
from .rows import Rows, atoms_of, check_atom_count, is_count

PATTERN = r"\A\s*+\d++(\n|[ \t].*+\n++.*\blattice[ \t]*=)"
_QUOTED = r'"(?>[^"\\]|\\.)*+"'
# A value is quoted, an array of up to two dimensions, or a word.
_ENTRY = re.compile(
    rf"""(?<![^\s,;])"?([\w-]++)"?\s*+=\s*+({_QUOTED}|'[^']*+'|\{{[^{{}}]*+\}}|\[(?>[^][]|\[[^][]*+\])*+\]|\S++)"""
)
_MOMENTS = ("initial_magmoms", "magmoms", "magmom", "magnetic_moments", "magnetic_moment")
# QUIP's unit of mass is eV fs²/Å².
_QUIP_PER_AMU = 103.6427
_MAX_COLUMNS = 10_000


@dataclass(frozen=True)
class _Table:
    """The words of each atom's line, and where each property is among them."""

    columns: dict[str, slice]
    words: list[list[str]]

    def first_of(self, *names: str) -> str | None:
        """Return the first of these properties that the file has."""
        return next((name for name in names if name in self.columns), None)

    def texts(self, name: str) -> list[str]:
        """Return a property of each atom, without its quotes."""
        return [row[self.columns[name]][0].strip("\"'") for row in self.words]

    def numbers(self, name: str, *widths: int) -> Floats:
        """Return a property of each atom, which must have one of these numbers of columns."""
        rows = [row[self.columns[name]] for row in self.words]
        if len(rows[0]) not in widths:
            raise InputError(f"its property {name} has {len(rows[0])} columns, and needs {widths[0]}")
        for number, row in enumerate(rows, 1):
            if not all(map(is_number, row)):
                raise InputError(f"the {name} of atom {number} should be numbers, not {' '.join(row)[:60]!r}")
        values = np.array(rows, dtype=float)
        return values[:, 0] if len(rows[0]) == 1 else values


def _columns(properties: str) -> dict[str, slice]:
    parts = properties.lower().strip(":,;").split(":")
    columns = {}
    start = 0
    if len(parts) % 3 or not all(is_count(width) and 0 < int(width) < _MAX_COLUMNS for width in parts[2::3]):
        raise InputError(f"its Properties should be name:type:columns for each property, not {properties[:60]!r}")
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=True):
        columns[name] = slice(start, start + width)
        start += width
    return columns


def _table(rows: Rows, count: int, columns: dict[str, slice]) -> _Table:
    width = max(column.stop for column in columns.values())
    table = []
    for number in range(1, count + 1):
        what = f"atom {number} of {count}"
        words = rows.take(what)
        if '"' in rows.line:
            words = re.findall(rf"{_QUOTED}|\S+", rows.line)
        if len(words) < width:
            if not rows.ahead and count > 1:
                raise EOFError(f"it ends within {what}")
            raise rows.wrong(f"the {width} columns of {what}")
        table.append(words[:width])
    return _Table(columns, table)


def _species(table: _Table) -> list[Species]:
    named = table.first_of("species", "symbols", "element")
    numbered = table.first_of("z", "numbers")
    words = table.texts(named) if named else []
    if numbered:
        found = [species(word) for word in table.texts(numbered)]
        for index, each in enumerate(map(find_species, words)):
            if not each:
                continue
            if each.symbol != found[index].symbol:
                raise InputError(f"atom {index + 1} is {each.symbol} by its species, but {found[index].symbol} by Z")
            found[index] = each
        return found
    # LAMMPS and OVITO count types from 1, and those are no atomic numbers.
    types = {re.sub(r"(?i)^type[ _]?", "", word) for word in words}
    if types <= {str(number) for number in range(len(types) + 1)}:
        raise InputError("its atoms have numbered types or none, and no elements: write their symbols as the species")
    return [species(word) for word in words]


def _are_isotopes(masses_amu: Floats, natural_amu: Floats) -> bool:
    allowed_amu = 0.25 * natural_amu
    # Tritium is 2 amu heavier than hydrogen.
    allowed_amu[natural_amu < 4] += 2.1
    return bool((np.abs(masses_amu - natural_amu) < allowed_amu).all() and masses_amu.min() >= 1)


def _masses_amu(table: _Table, found: list[Species], notes: list[str]) -> Floats:
    natural_amu = np.array([each.mass_amu for each in found])
    if "masses" in table.columns:
        return table.numbers("masses", 1)
    if "mass" in table.columns:
        given = table.numbers("mass", 1)
        for masses_amu in (given, (given / _QUIP_PER_AMU).round(4)):
            if _are_isotopes(masses_amu, natural_amu):
                return masses_amu
        notes.append("The file's column `mass` holds no isotopes' masses: the natural ones were used.")
    return natural_amu


def _check_occupancies(table: _Table, entries: dict[str, str], found: list[Species]) -> None:
    for name in table.columns:
        if name.startswith("occup"):
            sites = [f"{each.symbol} ({number})" for number, each in enumerate(found, 1)]
            check_occupancies(dict(zip(sites, table.numbers(name, 1), strict=True)))
    # ASE keeps those of a CIF on the comment line.
    match = re.match(r"(?i)_json\s+(\{.*)", entries.get("occupancy", ""))
    if match:
        for site, mixture in json.loads(match[1].replace('\\"', '"')).items():
            check_occupancies({f"{symbol} ({site})": share for symbol, share in mixture.items() if share})


def _cell(entries: dict[str, str], rows: Rows) -> tuple[Floats, list[bool]]:
    """Return the cell, and which of its axes are periodic."""
    cell = np.zeros((3, 3))
    periodic = ["lattice" in entries] * 3
    if "lattice" in entries:
        words = re.findall(r"[^][\s,{}]+", entries["lattice"])
        if len(words) not in (3, 9) or not all(map(is_number, words)):
            raise InputError(f"its Lattice should be nine numbers in quotes, not {entries['lattice'][:60]!r}")
        values = np.array(words, dtype=float)
        cell = np.diag(values) if len(values) == 3 else values.reshape(3, 3)
    for axis in range(3):
        if rows.ahead and rows.ahead[0].upper() == f"VEC{axis + 1}":
            cell[axis] = rows.numbers(rows.take("a cell vector")[1:], 3, "a cell vector")
            periodic[axis] = True
    if "pbc" in entries:
        flags = re.findall(r"\w+", entries["pbc"].lower())
        if len(flags) not in (1, 3) or not set(flags) <= {"t", "true", "1", "f", "false", "0"}:
            raise InputError(f"its pbc should be three of T and F, not {entries['pbc'][:60]!r}")
        if len(flags) == 1:
            flags *= 3
        periodic = [flag[0] in "t1" for flag in flags]
    return cell, periodic


def read_extxyz(text: str, notes: list[str]) -> Crystal:
    """Return the crystal, and add to `notes` what the user should know of how it was read."""
    rows = Rows(text, comments="\n")
    word = rows.take("the number of atoms")[0]
    if not is_count(word):
        raise rows.wrong("the number of atoms")
    count = int(word)
    check_atom_count(count)
    entries: dict[str, str] = {}
    if not rows.after_blank or "=" in "".join(rows.ahead):
        rows.take("the comment line")
        entries = {key.lower(): value.strip("\"'") for key, value in _ENTRY.findall(rows.line)}
    if "lattice" not in entries and not re.search(r"(?i)\n[ \t]*+VEC1\s", text):
        raise InputError('it has no cell: add Lattice="…" to its second line, or for a molecule use `molecule`')
    table = _table(rows, count, _columns(entries.get("properties", "species:S:1:pos:R:3")))
    cell, periodic = _cell(entries, rows)
    if len(rows.ahead) == 1 and is_count(rows.ahead[0]):
        raise InputError("it holds several structures, and one is needed: save a single frame")
    if sum(map(is_number, rows.ahead)) >= 3 and not rows.ahead[0].startswith("#"):
        raise InputError(f"it lists more atoms than the {count} that its first line announces")
    positions = table.first_of("pos", "positions", "position")
    if not positions:
        raise InputError("its Properties have no `pos`, the Cartesian positions")
    found = _species(table)
    _check_occupancies(table, entries, found)
    atoms = atoms_of(found, cell, periodic)
    atoms.positions = table.numbers(positions, 3)
    atoms.set_masses(_masses_amu(table, found, notes))
    moments = (table.numbers(name, 1, 3) for name in _MOMENTS if name in table.columns)
    first_nonzero = next(filter(np.any, moments), None)
    atoms.set_initial_magnetic_moments(first_nonzero)
    return crystal_from_ase(atoms, names=[each.name for each in found], notes=notes)
