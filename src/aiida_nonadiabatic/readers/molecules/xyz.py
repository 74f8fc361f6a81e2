"""Reading a molecule from an XYZ file."""

import itertools
import re
from pathlib import PurePath

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers, chemical_symbols, covalent_radii
from ase.geometry import minkowski_reduce

from ...errors import InputError, reading
from ...models.limits import RANGES
from ...molecules.masses import HEAVY_HYDROGEN_AMU
from ...physics.constants import Floats
from ..small_files import decode_small

MAX_ATOMS = 300
_MIN_DISTANCE_ANGSTROM = 0.3
_IMAGE_REACH_ANGSTROM = 4.0
# Bohr read as Å stretch every bond by 1.89.
_STRETCHED = 1.6
_MOST_MEGABYTES = 2
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
# A comment that is only two numbers, as in an input of Gaussian, or one that has their names.
_PAIR = r"([-+]?\d{1,2})[ ,;]+([1-9]\d?)[ ,;]*"
_CHARGE = r"(?i)(?<![a-z])(?:charge|chrg|chg) ?[=:]? ?\"?([-+]?\d{1,3})(?:\.0*)?(?![\d.])"
_MULTIPLICITY = r"(?i)(?<![a-z])mult(?:iplicity)? ?[=:]? ?\"?(\d{1,2})(?!\d)"


def _check_count(atoms: int) -> None:
    if not 0 < atoms <= MAX_ATOMS:
        raise InputError(f"it has {atoms} atoms; between 1 and {MAX_ATOMS} are supported")


def _touches_images(atoms: Atoms) -> bool:
    periodic = atoms.pbc & atoms.cell.any(axis=1)
    reach = _IMAGE_REACH_ANGSTROM
    if not periodic.any():
        return False
    vectors = atoms.cell[periodic]
    # In a tiny or flat cell, the search would go through millions of images.
    if np.linalg.svdvals(vectors).min() < _MIN_DISTANCE_ANGSTROM:
        return True
    vectors = minkowski_reduce(atoms.cell, periodic)[0][periodic]
    if np.linalg.norm(vectors, axis=1).min() < reach:
        return True
    apart = (atoms.positions[:, None] - atoms.positions)[np.triu_indices(len(atoms), 1)]
    nearest = np.rint(apart @ np.linalg.pinv(vectors))
    return any(
        ((np.linalg.norm(apart - (nearest + step) @ vectors, axis=1) < reach) & (nearest + step).any(axis=1)).any()
        for step in itertools.product((-1, 0, 1), repeat=len(vectors))
    )


def check_molecule(atoms: Atoms) -> None:
    """Raise `InputError` for atoms that no calculation should be started on."""
    _check_count(len(atoms))
    if not (np.abs(atoms.positions) < 1e4).all():
        raise InputError("a position is not a finite number below 10000 Å")
    lightest, heaviest = RANGES["masses_amu"].possible
    if not all(lightest <= mass <= heaviest for mass in atoms.get_masses()):
        raise InputError(f"a mass is not a positive number between {lightest:g} and {heaviest:g} amu")
    distances = atoms.get_all_distances() + np.eye(len(atoms))
    if distances.min() < _MIN_DISTANCE_ANGSTROM:
        i, j = np.unravel_index(distances.argmin(), distances.shape)
        raise InputError(f"atoms {i + 1} and {j + 1} overlap: they are {distances.min():.3f} Å apart")
    if atoms.pbc.any() and _touches_images(atoms):
        raise InputError("its atoms touch their periodic images: use `run` for a crystal, or unwrap the molecule")


def unit_warnings(atoms: Atoms) -> list[str]:
    radii = covalent_radii[atoms.numbers]
    stretch = (atoms.get_all_distances() / (radii[:, None] + radii))[np.triu_indices(len(atoms), 1)]
    if len(stretch) and stretch.min() > _STRETCHED:
        return ["No two atoms of the input are near enough for a bond. Positions were read in Å: are they in bohr?"]
    return []


