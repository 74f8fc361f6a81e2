"""The cell of a CIF, and the sites that it lists."""

import re
from dataclasses import dataclass

import numpy as np
from ase.data import atomic_names, chemical_symbols
from ase.geometry import cellpar_to_cell

from ...crystal.cell import MAX_ATOMS
from ...errors import InputError
from ...physics.constants import Floats
from .blocks import Block, number, shown
from .formula import ELEMENTS, readings

# Refinement programs print a full site as 0.99996 when they multiply a rounded 1/12 by 12.
_OCCUPANCY_ROUNDING = 1e-3
_ORDERED = "use an ordered cell, as pw.x needs whole atoms"
_BY_NAME = {name.lower(): symbol for name, symbol in zip(atomic_names[1:], chemical_symbols[1:], strict=False)}
# Water, as mineralogists and macromolecular programs label it.
_BY_NAME |= {"wat": "O", "ow": "O", "hw": "H"}
_COLUMNS = {
    "label": ("label", "label_atom_id", "id"),
    "type": ("type_symbol",),
    "occupancy": ("occupancy",),
    "flag": ("calc_flag",),
    "hydrogens": ("attached_hydrogens",),
    "multiplicity": ("site_symmetry_multiplicity", "symmetry_multiplicity", "symetry_multiplicity"),
    "wyckoff": ("wyckoff_symbol", "wyckoff_label"),
}


@dataclass(frozen=True)
class Site:
    """One row. `rounding` is how far printing can have moved each fractional coordinate; deuterium is `D`."""

    label: str
    symbol: str
    oxidation_state: float | None
    position: Floats
    rounding: Floats
    multiplicity: float | None
    wyckoff_letter: str

    @property
    def element(self) -> str:
        """Return the symbol, with H for deuterium."""
        return "H" if self.symbol == "D" else self.symbol


def _number(text: str, what: str) -> float:
    value = number(text)
    if value is None:
        raise InputError(f"{what} is {shown(text)!r}, which is no number" if text else f"{what} is missing")
    return value


def read_cell(block: Block) -> Floats:
    """Return the lattice vectors in Å, with a along x and b in the xy plane."""
    tags = [f"_cell_length_{axis}" for axis in "abc"] + [f"_cell_angle_{name}" for name in ("alpha", "beta", "gamma")]
    values = np.array([_number(block.text(tag), tag) for tag in tags])
    for tag, value in zip(tags[:3], values, strict=False):
        if not 0.5 <= value <= 1000:
            raise InputError(f"{tag} is {value:g}; it must lie between 0.5 and 1000 Å")
    angles = values[3:]
    cosines = np.cos(np.radians(angles))
    relative_volume_squared = 1 - cosines @ cosines + 2 * cosines.prod()
    if angles.min() <= 0 or angles.max() >= 180 or relative_volume_squared <= 1e-6:
        raise InputError("no cell has the angles {:g}°, {:g}° and {:g}°".format(*angles))
    return cellpar_to_cell(values)


def has_sites(block: Block) -> bool:
    """Tell whether a block gives any coordinate."""
    return any(block.column(f"_atom_site_{kind}_{axis}") for kind in ("fract", "cartn") for axis in "xyz")


def _to_fractional(block: Block, cell_angstrom: Floats, notes: list[str]) -> Floats:
    """Return the matrix that takes a Cartesian row vector to fractional coordinates."""
    tags = ("_atom_sites_fract_tran_matrix_{}{}", "_atom_sites_fract_transf_matrix[{}][{}]")
    inverse_tags = ("_atom_sites_cartn_tran_matrix_{}{}", "_atom_sites_cartn_transf_matrix[{}][{}]")
    for names in (tags, inverse_tags):
        texts = [block.text(*(name.format(i, j) for name in names)) for j in "123" for i in "123"]
        if any(texts):
            matrix = np.reshape([_number(text, "an element of its Cartesian matrix") for text in texts], (3, 3))
            cell = np.linalg.pinv(matrix) if names is tags else matrix
            if not np.allclose(cell @ cell.T, cell_angstrom @ cell_angstrom.T, rtol=2e-3, atol=0.05):
                raise InputError("its Cartesian matrix contradicts its cell: give fractional coordinates")
            return np.linalg.inv(cell)
    if np.abs(np.tril(cell_angstrom, -1)).max() > 1e-6:
        notes.append("The CIF's Cartesian coordinates were taken to have a along x, and b in the xy plane.")
    return np.linalg.inv(cell_angstrom).astype(float)


def _rounding(text: str, value: float) -> float:
    """Return one unit of the last digit. A short number is exact, unless it is a third or a sixth cut to two digits."""
    match = re.search(r"\.(\d*)(?![\de])", text.lower())
    digits = len(match[1].rstrip("0")) if match else 0
    if digits == 2 and abs(value * 6 - round(value * 6)) < 0.05:
        return 0.01
    is_in_eighths = value * 8 % 1 == 0
    if not digits or is_in_eighths:
        return 0.0
    return 0.1 ** max(digits, 3)


