"""Reading a molecule from an XYZ file."""

import re
from pathlib import PurePath

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers, chemical_symbols

from ...errors import InputError, reading
from ...espresso.numbers import fortran_number
from ...molecules.checks import MAX_ATOMS, check_atom_count, check_molecule
from ...molecules.masses import HEAVY_HYDROGEN_AMU
from ...physics.constants import Floats
from ..small_files import decode_small

_MOST_MEGABYTES = 2
# The key of extended XYZ, which sets the charge.
_CHARGE_KEY = r"(?i)(?<![\w-])charge ?[=:] ?\"?([-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)"
# These only lead to a warning: a comment that is two numbers, as in an input of Gaussian, or one that has their names.
_CHARGE_AND_MULTIPLICITY = r"([-+]?\d{1,2})[ ,;]+([1-9]\d?)[ ,;]*"
_CHARGE = r"(?i)(?<![a-z])(?:charge|chrg|chg) ?[=:]? ?\"?([-+]?\d{1,3})(?:\.0*)?(?![\d.])"
_MULTIPLICITY = r"(?i)(?<![a-z])mult(?:iplicity)? ?[=:]? ?\"?(\d{1,2})(?!\d)"
# The start of an atom's line whose element is an atomic number.
_NUMBERED_ATOM = r"\d+[ ,;].*\d[ ,;].*\d[ ,;]"


def _stated_charge_and_multiplicity(atoms: Atoms) -> tuple[int | None, int]:
    """Return the charge that the comment suggests, if any, and its multiplicity, which is 1 by default."""
    comment = atoms.info.get("comment", "")
    pair = re.fullmatch(_CHARGE_AND_MULTIPLICITY, comment)
    if pair:
        return int(pair[1]), int(pair[2])
    named_multiplicity = re.search(_MULTIPLICITY, comment)
    multiplicity = int(named_multiplicity[1]) if named_multiplicity else 1
    named_charge = re.search(_CHARGE, comment)
    # If a `charge=` was read, another charge is the user's choice.
    if named_charge and "charge" not in atoms.info:
        return int(named_charge[1]), multiplicity
    return None, multiplicity


def comment_warnings(atoms: Atoms, charge: float) -> list[str]:
    """Return warnings if the file's comment seems to describe another state than the unpolarised one of this charge."""
    stated_charge, multiplicity = _stated_charge_and_multiplicity(atoms)
    comment = atoms.info.get("comment", "")
    start = f"The file's comment {comment[:60]!r} looks like a charge and a multiplicity"
    notes = []
    charge_differs = stated_charge is not None and stated_charge != int(charge)
    if charge_differs:
        notes.append(f"{start}, but the charge used is {charge:g}: give --charge {stated_charge} if that is meant.")
    has_odd_electrons = (atoms.numbers.sum() - charge) % 2 != 0
    # A doublet is no surprise with an odd electron, which the other charge may bring.
    highest_expected = 2 if charge_differs or has_odd_electrons else 1
    if multiplicity > highest_expected:
        notes.append(f"{start}, but the multiplicity {multiplicity} is not used: there is no spin polarisation.")
    return notes


def _element(word: str) -> tuple[str, float]:
    """Return the symbol and atomic mass that `C`, `c12`, `6` or `D` stands for. Digits after a symbol are a label."""
    if re.fullmatch("[0-9]{1,3}", word) and 0 < int(word) < len(chemical_symbols):
        word = chemical_symbols[int(word)]
    match = re.fullmatch(r"([A-Za-z]{1,2})[-_]?\d*", word)
    symbol = match[1].capitalize() if match else ""
    if symbol in HEAVY_HYDROGEN_AMU:
        return "H", HEAVY_HYDROGEN_AMU[symbol]
    if symbol not in chemical_symbols[1:]:
        raise InputError(f"{word[:20]!r} is not an element; for an isotope other than D and T, use --mass")
    return symbol, float(atomic_masses[atomic_numbers[symbol]])


def _columns(comment: str) -> dict[str, int]:
    """Return where each property of extended XYZ starts. That of the element is `species`."""
    found = re.search(r"(?i)\bproperties ?= ?\"?([\w:.-]+)", comment)
    properties = found[1].lower() if found else "species:s:1:pos:r:3"
    parts = properties.split(":")
    names = parts[::3]
    widths = parts[2::3]
    if len(parts) % 3 or not all(re.fullmatch("[0-9]{1,6}", width) for width in widths):
        raise InputError("its Properties must each have a name, a type and a width, as in species:S:1:pos:R:3")
    starts = {}
    column = 0
    for name, width in zip(names, widths, strict=True):
        starts[name] = column
        column += int(width)
    if "species" not in starts and "z" in starts:
        starts["species"] = starts["z"]
    if "pos" not in starts or "species" not in starts:
        raise InputError("its Properties must name the columns `species` and `pos`")
    return starts


