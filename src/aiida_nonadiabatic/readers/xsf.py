"""XCrySDen's structure format."""

import re

import numpy as np

from ..crystal.cell import Crystal
from ..crystal.elements import Species, species
from ..crystal.kinds import crystal_from_ase
from ..errors import InputError
from ..espresso.numbers import is_number
from ..physics.constants import Floats
from .rows import Rows, atoms_of, check_atom_count, is_count

_KEYWORD_END = r"([ \t]++\d++)?[ \t]*+(#.*+)?$"
# A POSCAR may have the title `atoms`, but no atom follows it.
PATTERN = (
    rf"^[ \t]*+((PRIMVEC|CONVVEC|PRIMCOORD|ANIMSTEPS){_KEYWORD_END}|ATOMS{_KEYWORD_END}\n\s*+\w++([ \t]++\S++){{3}})"
)
_DIMENSIONS = {"MOLECULE": 0, "POLYMER": 1, "SLAB": 2, "CRYSTAL": 3}
_SEVERAL = "it is an animation of several structures, and one is needed: save a single frame"
# The structure comes before any grid, and takes a few lines for each atom.
_MAX_LINES = 200_000


def _is_atom(words: list[str]) -> bool:
    return len(words) >= 4 and all(map(is_number, words[1:4]))


def _count(rows: Rows, what: str) -> int:
    word = rows.take(what)[0]
    if not is_count(word):
        raise rows.wrong(what)
    return int(word)


def _sites(rows: Rows, keyword: str) -> tuple[list[Species], Floats]:
    count = _count(rows, "the number of atoms")
    check_atom_count(count)
    found = []
    positions = []
    for number in range(1, count + 1):
        what = f"atom {number} of {count}"
        first, *words = rows.take(what)
        positions.append(rows.numbers(words, 3, what))
        found.append(species(first))
    if _is_atom(rows.ahead):
        raise InputError(f"it lists more atoms than the {count} that {keyword} announces")
    return found, np.array(positions)


def read_xsf(text: str, notes: list[str]) -> Crystal:
    """Return the crystal, and add to `notes` what the user should know of how it was read."""
    rows = Rows(text)
    dimensions = 3
    has_loose_atoms = False
    cells: dict[str, Floats] = {}
    sites: dict[str, tuple[list[Species], Floats]] = {}
    while rows.ahead and rows.number < _MAX_LINES:
        keyword, *words = (word.upper() for word in rows.take("its end"))
        if keyword in cells or keyword in sites:
            raise InputError(_SEVERAL)
        if keyword == "ANIMSTEPS" and words and is_count(words[0]) and int(words[0]) > 1:
            raise InputError(_SEVERAL)
        if keyword in _DIMENSIONS and not words:
            dimensions = _DIMENSIONS[keyword]
        elif keyword == "DIM-GROUP":
            dimensions = _count(rows, "the number of periodic axes")
        elif keyword in ("PRIMVEC", "CONVVEC"):
            if re.search("BOHR|ALAT", " ".join(words)):
                raise InputError(f"its {keyword} names another unit, but all lengths in XSF are in Å: convert them")
            cells[keyword] = rows.cell()
        elif keyword == "PRIMCOORD" or (keyword == "CONVCOORD" and "PRIMVEC" not in cells):
            sites[keyword] = _sites(rows, keyword)
        elif re.match("BEGIN_BLOCK_?(DATA|BAND)GRID", keyword) and sites:
            break
        elif keyword == "ATOMS":
            has_loose_atoms = True
    prefix = "CONV" if "CONVCOORD" in sites and "PRIMCOORD" not in sites else "PRIM"
    if not cells and (has_loose_atoms or sites):
        raise InputError("it has no cell: add PRIMVEC, or for a molecule use the command `molecule`")
    if f"{prefix}COORD" not in sites:
        if has_loose_atoms or "CONVCOORD" in text:
            raise InputError("it has no PRIMCOORD, which lists the atoms of one cell")
        raise EOFError("it ends before PRIMCOORD")
    if f"{prefix}VEC" not in cells:
        raise InputError(f"it has {prefix}COORD, but no {prefix}VEC")
    found, positions = sites[f"{prefix}COORD"]
    atoms = atoms_of(found, cells[f"{prefix}VEC"], [axis < dimensions for axis in range(3)])
    atoms.positions = positions
    return crystal_from_ase(atoms, names=[each.name for each in found], notes=notes)
