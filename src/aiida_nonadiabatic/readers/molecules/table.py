"""Reading a table of couplings: from the numbers of each row to a mode and its matrices."""

import re
from pathlib import PurePath
from typing import NamedTuple

from ...errors import InputError, reading
from ...molecules.record import CoupledLevel, CoupledMode, VibronicCouplings
from ...molecules.settings import TableSettings
from ...molecules.symmetry.jahn_teller import scaled, usual_form
from ...molecules.units import MEV_PER_CM1
from ..small_files import decode_small
from .spreadsheet import MAX_MODES, Column, cell_number, decimal_mark, find_table, holds_no_mode

_MOST_MEGABYTES = 2
_HIGHEST_MEV = 700
_MEV_PER_UNIT = {"mev": 1.0, "cm-1": MEV_PER_CM1}
# By the first letter of a Mulliken label.
_DEGENERACIES = {"A": 1, "B": 1, "E": 2, "T": 3, "F": 3, "G": 4, "H": 5}


class _Convention(NamedTuple):
    """How Broglia et al. (2004) define g for one molecule. `factors` is λ/N(0) over g²/ħω, by the mode's degeneracy."""

    level_degeneracy: int
    factors: dict[int, float]


_CONVENTIONS = {
    "c60": _Convention(level_degeneracy=3, factors={1: 1 / 3, 5: 5 / 3}),
    "c70": _Convention(level_degeneracy=2, factors={1: 1 / 2, 2: 1.0}),
    "na8": _Convention(level_degeneracy=1, factors={1: 2.0}),
}


def _mev_per_unit(name: str, column: Column, settings: TableSettings) -> float:
    if column.unit is None and settings.unit is None:
        raise InputError(f"the {name} column names no unit: add (meV) or (cm-1) to its heading, or give --unit")
    unit = column.unit or settings.unit
    if unit not in _MEV_PER_UNIT:
        raise InputError(f"the {name} column must be in meV or cm-1")
    return _MEV_PER_UNIT[str(unit)]


def _degeneracy(values: dict[str, float], label: str, level_degeneracy: int) -> int:
    if "degeneracy" in values:
        if values["degeneracy"] not in range(1, 6):
            raise InputError("a mode's degeneracy is a whole number from 1 to 5")
        return int(values["degeneracy"])
    # A Mulliken label, and not a word that starts with the same letter.
    if re.match(r"[ABETFGH](?![A-FH-TV-Z])", label.upper()):
        return _DEGENERACIES[label[0].upper()]
    if level_degeneracy > 1:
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
        factors = _CONVENTIONS[str(settings.convention)].factors
        if degeneracy not in factors:
            raise InputError(f"the convention {settings.convention} has no g for a {degeneracy}-fold mode")
        strength_mev = factors[degeneracy] * values["g"] ** 2 / phonon_mev
    if not 0 <= strength_mev <= 1e5:
        raise InputError(f"λ/N(0) is {strength_mev:g} meV, and must be between 0 and 100000")
    # A degenerate mode needs one real, symmetric and traceless matrix for each partner.
    traceless_matrices = size * (size + 1) // 2 - 1
    if strength_mev and degeneracy > max(1, traceless_matrices):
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


def _check_convention(columns: dict[str, Column], settings: TableSettings) -> None:
    has_g = "g" in columns
    has_convention = settings.convention is not None
    if has_g != has_convention:
        raise InputError(
            "papers define g in different ways: a column of g, and no other, goes with --convention c60, c70 or na8"
        )
    if settings.convention:
        size = _CONVENTIONS[settings.convention].level_degeneracy
        if size != settings.degeneracy:
            raise InputError(f"the convention {settings.convention} is for a {size}-fold level")


def _read(text: str, settings: TableSettings) -> list[CoupledMode]:
    columns, rows, delimiter = find_table(text)
    label_column = columns.pop("mode", None)
    if "g" in columns and "lambda" in columns:
        unused = "lambda" if settings.convention else "g"
        del columns[unused]
    _check_convention(columns, settings)
    scales = {}
    for name, column in columns.items():
        scales[name] = 1 if name == "degeneracy" else _mev_per_unit(name, column, settings)

    frequency_index = columns["frequency"].index
    rows = [(line, cells) for line, cells in rows if not holds_no_mode(cells, cells[frequency_index])]
    if not 0 < len(rows) <= MAX_MODES:
        raise InputError(f"it has {len(rows)} modes; between 1 and {MAX_MODES} are supported")
    numeric_cells = [cells[column.index] for _, cells in rows for column in columns.values()]
    mark = decimal_mark(numeric_cells, delimiter)

    modes = []
    for number, (line, cells) in enumerate(rows, 1):
        label = cells[label_column.index] if label_column else ""
        try:
            values = {}
            for name, column in columns.items():
                values[name] = scales[name] * cell_number(cells[column.index], mark, name)
            modes.append(_mode(values, label or f"ν{number}", settings))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return modes


def read_table(content: bytes, filename: str, settings: TableSettings) -> VibronicCouplings:
    """Return the couplings of one level. The file's stem stands for the formula."""
    path = PurePath(filename)
    text = decode_small(content, path.name, _MOST_MEGABYTES, f"a table of at most {MAX_MODES} modes")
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