def _words(line: str) -> list[str]:
    """Return the columns of a line, with decimal points."""
    # QM9 has Mathematica's exponents.
    line = line.replace("*^", "e")
    words = line.split()
    has_only_blanks = len(words) >= 4 and not any(word.endswith((",", ";")) for word in words[:3])
    if not has_only_blanks:
        separator = " ?; ?" if ";" in line else " ?, ?| "
        words = re.split(separator, line)
    # A comma that separates no columns can only be a decimal one.
    return [word.replace(",", ".") for word in words]


def _is_number(word: str) -> bool:
    return fortran_number(word) is not None


def _float(word: str) -> float:
    """Return a number, or raise `ValueError`. NaN and infinity pass, so that `check_molecule` can name them."""
    number = fortran_number(word)
    return float(word if number is None else number)


def _is_atom(line: str) -> bool:
    symbol, *rest = _words(line)
    if not re.fullmatch(r"[A-Za-z]{1,2}\d*", symbol):
        return False
    columns = [word for word in rest if word]
    return len(columns) >= 3 and all(map(_is_number, columns))


def _may_be_atom(line: str) -> bool:
    """Tell a further atom, in any order of columns, from a remark, a SMILES string or a row of frequencies."""
    words = _words(line)
    numbers = [word for word in words if _is_number(word)]
    # An element stands first or last, as a symbol or a whole number.
    lacks_an_element = all("." in word and _is_number(word) for word in (words[0], words[-1]))
    return len(numbers) >= 3 and not lacks_an_element


def _has_comment(lines: list[str], count: int) -> bool:
    """Tell whether the first filled line is the comment, which may also be blank or missing."""
    filled = [line for line in lines if line]
    if not filled or _is_atom(filled[0]):
        return False
    if lines[0]:
        return True
    # The blank line was the comment, unless there is a line to spare that is no atom.
    return len(filled) != count and not re.match(_NUMBERED_ATOM, filled[0][:200])


def _comment_and_atoms(lines: list[str], count: int) -> tuple[str, list[str]]:
    rows = [line for line in lines if line]
    comment = rows.pop(0) if _has_comment(lines, count) else ""
    rows = [row for row in rows if not row.startswith("#")]
    atom_rows = rows[:count]
    further_atoms = [row for row in rows[count:] if _may_be_atom(row)]
    if further_atoms and rows[count].rstrip(",; ").isdigit():
        raise InputError("it holds several structures, and one is needed")
    present = len(atom_rows) + len(further_atoms)
    if present != count:
        raise InputError(f"its first line announces {count} atoms, but {present} follow")
    return comment, atom_rows


def _lattice_angstrom(text: str) -> Floats:
    numbers = [fortran_number(word) for word in text.replace(",", " ").split()]
    if len(numbers) != 9 or not all(number is not None and abs(number) < 1e4 for number in numbers):
        raise InputError("its Lattice must be nine numbers below 10000 Å")
    return np.array(numbers, dtype=float).reshape(3, 3)


def _atoms(rows: list[str], columns: dict[str, int]) -> Atoms:
    symbols = []
    positions_angstrom = []
    masses_amu = []
    for number, row in enumerate(rows, 1):
        words = _words(row)
        try:
            symbol, mass_amu = _element(words[columns["species"]])
            position_angstrom = [_float(words[columns["pos"] + axis]) for axis in range(3)]
            if "masses" in columns:
                mass_amu = _float(words[columns["masses"]])
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(f"atom {number} lacks a number: {' '.join(words)[:60]!r}") from None
        symbols.append(symbol)
        positions_angstrom.append(position_angstrom)
        masses_amu.append(mass_amu)
    return Atoms(symbols, positions_angstrom, masses=masses_amu)


def _read(text: str) -> Atoms:
    first, *lines = (" ".join(line.split()) for line in text.lstrip().split("\n"))
    announced = re.fullmatch(r"(\d{1,9})[ ,;]*([#!].*)?", first)
    if not announced:
        raise InputError("an XYZ file starts with the number of atoms, and this one does not")
    count = int(announced[1])
    check_atom_count(count)
    comment, rows = _comment_and_atoms(lines, count)
    atoms = _atoms(rows, _columns(comment))
    lattice = re.search(r'(?i)\blattice ?= ?"([^"]*)"', comment)
    if lattice:
        atoms.cell = _lattice_angstrom(lattice[1])
        is_declared_open = re.search(r'(?i)\bpbc ?= ?"(f(alse)? ?)*"', comment)
        atoms.pbc = atoms.cell.any() and not is_declared_open
    charge = re.search(_CHARGE_KEY, comment)
    if charge:
        atoms.info["charge"] = _float(charge[1])
    atoms.info["comment"] = comment
    return atoms


def read_molecule(content: bytes, filename: str) -> Atoms:
    """Return the atoms, with no cell. The comment line, and a `charge=` on it, go into their `info`."""
    name = PurePath(filename).name
    text = decode_small(content, name, _MOST_MEGABYTES, f"one molecule of at most {MAX_ATOMS} atoms")
    with reading(name, "XYZ"):
        atoms = _read(text)
        check_molecule(atoms)
    atoms.cell = np.zeros((3, 3))
    atoms.pbc = False
    return atoms
