"""VASP's POSCAR and CONTCAR, and the files that start like them."""

import itertools
import re

import numpy as np

from ...crystal.cell import Crystal
from ...crystal.elements import Species, find_species, species
from ...crystal.kinds import crystal_from_ase
from ...errors import InputError
from ...espresso.numbers import is_number, to_float
from ...physics.constants import Floats
from ..rows import Rows, atoms_of, check_atom_count, is_count
from .titles import title_species

_VECTOR = r"[ \t]*+(?:[-+.\d]\S*+[ \t]++){2}[-+.\d].*+\n"
# A title, the scale, and at least one vector. In an XYZ file, a count is followed by rows of four numbers.
PATTERN = rf"\A(?!\s*+\d++\n.*+\n(?:[ \t]*+[-+.\d]\S*+){{4}})(?:\n*+.++)?\n++[ \t]*+[-+.\d].*+\n++{_VECTOR}"
_SEVERAL = "it holds several structures, as an XDATCAR does, and one is needed: give the CONTCAR, or a single frame"


def _leading_numbers(words: list[str]) -> list[str]:
    return list(itertools.takewhile(is_number, words))


def _scaled_cell(rows: Rows) -> tuple[Floats, Floats]:
    """Return the cell in Å, and the factors for x, y and z."""
    words = _leading_numbers(rows.take("the scale"))
    what = "a scale, three positive scales or a negative volume"
    scale = np.array(rows.numbers(words, len(words), what))
    is_scale_or_volume = len(scale) == 1 and scale[0] != 0
    is_three_scales = len(scale) == 3 and scale.min() > 0
    if not (is_scale_or_volume or is_three_scales):
        raise rows.wrong(what)
    cell = rows.cell()
    if scale[0] < 0:
        scale = np.cbrt(-scale / (abs(np.linalg.det(cell)) or 1))
    return cell * scale, scale


def _potcar_species(word: str) -> Species:
    if re.match(r"H\d?\.\d", word):
        raise InputError(f"{word[:20]} is a hydrogen with a fractional charge, which is not supported")
    # What follows the symbol in Mg_pv/1a2b names a potential, and not a kind of atom.
    return species(re.split("[_/]", word)[0])


def _names_and_counts(rows: Rows) -> tuple[list[Species], list[int]]:
    """VASP wraps both lists after twenty entries."""
    names: list[Species] = []
    while rows.ahead and not is_number(rows.ahead[0]):
        names += map(_potcar_species, rows.take("the elements"))
        check_atom_count(len(names))
    counts: list[int] = []
    while not counts or (len(counts) < len(names) and all(map(is_count, rows.ahead[:1]))):
        words = _leading_numbers(rows.take("the number of atoms of each element"))
        if not words or not all(map(is_count, words)):
            raise rows.wrong("the number of atoms of each element")
        counts += map(int, words)
    if names and len(names) != len(counts):
        raise InputError(f"it names {len(names)} elements, but has {len(counts)} counts")
    check_atom_count(sum(counts))
    return names, counts


def _mode(rows: Rows) -> str:
    """Return the letter that says how positions are given. VASP takes an empty line for Direct."""
    if rows.ahead and rows.ahead[0][0] in "sS":
        rows.take("Selective dynamics")
    if rows.after_blank and len(_leading_numbers(rows.ahead)) >= 3:
        return ""
    letter = rows.take("the line that says Direct or Cartesian")[0][0].lower()
    if letter not in "dfck":
        raise rows.wrong("Direct or Cartesian")
    return letter


def _check_the_rest(rows: Rows, count: int, mode: str) -> None:
    """Velocities, predictors or a density may follow the positions, but no further atom and no second frame."""
    first = _leading_numbers(rows.ahead)
    # Zero velocities, as VASP writes them, are known for what they are even if the blank line before them is lost.
    are_zero_velocities = all("e" in word.lower() and to_float(word) == 0 for word in first)
    if len(first) >= 3 and not are_zero_velocities:
        if not rows.after_blank:
            raise InputError(f"it lists more positions than the {count} that its counts add up to")
        is_grid = all(is_count(word) and int(word) for word in first)
        if not mode and not is_grid:
            raise InputError(_SEVERAL)
    after_counts = False
    for _ in range(5 * count + 30):
        if not rows.ahead:
            return
        words = rows.take("its end")
        numbers_a_frame = re.search(r"(?i)[ck]onfig\w*\s*=", rows.line)
        starts_positions = after_counts and words[0][0] in "sSdDcCkK"
        if numbers_a_frame or starts_positions:
            raise InputError(_SEVERAL)
        after_counts = all(map(is_count, words)) and any(map(int, words))


def _label(line: str) -> Species | None:
    """Return the element that some programs write after a position and its flags."""
    words = re.sub("[!#]", " ", line).split()[3:]
    if len(words) >= 3 and all(word.strip(".")[:1].upper() in ("T", "F") for word in words[:3]):
        words = words[3:]
    if not words or not words[0][0].isupper():
        return None
    return find_species(re.sub(r"(?<=[A-Za-z])[\d_/+-].*", "", words[0]))


def _species_of_atoms(
    names: list[Species], counts: list[int], title: str, labels: list[Species | None], notes: list[str]
) -> list[Species]:
    given = names or title_species(title, counts, notes)
    labelled = list(filter(None, labels)) if all(labels) else []
    if not given:
        starts = np.cumsum([0, *counts])
        if labelled and all(len(set(labelled[start:end])) == 1 for start, end in itertools.pairwise(starts)):
            return labelled
        elements = f"{len(counts)} elements" if len(counts) > 1 else "element"
        raise InputError(
            f"it names no {elements}, and its title is no formula "
            f"that matches the counts {' '.join(map(str, counts[:20]))}: put the symbols on a line above the counts"
        )
    atoms: list[Species] = []
    for each, count in zip(given, counts, strict=True):
        atoms += [each] * count
    for number, (atom, label) in enumerate(zip(atoms, labelled, strict=False), 1):
        if atom.symbol != label.symbol:
            clash = f"atom {number} is labelled {label.symbol}, but is {atom.symbol} by the"
            if not names:
                raise InputError(f"{clash} title: put the symbols on a line above the counts")
            notes.append(f"In the file, {clash} line above the counts, which was followed.")
            break
    return atoms


def read_poscar(text: str, notes: list[str]) -> Crystal:
    """Return the crystal, and add to `notes` what the user should know of how it was read."""
    # Blank lines may stand for the title, or precede it.
    body = text.lstrip("\n")
    header_lines = len(text) - len(body)
    if header_lines and re.match(rf"[ \t]*+[-+.\d].*+\n++{_VECTOR}", body):
        title = ""
    else:
        title = body.partition("\n")[0]
        header_lines += 1
    rows = Rows(text, "!#", skip=header_lines)
    cell, scale = _scaled_cell(rows)
    names, counts = _names_and_counts(rows)
    mode = _mode(rows)
    positions = []
    labels = []
    for number in range(1, sum(counts) + 1):
        what = f"position {number} of {sum(counts)}"
        positions.append(rows.numbers(rows.take(what), 3, what))
        labels.append(_label(rows.line))
    _check_the_rest(rows, sum(counts), mode)
    found = _species_of_atoms(names, counts, title, labels, notes)
    atoms = atoms_of(found, cell)
    is_cartesian = mode in ("c", "k")
    atoms.positions = np.array(positions) * scale if is_cartesian else np.array(positions) @ cell
    return crystal_from_ase(atoms, names=[each.name for each in found], notes=notes)
