"""Reading a molecule from an XYZ file."""

import re
from pathlib import PurePath

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers, chemical_symbols, covalent_radii
from ase.neighborlist import neighbor_list

from ...errors import InputError
from ...text import decode, reading
from ..masses import HEAVY_HYDROGEN_AMU

MAX_ATOMS = 300
_MIN_DISTANCE_ANGSTROM = 0.3
_IMAGE_REACH_ANGSTROM = 4.0
# Bohr read as Å stretch every bond by 1.89.
_STRETCHED = 1.6


def check_molecule(atoms: Atoms) -> None:
    """Raise `InputError` for atoms that no calculation should be started on."""
    if not 0 < len(atoms) <= MAX_ATOMS:
        raise InputError(f"it has {len(atoms)} atoms; between 1 and {MAX_ATOMS} are supported")
    if not (np.abs(atoms.positions) < 1e4).all():
        raise InputError("a position is not a finite number below 10000 Å")
    if not (np.isfinite(atoms.get_masses()) & (atoms.get_masses() > 0)).all():
        raise InputError("a mass is not a positive number")
    distances = atoms.get_all_distances() + np.eye(len(atoms))
    if distances.min() < _MIN_DISTANCE_ANGSTROM:
        i, j = np.unravel_index(distances.argmin(), distances.shape)
        raise InputError(f"atoms {i + 1} and {j + 1} overlap: they are {distances.min():.3f} Å apart")
    if atoms.pbc.any() and neighbor_list("S", atoms, _IMAGE_REACH_ANGSTROM).any():
        raise InputError("its atoms touch their periodic images: use `run` for a crystal, or unwrap the molecule")


def unit_warnings(atoms: Atoms) -> list[str]:
    radii = covalent_radii[atoms.numbers]
    stretch = (atoms.get_all_distances() / (radii[:, None] + radii))[np.triu_indices(len(atoms), 1)]
    if len(stretch) and stretch.min() > _STRETCHED:
        return ["No two atoms of the input are near enough for a bond. Positions were read in Å: are they in bohr?"]
    return []


def _element(word: str) -> tuple[str, float]:
    """Return the symbol and atomic mass that `C`, `c12`, `6` or `D` stands for. Digits after a symbol are a label."""
    if word.isdigit() and 0 < int(word) < len(chemical_symbols):
        word = chemical_symbols[int(word)]
    symbol = match[1].capitalize() if (match := re.fullmatch(r"([A-Za-z]{1,2})[-_]?\d*", word)) else ""
    if symbol in HEAVY_HYDROGEN_AMU:
        return "H", HEAVY_HYDROGEN_AMU[symbol]
    if symbol not in chemical_symbols[1:]:
        raise InputError(f"{word[:20]!r} is not an element; for an isotope other than D and T, use --mass")
    return symbol, float(atomic_masses[atomic_numbers[symbol]])


def _columns(comment: str) -> dict[str, int]:
    """Return where each property of extended XYZ starts."""
    found = re.search(r"(?i)\bproperties\s*=\s*\"?([\w:]+)", comment)
    parts = (found[1].lower() if found else "species:s:1:pos:r:3").split(":")
    starts = np.cumsum([0, *map(int, parts[2::3])]).tolist()
    return dict(zip(parts[::3], starts, strict=False))


def _words(line: str) -> list[str]:
    words = line.split()
    # With blanks between the columns, a comma inside a number can only be a decimal one.
    if len(words) >= 4 and not any(word.endswith((",", ";")) for word in words[:3]):
        return [word.replace(",", ".") for word in words]
    return [word.replace(",", ".") for word in re.split(r"\s*;\s*" if ";" in line else r"\s*,\s*|\s+", line.strip())]


def _is_atom(line: str) -> bool:
    return bool(re.fullmatch(r"\s*[A-Za-z]{1,2}\d*([\s,;]+[-+]?\.?\d[\d.eE+-]*){3,}", line))


def _read(text: str) -> Atoms:
    first, *lines = text.lstrip().splitlines()
    if not (count := re.fullmatch(r"(\d{1,9})[\s,;]*([#!].*)?", first)):
        raise InputError("an XYZ file starts with the number of atoms, and this one does not")
    size, filled = int(count[1]), [line for line in lines if line.strip()]
    # The comment line may be blank or missing, so it is known by the count and by not looking like an atom.
    commented = bool(filled) and not _is_atom(filled[0]) and (len(filled) != size or bool(lines[0].strip()))
    comment, rows = (filled[0], filled[1:]) if commented else ("", filled)
    rows = [row for row in rows if not row.lstrip().startswith("#")]
    if len(rows) > size and rows[size].strip().isdigit():
        raise InputError("it holds several structures, and one is needed")
    if len(rows) != size:
        raise InputError(f"its first line announces {size} atoms, but {len(rows)} follow")
    columns, atoms = _columns(comment), []
    for number, words in enumerate(map(_words, rows), 1):
        symbol, mass_amu = _element(words[columns["species" if "species" in columns else "z"]])
        try:
            position = [float(words[columns["pos"] + axis]) for axis in range(3)]
            atoms.append((symbol, position, float(words[columns["masses"]]) if "masses" in columns else mass_amu))
        except (ValueError, IndexError):
            raise InputError(f"atom {number} lacks a number: {' '.join(words)[:60]!r}") from None
    found = Atoms([each[0] for each in atoms], [each[1] for each in atoms] or None, masses=[each[2] for each in atoms])
    if lattice := re.search(r'(?i)\blattice\s*=\s*"([^"]*)"', comment):
        found.cell = np.array(lattice[1].split(), dtype=float).reshape(3, 3)
        found.pbc = not re.search(r'(?i)\bpbc\s*=\s*"[f\s]*"', comment)
    if charge := re.search(r"(?i)(?<![\w-])charge\s*[=:]\s*\"?([-+]?\d+(\.\d*)?)", comment):
        found.info["charge"] = float(charge[1])
    return found


def read_molecule(content: bytes, filename: str) -> Atoms:
    """Return the atoms, with no cell. A `charge=` on the comment line goes into their `info`."""
    name = PurePath(filename).name
    text = decode(content, name)
    with reading(name, "XYZ"):
        atoms = _read(text)
        check_molecule(atoms)
    atoms.cell, atoms.pbc = np.zeros((3, 3)), False
    return atoms
