"""Reading a table of couplings, as spreadsheets save it."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import PurePath

from ...errors import InputError, reading
from ...molecules.record import CoupledLevel, CoupledMode, VibronicCouplings
from ...molecules.settings import TableSettings
from ...molecules.symmetry.jahn_teller import scaled, usual_form
from ...molecules.units import MEV_PER_CM1
from ..small_files import decode_small

_MAX_MODES = 500
# Far more than that many modes need, with notes beside them.
_MOST_MEGABYTES = 2
_MOST_CELLS = 30_000
_MOST_COLUMNS = 500
# Among so many filled rows, one must be the heading.
_HEADING_ROWS = 200
_HIGHEST_MEV = 700
_MEV_PER_UNIT = {"mev": 1.0, "cm-1": MEV_PER_CM1}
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
_DEGENERACIES = {"A": 1, "B": 1, "E": 2, "T": 3, "F": 3, "G": 4, "H": 5}
# λ/N(0) over g²/ħω by the mode's degeneracy, as Broglia et al. (2004) have it for each molecule, and the level's.
_CONVENTIONS = {"c60": ({1: 1 / 3, 5: 5 / 3}, 3), "c70": ({1: 1 / 2, 2: 1.0}, 2), "na8": ({1: 2.0}, 1)}


@dataclass(frozen=True)
class _Column:
    index: int
    unit: str | None


def _columns(row: list[str]) -> dict[str, list[_Column]]:
    found: dict[str, list[_Column]] = {}
    for index, cell in enumerate(row):
        text = unicodedata.normalize("NFKC", cell).lower().strip()
        if not text:
            continue
        unit = next((name for name, pattern in _UNITS.items() if re.search(pattern, text)), None)
        bare = re.sub(_UNITS[unit], "", text) if unit else text
        if not unit and (other := re.search(_OTHER_UNITS, text)):
            unit = other[0]
            bare = re.sub(_OTHER_UNITS, "", text)
        for name, pattern in _HEADINGS.items():
            if re.fullmatch(f"({pattern})(in)?", re.sub(r"[\W_]", "", bare)):
                found.setdefault(name, []).append(_Column(index, unit))
    return found


def _only_units(row: list[str]) -> bool:
    text = unicodedata.normalize("NFKC", " ".join(row)).lower()
    return not re.search(r"\w", re.sub("|".join([*_UNITS.values(), _OTHER_UNITS]), "", text))


def _holds_no_mode(row: list[str], frequency: str) -> bool:
    """Tell blank rows, totals and notes. Σ with a frequency is a mode of a linear molecule."""
    first = next(filter(None, row), "#")
    if re.match(r"(?i)#|(grand )?total|sum\b", first) or (first[0] in "Σ∑" and not frequency):
        return True
    return sum(map(bool, row)) == 1 and bool(re.search(r"[^\W\d]{4}", first)) and not re.search(r"\d[\s,;]+\d", first)


def _rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Return the filled rows with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, [cell.strip().lstrip("'") for cell in row]) for row in reader if any(row)]
    except csv.Error:  # with this delimiter, a cell would be longer than any is
        return []


def _split(text: str) -> tuple[dict[str, _Column], list[tuple[int, list[str]]], str]:
    """Return the columns, the numbered rows below the heading, and the delimiter with which there is a heading."""
    filled = len(re.findall(r"[^\s,;|]+", text))
    if filled > _MOST_CELLS:
        raise InputError(f"it has {filled:,} entries, too many for a table of at most {_MAX_MODES} modes")
    for delimiter in ",;\t| ":
        rows = _rows(text, delimiter)
        for index, (_, row) in enumerate(rows[:_HEADING_ROWS]):
            units = rows[index + 1][1] if rows[index + 1 :] and _only_units(rows[index + 1][1]) else []
            found = _columns([" ".join(pair) for pair in zip_longest(row, units, fillvalue="")])
            if "frequency" in found and {"lambda", "g"} & set(found):
                twice = [name for name in found if len(found[name]) > 1]
                if twice:
                    raise InputError(f"it has several columns for {twice[0]}: keep one")
                width = len(row)
                used = 1 + max(each[0].index for each in found.values())
                if used > _MOST_COLUMNS:
                    raise InputError(f"its table lies beyond column {_MOST_COLUMNS}: move it to the left")
                for line, cells in rows[index + 1 :]:
                    if any(cells[width:]) and not cells[0].startswith("#"):
                        raise InputError(f"line {line} has more cells than the heading: is a number split at a comma?")
                below = [(line, cells + [""] * used) for line, cells in rows[index + 1 :] if cells not in (row, units)]
                return {name: found[name][0] for name in found}, below, delimiter
    raise InputError("no row has the headings: one column must be `frequency`, and one `lambda/N(0)` or `g`")


def _decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """Return the decimal mark, or None if no cell shows it: in 1,575 or 1.575 the mark may group thousands."""
    marks = {
        found[1]
        for cell in cells
        if (found := re.search(r"([.,])\d*([eE][-+]?\d+)?$", cell))
        and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)
    }
    if len(marks) > 1:
        raise InputError("it mixes decimal points and decimal commas")
    if not marks and delimiter == "," and not any("," in cell for cell in cells):
        return "."
    return marks.pop() if marks else None


def _number(cell: str, mark: str | None, what: str) -> float:
    if mark is None and re.search("[.,]", cell):
        raise InputError(f"{what} {cell!r} may have a decimal mark or a thousands mark: give it one more decimal")
    grouping = "[ '’\u202f\u2009" + ("," if mark == "." else ".") + "]"
    plain = re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", cell).replace(mark or ".", ".")
    if not re.fullmatch(r"[-+]?(\d{1,9}\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", plain):
        raise InputError(f"{what} {cell[:30]!r} is not a number")
    return float(plain)


def _mev_per_unit(name: str, column: _Column, settings: TableSettings) -> float:
    if column.unit is None and settings.unit is None:
        raise InputError(f"the {name} column names no unit: add (meV) or (cm-1) to its heading, or give --unit")
    unit = column.unit or settings.unit
    if unit not in _MEV_PER_UNIT:
        raise InputError(f"the {name} column must be in meV or cm-1")
    return _MEV_PER_UNIT[str(unit)]


def _degeneracy(values: dict[str, float], label: str, level: int) -> int:
    if "degeneracy" in values:
        if values["degeneracy"] not in range(1, 6):
            raise InputError("a mode's degeneracy is a whole number from 1 to 5")
        return int(values["degeneracy"])
    if re.match(r"[ABETFGH](?![A-FH-TV-Z])", label.upper()):
        return _DEGENERACIES[label[0].upper()]
    if level > 1:
        raise InputError("the mode's degeneracy is unknown: add a `degeneracy` column, or labels such as Hg or A1")
    return 1


def _mode(values: dict[str, float], label: str, settings: TableSettings) -> CoupledMode:
    size = settings.degeneracy
    phonon_mev = values["frequency"]
    degeneracy = _degeneracy(values, label, size)
    if not 0.01 <= phonon_mev <= _HIGHEST_MEV:
        raise InputError(f"a frequency of {phonon_mev:g} meV is not between 0.01 and {_HIGHEST_MEV}: check its unit")
    strength_mev = values.get("lambda", 0.0)
    if values.get("g"):
        factors = _CONVENTIONS[str(settings.convention)][0]
        if degeneracy not in factors:
            raise InputError(f"the convention {settings.convention} has no g for a {degeneracy}-fold mode")
        strength_mev = factors[degeneracy] * values["g"] ** 2 / phonon_mev
    if not 0 <= strength_mev <= 1e5:
        raise InputError(f"λ/N(0) is {strength_mev:g} meV, and must be between 0 and 100000")
    if strength_mev and degeneracy >= max(2, size * (size + 1) // 2):
        raise InputError(f"a {degeneracy}-fold mode cannot couple to a {size}-fold level: check --degeneracy")
    form = usual_form(size, degeneracy, label)
    square_mev2 = strength_mev * size**2 * phonon_mev / 2
    return CoupledMode(
        name=label,
        degeneracy=degeneracy,
        frequency_mev=phonon_mev,
        symmetric=form is not None and bool(form[0].trace() == size),
        square_mev2=square_mev2,
        matrices_mev=None if form is None else scaled(form, square_mev2).tolist(),
        note="its degeneracy and label do not fix its matrices" if form is None else None,
    )


def _read(text: str, settings: TableSettings) -> list[CoupledMode]:
    columns, rows, delimiter = _split(text)
    labels = columns.pop("mode", None)
    if "g" in columns and "lambda" in columns:
        del columns["lambda" if settings.convention else "g"]
    if ("g" in columns) != (settings.convention is not None):
        raise InputError(
            "papers define g in different ways: a column of g, and no other, goes with --convention c60, c70 or na8"
        )
    if settings.convention and (size := _CONVENTIONS[settings.convention][1]) != settings.degeneracy:
        raise InputError(f"the convention {settings.convention} is for a {size}-fold level")
    scales = {
        name: 1 if name == "degeneracy" else _mev_per_unit(name, each, settings) for name, each in columns.items()
    }
    rows = [(line, row) for line, row in rows if not _holds_no_mode(row, row[columns["frequency"].index])]
    if not 0 < len(rows) <= _MAX_MODES:
        raise InputError(f"it has {len(rows)} modes; between 1 and {_MAX_MODES} are supported")
    mark = _decimal_mark([row[each.index] for _, row in rows for each in columns.values()], delimiter)
    modes = []
    for number, (line, row) in enumerate(rows, 1):
        try:
            values = {name: scales[name] * _number(row[each.index], mark, name) for name, each in columns.items()}
            modes.append(_mode(values, (labels and row[labels.index]) or f"ν{number}", settings))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return modes


def read_table(content: bytes, filename: str, settings: TableSettings) -> VibronicCouplings:
    """Return the couplings of one level. The file's stem stands for the formula."""
    path = PurePath(filename)
    text = decode_small(content, path.name, _MOST_MEGABYTES, f"a table of at most {_MAX_MODES} modes")
    with reading(path.name, "CSV"):
        modes = _read(text, settings)
    return VibronicCouplings(
        formula=path.stem,
        levels=[CoupledLevel(name="level", degeneracy=settings.degeneracy, modes=modes)],
        approximations=[
            "The couplings are typed in and linear. A single mode counts as totally symmetric unless its label starts "
            "with B; the others have the usual Jahn-Teller matrices of their degeneracy."
        ],
    )