def _element_of_type(text: str, label: str) -> str:
    match = re.fullmatch(r"(?i)(?:1(?:\.0*)?\s*)?([a-z]+?)(?:val)?(\d*|[\d.]*[-+]+[\d.]*|_\w+)(,spin=.*)?", text[:80])
    symbol = _BY_NAME.get(match[1].lower(), match[1].capitalize()) if match else ""
    if symbol in ELEMENTS:
        return symbol
    if readings(re.sub(r"[-+/\d.]", " ", text)):
        raise InputError(f"site {label} is {shown(text)}, and not one whole atom: {_ORDERED}")
    raise InputError(f"the type symbol of site {label}, {shown(text)!r}, is no element")


def _element_of_label(label: str, in_formula: set[str]) -> str:
    parts = [re.sub("[^A-Za-z].*", "", part) for part in re.split("[/,+]|(?<=\\.\\d)\\d*", label)]
    if len({part.capitalize() for part in parts} & ELEMENTS) > 1:
        raise InputError(f"site {label} is shared by several elements: {_ORDERED}")
    letters = parts[0]
    one = letters[:1].upper()
    two = letters[:2].capitalize()
    if letters.lower() in _BY_NAME:
        return _BY_NAME[letters.lower()]
    # CO1 is cobalt, unless the formula has carbon and no cobalt.
    if two in ELEMENTS and (letters[:2] == two or two in in_formula or one not in in_formula):
        return two
    if one in ELEMENTS and (letters[1:2].isupper() or one in {*in_formula, "O", "H"}):
        return one
    raise InputError(f"the label of site {label} names no element: add the column _atom_site_type_symbol")


def _oxidation_state(symbol: str) -> float | None:
    match = re.search(r"(\d+\.?\d*)?([-+])(\d+\.?\d*)?$", symbol[:80])
    if not match:
        return None
    before, sign, after = match.groups()
    return float(sign + (before or after or "1"))


def _rows(block: Block, kind: str) -> list[dict[str, str]]:
    columns = {}
    for name, tags in _COLUMNS.items():
        values = block.column(*(f"_atom_site_{tag}" for tag in tags))
        columns[name] = ["" if value == "." else value for value in values]
    for axis in "xyz":
        tag = f"_atom_site_{kind}_{axis}"
        columns[axis] = block.column(tag) or block.columns.get(tag, [])
        if not columns[axis]:
            raise InputError(f"{tag} is missing")
    count = len(columns["x"])
    if count > MAX_ATOMS:
        raise InputError(f"it has {count} sites; the limit is {MAX_ATOMS} atoms")
    if any(len(values) not in (0, count) for values in columns.values()):
        raise InputError("the columns of its sites differ in length: put them in one loop")
    filled = [values or [""] * count for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*filled, strict=True)]


def _site(row: dict[str, str], label: str, symbol: str, to_fractional: Floats) -> Site:
    wyckoff = re.fullmatch(r"\.?(\d{0,3}) ?([a-z]?)", row["wyckoff"].lower())
    wyckoff_multiplicity, wyckoff_letter = wyckoff.groups() if wyckoff else ("", "")
    multiplicity = number(row["multiplicity"] or wyckoff_multiplicity) or None
    # Some ICSD files print zero as a dot. The multiplicity will show whether it is one.
    texts = ["0" if row[axis] == "." and multiplicity else row[axis] for axis in "xyz"]
    values = [_number(text, f"{axis} of site {label}") for text, axis in zip(texts, "xyz", strict=True)]
    if max(map(abs, values)) > 1e4:
        raise InputError(f"site {label} has the coordinate {max(values, key=abs):g}, far outside any cell")
    rounding = np.array(list(map(_rounding, texts, values))) @ np.abs(to_fractional)
    state = _oxidation_state(row["type"])
    return Site(label, symbol, state, values @ to_fractional, rounding, multiplicity, wyckoff_letter)


def read_sites(block: Block, cell_angstrom: Floats, formula: str, notes: list[str]) -> list[Site]:
    """Return the sites that hold atoms, and refuse one that is not a whole atom of one element."""
    kind = "fract" if any(block.column(f"_atom_site_fract_{axis}") for axis in "xyz") else "cartn"
    matrix = np.eye(3) if kind == "fract" else _to_fractional(block, cell_angstrom, notes)
    in_formula = {symbol for reading in readings(formula) for symbol in reading}
    sites = []
    dummies = []
    rows = _rows(block, kind)
    for index, row in enumerate(rows):
        if set(row.values()) <= {"", "."}:
            continue
        label = shown(row["label"] or row["type"] or str(index + 1))
        occupancy = _number(row["occupancy"] or "1", f"the occupancy of site {label}")
        is_dummy = row["flag"].lower() == "dum" or re.fullmatch(r"(?i)(xx?|q|dum(my)?)[-+\d]*", row["type"])
        if is_dummy or occupancy == 0:
            dummies.append(label)
            continue
        symbol = _element_of_type(row["type"], label) if row["type"] else _element_of_label(label, in_formula)
        if abs(occupancy - 1) > _OCCUPANCY_ROUNDING:
            raise InputError(f"site {label} has occupancy {occupancy:g}: {_ORDERED}")
        sites.append(_site(row, label, symbol, matrix))
    if not sites:
        raise InputError("all its sites are empty or dummies")
    if any(number(row["hydrogens"]) for row in rows) and all(site.element != "H" for site in sites):
        raise InputError("it counts attached hydrogen atoms but gives no positions for them: add their sites")
    if dummies:
        notes.append(f"The CIF's empty or dummy sites were left out: {shown(', '.join(dummies))}.")
    return sites