def comment_warnings(atoms: Atoms, charge: float) -> list[str]:
    """Warn if the file's comment seems to describe another state than the unpolarised one of this charge."""
    comment = atoms.info.get("comment", "")
    pair = re.fullmatch(_PAIR, comment)
    if pair:
        stated = int(pair[1])
        multiplicity = int(pair[2])
    else:
        # A `charge=` was read, so that another charge is the user's choice.
        stated = int(found[1]) if "charge" not in atoms.info and (found := re.search(_CHARGE, comment)) else int(charge)
        found = re.search(_MULTIPLICITY, comment)
        multiplicity = int(found[1]) if found else 1
    start = f"The file's comment {comment[:60]!r} looks like a charge and a multiplicity"
    notes = []
    if stated != int(charge):
        notes.append(f"{start}, but the charge used is {charge:g}: give --charge {stated} if that is meant.")
    if multiplicity > (2 if notes or (atoms.numbers.sum() - charge) % 2 else 1):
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
    parts = (found[1].lower() if found else "species:s:1:pos:r:3").split(":")
    if len(parts) % 3 or not all(re.fullmatch("[0-9]{1,6}", width) for width in parts[2::3]):
        raise InputError("its Properties must each have a name, a type and a width, as in species:S:1:pos:R:3")
    starts = dict(zip(parts[::3], np.cumsum([0, *map(int, parts[2::3])]).tolist(), strict=False))
    if "pos" not in starts or not {"species", "z"} & set(starts):
        raise InputError("its Properties must name the columns `species` and `pos`")
    return {"species": starts.get("z", 0)} | starts


def _words(line: str) -> list[str]:
    # QM9 has Mathematica's exponents.
    line = line.replace("*^", "e")
    words = line.split()
    # With blanks between the columns, a comma inside a number can only be a decimal one.
    if len(words) >= 4 and not any(word.endswith((",", ";")) for word in words[:3]):
        return [word.replace(",", ".") for word in words]
    return [word.replace(",", ".") for word in re.split(" ?; ?" if ";" in line else " ?, ?| ", line)]


def _is_atom(line: str) -> bool:
    symbol, *rest = _words(line)
    numbers = [word for word in rest if word]
    return bool(re.fullmatch(r"[A-Za-z]{1,2}\d*", symbol)) and len(numbers) > 2 and all(map(_NUMBER.fullmatch, numbers))


def _may_be_atom(line: str) -> bool:
    """Tell a further atom, in any order of columns, from a remark, a SMILES string or a row of frequencies."""
    words = _words(line)
    numbers = list(filter(_NUMBER.fullmatch, words))
    return len(numbers) > 2 and not all("." in word and word in numbers for word in (words[0], words[-1]))


def _comment_and_atoms(lines: list[str], size: int) -> tuple[str, list[str]]:
    filled = list(filter(None, lines))
    # The comment line may be blank or missing, so it is known by the count and by not looking like an atom.
    commented = bool(filled) and not _is_atom(filled[0])
    if commented and not lines[0]:
        commented = len(filled) != size and not re.match(r"\d+[ ,;].*\d[ ,;].*\d[ ,;]", filled[0][:200])
    comment, rows = (filled[0], filled[1:]) if commented else ("", filled)
    rows = [row for row in rows if not row.startswith("#")]
    further = sum(map(_may_be_atom, rows[size:]))
    if further and rows[size].rstrip(",; ").isdigit():
        raise InputError("it holds several structures, and one is needed")
    if further or len(rows) < size:
        raise InputError(f"its first line announces {size} atoms, but {min(len(rows), size) + further} follow")
    return comment, rows[:size]


def _lattice_angstrom(text: str) -> Floats:
    words = text.replace(",", " ").split()
    if len(words) != 9 or not all(_NUMBER.fullmatch(word) and abs(float(word)) < 1e4 for word in words):
        raise InputError("its Lattice must be nine numbers below 10000 Å")
    return np.array(words, dtype=float).reshape(3, 3)


def _read(text: str) -> Atoms:
    first, *lines = (" ".join(line.split()) for line in text.lstrip().split("\n"))
    if not (count := re.fullmatch(r"(\d{1,9})[ ,;]*([#!].*)?", first)):
        raise InputError("an XYZ file starts with the number of atoms, and this one does not")
    size = int(count[1])
    _check_count(size)
    comment, rows = _comment_and_atoms(lines, size)
    columns = _columns(comment)
    atoms = []
    for number, words in enumerate(map(_words, rows), 1):
        try:
            symbol, mass_amu = _element(words[columns["species"]])
            position = [float(words[columns["pos"] + axis]) for axis in range(3)]
            atoms.append((symbol, position, float(words[columns["masses"]]) if "masses" in columns else mass_amu))
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(f"atom {number} lacks a number: {' '.join(words)[:60]!r}") from None
    found = Atoms([each[0] for each in atoms], [each[1] for each in atoms], masses=[each[2] for each in atoms])
    lattice = re.search(r'(?i)\blattice ?= ?"([^"]*)"', comment)
    if lattice:
        found.cell = _lattice_angstrom(lattice[1])
        found.pbc = found.cell.any() and not re.search(r'(?i)\bpbc ?= ?"(f(alse)? ?)*"', comment)
    charge = re.search(rf"(?i)(?<![\w-])charge ?[=:] ?\"?({_NUMBER.pattern})", comment)
    if charge:
        found.info["charge"] = float(charge[1])
    found.info["comment"] = comment
    return found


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
