"""An Eliashberg function α²F(ω), as matdyn.x, lambda.x, epw.x or a spreadsheet writes it."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from scipy import constants

from ..errors import InputError
from ..espresso.numbers import fortran_real
from ..physics.constants import BOLTZMANN_EV_PER_K, RYDBERG_EV, Floats
from .molecules.spreadsheet import cell_number, decimal_mark
from .small_files import decode_small

# How each unit is written, and its size in eV.
UNITS = {
    "meV": (r"mev", 1e-3),
    "eV": (r"ev", 1.0),
    "THz": (r"thz", constants.h * constants.tera / constants.e),
    "cm-1": (r"cm[\W_]{0,3}1|1\s*/\s*cm|wavenumbers?", constants.h * constants.c / constants.centi / constants.e),
    "K": (r"k|kelvin", BOLTZMANN_EV_PER_K),
    "Ry": (r"ry|ryd|rydbergs?", RYDBERG_EV),
    "Ha": (r"ha|hartrees?", 2 * RYDBERG_EV),
}
_MOST_MEGABYTES = 10
_LEAST_ROWS = 3
# The phonons of a solid end between these energies.
_HIGHEST_EV = (5e-4, 1.0)
_DELIMITERS = ";\t, "
_ALPHA2F = r"(a|α|alpha)[\W_]*2[\W_]*f|eliashberg"
_MATDYN_HEADING = "Eliashberg function a2F (per both spin)"
_EPW_HEADING = "w[meV] a2f"
_EPW_FOOTER = "Integrated el-ph coupling"


@dataclass(frozen=True)
class Alpha2F:
    """α²F at rising energies, and the unit that the file had."""

    energies_ev: Floats
    values: Floats
    unit: str


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def _is_numeric(cell: str) -> bool:
    return fortran_real(re.sub(r"[.,]", "", cell)) is not None


def _is_data(cells: list[str]) -> bool:
    """Tell whether a row starts with two numbers. Notes may stand beside them."""
    filled = [cell for cell in cells if cell]
    return len(filled) >= 2 and all(map(_is_numeric, filled[:2]))


def _table(lines: list[str]) -> tuple[str, dict[int, list[str]]]:
    """Return the delimiter that gives the most rows of numbers, and those rows by the index of their line."""
    tables = {}
    for delimiter in _DELIMITERS:
        split = {index: _cells(line, delimiter) for index, line in enumerate(lines)}
        tables[delimiter] = {index: cells for index, cells in split.items() if _is_data(cells)}
    best = max(tables, key=lambda delimiter: len(tables[delimiter]))
    if len(tables[best]) < _LEAST_ROWS:
        raise InputError("it has no table with a column of frequencies and one of α²F")
    return best, tables[best]


def _is_a_damaged_row(line: str, delimiter: str, width: int) -> bool:
    """Tell whether the line above the table holds a number, and is no heading."""
    cells = _cells(line, delimiter)
    return len(cells) == width and any(map(_is_numeric, cells)) and not _units_in(line)


def _check_no_row_is_lost(lines: list[str], rows: dict[int, list[str]], delimiter: str) -> None:
    first = min(rows)
    last = max(rows)
    if first and _is_a_damaged_row(lines[first - 1], delimiter, len(rows[first])):
        first -= 1
    for index in range(first, len(lines)):
        line = lines[index].strip(_DELIMITERS + '"')
        is_within = index < last and line and not line.startswith("#")
        if index not in rows and (is_within or re.match(r"[-+.]?\d", line)):
            raise InputError(f"line {index + 1} should hold a frequency and α²F, but is {line[:60]!r}")


def _units_in(text: str) -> list[str]:
    """Return the units that a text names. One after a number, as in `T = 10 K`, belongs to that number."""
    text = re.sub(r"(?<![\w^{-])\d[\d.,]*\s*[a-z]+(?![\w²^])", " ", text.lower())
    return [unit for unit, (pattern, _) in UNITS.items() if re.search(rf"(?<![a-z])({pattern})(?![a-z])", text)]


def _headings(above: list[str], delimiter: str, width: int) -> list[str]:
    """Return the text over each column, from the two lines above the table as far as they have its width."""
    headings = [""] * width
    filled = [line for line in above if line.strip(_DELIMITERS)]
    for line in filled[-2:]:
        joined = re.sub(r" +(?=[(\[])", "", line.lstrip("# "))
        cells = _cells(joined, delimiter)
        if len(cells) == width:
            headings = [f"{heading} {cell}" for heading, cell in zip(headings, cells, strict=True)]
    return headings


def _frequency_column(headings: list[str], numeric: list[int]) -> int:
    """Return the one column whose heading has a unit, or else the first."""
    with_units = [index for index in numeric if _units_in(headings[index]) and not _names_alpha2f(headings[index])]
    return with_units[0] if len(with_units) == 1 else numeric[0]


def _names_alpha2f(heading: str) -> bool:
    return bool(re.search(_ALPHA2F, heading.lower()))


def _value_column(headings: list[str], others: list[int], is_first: bool, column: int | None) -> int:
    """Return the column of α²F among the `others`. `is_first` says that the program puts it first."""
    listed = ", ".join(str(index + 1) for index in others)
    if column is not None:
        if column - 1 not in others:
            raise InputError(f"--column must be one of {listed}")
        return column - 1
    if is_first or len(others) == 1:
        return others[0]
    named = [index for index in others if _names_alpha2f(headings[index])]
    if len(named) != 1:
        raise InputError(f"α²F could be in any of the columns {listed}: choose one with --column")
    return named[0]


def _unit(named: list[str], given: str | None) -> str:
    if given and len(named) == 1 and named != [given]:
        raise InputError(f"its frequencies are in {named[0]}, but --unit says {given}")
    if given:
        return given
    if len(named) != 1:
        raise InputError(f"the unit of its frequencies is unclear: give --unit, as one of {', '.join(UNITS)}")
    return named[0]


def _numbers(rows: dict[int, list[str]], columns: tuple[int, int], delimiter: str) -> Floats:
    """Return the two columns as (row, 2)."""
    cells = {}
    for index, row in rows.items():
        if len(row) <= max(columns):
            raise InputError(f"line {index + 1} ends before column {max(columns) + 1}")
        cells[index] = [row[column] for column in columns]
    mark = decimal_mark([cell for pair in cells.values() for cell in pair], delimiter)
    numbers = []
    for index, pair in cells.items():
        for cell in pair:
            # The tail of a Gaussian can have an exponent of three digits, which Fortran writes without its E.
            number = fortran_real(cell) if mark == "." else None
            numbers.append(cell_number(cell, mark, f"in line {index + 1},") if number is None else number)
    if not np.isfinite(numbers).all():
        raise InputError("it holds a number that is not finite")
    return np.reshape(numbers, (-1, 2))


def _in_rising_order(table: Floats) -> Floats:
    if table[0, 0] > table[-1, 0]:
        table = table[::-1]
    steps = np.diff(table[:, 0])
    if (steps < 0).any() or not steps.any():
        raise InputError("its frequencies do not rise from row to row: give one spectrum")
    return table


def _read(text: str, unit: str | None, column: int | None) -> Alpha2F:
    is_matdyn = _MATDYN_HEADING in text
    is_epw = _EPW_HEADING in text or _EPW_FOOTER in text
    lines = text.partition(_EPW_FOOTER)[0].split("\n")
    delimiter, rows = _table(lines)
    _check_no_row_is_lost(lines, rows, delimiter)
    first = rows[min(rows)]
    above = lines[: min(rows)]
    if is_matdyn and len(first) == 2:  # the parts of the modes then follow on lines of their own
        rows = {index: cells for index, cells in rows.items() if len(cells) == 2}
    headings = _headings(above, delimiter, len(first))
    numeric = [index for index, cell in enumerate(first) if _is_numeric(cell)]
    is_from_a_program = is_matdyn or is_epw
    frequency = 0 if is_from_a_program else _frequency_column(headings, numeric)
    others = [index for index in numeric if index != frequency]
    value = _value_column(headings, others, is_from_a_program, column)
    named = ["meV"] if is_epw else _units_in(headings[frequency]) or _units_in("\n".join(above))
    unit = _unit(named, unit)
    frequencies, values = _in_rising_order(_numbers(rows, (frequency, value), delimiter)).T
    has_footer = _EPW_FOOTER in text or "lambda" in text.rstrip().rpartition("\n")[2]
    if is_from_a_program and not has_footer and values[-1]:
        raise InputError("it is cut off: the program's last line, with λ, is missing")
    if not values.any():
        raise InputError("its α²F is zero everywhere")
    energies_ev = frequencies * UNITS[unit][1]
    highest_ev = energies_ev[values != 0].max()
    if not _HIGHEST_EV[0] < highest_ev < _HIGHEST_EV[1]:
        raise InputError(f"in {unit} its phonons would end at {1000 * highest_ev:.3g} meV: is that the right unit?")
    return Alpha2F(energies_ev, values, unit)


def read_alpha2f(content: bytes, name: str, unit: str | None = None, column: int | None = None) -> Alpha2F:
    """Return the spectrum in a file. `unit` is a key of `UNITS`, and `column` counts from 1."""
    text = decode_small(content, name, _MOST_MEGABYTES, "a table of α²F")
    try:
        return _read(unicodedata.normalize("NFKC", text), unit, column)
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None
