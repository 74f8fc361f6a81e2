"""Finding the columns, the rows and the numbers of a table of couplings, as spreadsheets save it."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest

from ...errors import InputError
from ...espresso.numbers import fortran_number

MAX_MODES = 500
# Far more than that many modes need, with notes beside them.
_MOST_CELLS = 30_000
_MOST_COLUMNS = 500
# Among so many filled rows, one must be the heading.
_HEADING_ROWS = 200
# The square of a number must neither overflow nor vanish.
_SMALLEST_NUMBER = 1e-150
_LARGEST_NUMBER = 1e150
# Headings in lower case, with their units and all but letters and digits removed.
_HEADINGS = {
    "mode": r"(mode|name|label|irrep|symm(etry)?)s?",
    "degeneracy": r"(mode)?(degeneracy|deg|d)",
    "frequency": r"(phonon|mode)?(freq(uency)?|energy|wavenumber|(h|ħ|hbar)?(w|ω|omega))ν?",
    "lambda": r"(lambda|λ)ν?(over)?(dos|n0)",
    "g": r"gν?",
}
_UNITS = {"mev": r"me ?v", "cm-1": r"cm[\W_]{0,3}1|1\s*/\s*cm|per[ _]cm|cm\?+"}
_OTHER_UNITS = r"(?<![a-z])(ev|thz|k|ry|ha|hartree)(?![a-z])"

# The number of a row's line in the file, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Column:
    """Where a quantity stands in each row, and the unit that its heading names."""

    index: int
    unit: str | None


def _unit_and_rest(heading: str) -> tuple[str | None, str]:
    """Return the unit that a heading names, and the heading without it."""
    for unit, pattern in _UNITS.items():
        if re.search(pattern, heading):
            return unit, re.sub(pattern, "", heading)
    other = re.search(_OTHER_UNITS, heading)
    if other:
        return other[0], re.sub(_OTHER_UNITS, "", heading)
    return None, heading


def _columns(headings: list[str]) -> dict[str, list[Column]]:
    """Return the columns that could hold each quantity."""
    found: dict[str, list[Column]] = {}
    for index, cell in enumerate(headings):
        heading = unicodedata.normalize("NFKC", cell).lower().strip()
        if not heading:
            continue
        unit, rest = _unit_and_rest(heading)
        letters = re.sub(r"[\W_]", "", rest)
        for name, pattern in _HEADINGS.items():
            if re.fullmatch(f"({pattern})(in)?", letters):
                found.setdefault(name, []).append(Column(index, unit))
    return found


def _only_units(cells: list[str]) -> bool:
    text = unicodedata.normalize("NFKC", " ".join(cells)).lower()
    any_unit = "|".join([*_UNITS.values(), _OTHER_UNITS])
    rest = re.sub(any_unit, "", text)
    return not re.search(r"\w", rest)


def _rows(text: str, delimiter: str) -> list[Row]:
    """Return the filled rows with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if any(cells):
                # A spreadsheet marks a cell as text with an apostrophe.
                rows.append((reader.line_num, [cell.strip().lstrip("'") for cell in cells]))
    except csv.Error:  # with this delimiter, a cell would be longer than any is
        return []
    return rows


def _one_column_each(found: dict[str, list[Column]]) -> dict[str, Column]:
    for name, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"it has several columns for {name}: keep one")
    return {name: columns[0] for name, columns in found.items()}


def _body(rows: list[Row], heading: list[str], units: list[str], columns: dict[str, Column]) -> list[Row]:
    """Return the rows that do not repeat the heading or the units, padded so that each reaches every column."""
    width = 1 + max(column.index for column in columns.values())
    if width > _MOST_COLUMNS:
        raise InputError(f"its table lies beyond column {_MOST_COLUMNS}: move it to the left")
    body = []
    for line, cells in rows:
        if any(cells[len(heading) :]) and not cells[0].startswith("#"):
            raise InputError(f"line {line} has more cells than the heading: is a number split at a comma?")
        if cells not in (heading, units):
            body.append((line, cells + [""] * width))
    return body


def find_table(text: str) -> tuple[dict[str, Column], list[Row], str]:
    """Return the columns, the numbered rows below the heading, and the delimiter with which there is a heading."""
    entries = len(re.findall(r"[^\s,;|]+", text))
    if entries > _MOST_CELLS:
        raise InputError(f"it has {entries:,} entries, too many for a table of at most {MAX_MODES} modes")
    for delimiter in ",;\t| ":
        rows = _rows(text, delimiter)
        for index, (_, heading) in enumerate(rows[:_HEADING_ROWS]):
            below = rows[index + 1 :]
            next_cells = below[0][1] if below else []
            units = next_cells if _only_units(next_cells) else []
            found = _columns([" ".join(pair) for pair in zip_longest(heading, units, fillvalue="")])
            has_couplings = "lambda" in found or "g" in found
            if "frequency" in found and has_couplings:
                columns = _one_column_each(found)
                return columns, _body(below, heading, units, columns), delimiter
    raise InputError("no row has the headings: one column must be `frequency`, and one `lambda/N(0)` or `g`")


def holds_no_mode(cells: list[str], frequency: str) -> bool:
    """Tell whether a row is blank, a total or a note. `frequency` is its cell in that column."""
    filled = [cell for cell in cells if cell]
    if not filled:
        return True
    first = filled[0]
    if re.match(r"(?i)#|(grand )?total|sum\b", first):
        return True
    # With a frequency, Σ is a mode of a linear molecule.
    if first[0] in "Σ∑" and not frequency:
        return True
    has_a_word = bool(re.search(r"[^\W\d]{4}", first))
    # Such a row is a mode with another delimiter, and must not be dropped.
    has_several_numbers = bool(re.search(r"\d[\s,;]+\d", first))
    return len(filled) == 1 and has_a_word and not has_several_numbers


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """Return the decimal mark, or None if no cell shows it: in 1,575 or 1.575 the mark may group thousands."""
    marks = set()
    for cell in cells:
        last_mark = re.search(r"([.,])\d*([eEdD][-+]?\d+)?$", cell)
        may_group_thousands = re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)
        if last_mark and not may_group_thousands:
            marks.add(last_mark[1])
    if len(marks) > 1:
        raise InputError("it mixes decimal points and decimal commas")
    if marks:
        return marks.pop()
    if delimiter == "," and not any("," in cell for cell in cells):
        return "."
    return None


def cell_number(cell: str, mark: str | None, what: str) -> float:
    """Return the number in a cell whose decimal mark is `mark`, or raise `InputError` about `what` it should be."""
    if mark is None and re.search("[.,]", cell):
        raise InputError(f"{what} {cell!r} may have a decimal mark or a thousands mark: give it one more decimal")
    other_mark = "," if mark == "." else "."
    thousands_mark = f"[ '’\u202f\u2009{other_mark}]"
    ungrouped = re.sub(rf"(?<=\d){thousands_mark}(?=\d{{3}}(?!\d))", "", cell)
    number = fortran_number(ungrouped.replace(mark or ".", "."))
    if number is None or abs(number) > _LARGEST_NUMBER or 0 < abs(number) < _SMALLEST_NUMBER:
        raise InputError(f"{what} {cell[:30]!r} is not a number")
    return float(number)
