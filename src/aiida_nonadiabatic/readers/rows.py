"""Going through the lines of a file that is a table of words and numbers, with errors that name the line."""

import math
import re
from collections.abc import Sequence

import numpy as np
from ase import Atoms

from ..crystal.cell import MAX_ATOMS
from ..crystal.elements import Species
from ..errors import InputError
from ..espresso.numbers import is_number, to_float
from ..physics.constants import Floats

_MAX_LINE_CHARACTERS = 1_000_000


def is_count(word: str) -> bool:
    """Tell whether a word is a whole number that is not negative."""
    return bool(re.fullmatch(r"\+?[0-9]{1,18}", word))


def check_atom_count(count: int) -> None:
    """Raise `InputError` for a structure with no atoms or too many."""
    if count > MAX_ATOMS:
        raise InputError(f"it has {count} atoms; the limit is {MAX_ATOMS}")
    if count < 1:
        raise InputError("it has no atoms")


def atoms_of(species: Sequence[Species], cell_angstrom: Floats, periodic: Sequence[bool] = (True,) * 3) -> Atoms:
    """Return the atoms, all at the origin."""
    symbols = [each.symbol for each in species]
    masses = [each.mass_amu for each in species]
    return Atoms(symbols, masses=masses, cell=cell_angstrom, pbc=periodic)


class Rows:
    """The lines that hold more than a comment, one at a time. `after_blank` tells if a blank one precedes the next."""

    def __init__(self, text: str, comments: str = "#", skip: int = 0) -> None:
        self._lines = text.split("\n")
        self._comment = re.compile(f"[{comments}]")
        self.number = skip
        self.line = ""
        self._next = skip - 1
        self._advance()

    def _advance(self) -> None:
        self.ahead: list[str] = []
        self.after_blank = False
        while not self.ahead and self._next + 1 < len(self._lines):
            self._next += 1
            line = self._lines[self._next]
            if len(line) > _MAX_LINE_CHARACTERS:
                raise InputError(f"line {self._next + 1} is longer than {_MAX_LINE_CHARACTERS} characters")
            if not line:
                self.after_blank = True
            content = self._comment.split(line, 1)[0]
            # Fortran also takes a comma between two values.
            self.ahead = re.sub(r",(?!\S)", " ", content).split()

    def take(self, what: str) -> list[str]:
        """Return the words of the next line, which should hold `what`."""
        words = self.ahead
        if not words:
            raise EOFError(f"it ends before {what}")
        self.number = self._next + 1
        self.line = self._lines[self._next]
        self._advance()
        return words

    def wrong(self, what: str) -> InputError:
        """Return the error for a line that was taken, and does not hold `what`."""
        return InputError(f"line {self.number} should hold {what}, but is {' '.join(self.line.split())[:60]!r}")

    def numbers(self, words: Sequence[str], count: int, what: str) -> list[float]:
        """Return the first numbers among words of the line that was taken last."""
        if len(words) < count and not self.ahead and all(map(is_number, words[:-1])):
            raise EOFError(f"it ends within {what}")
        if len(words) < count or not all(map(is_number, words[:count])):
            raise self.wrong(what)
        values = [to_float(word) for word in words[:count]]
        if not all(map(math.isfinite, values)):
            raise self.wrong(what)
        return values

    def cell(self) -> Floats:
        """Return the three vectors on the next three lines."""
        vectors = []
        for number in (1, 2, 3):
            what = f"cell vector {number}"
            vectors.append(self.numbers(self.take(what), 3, what))
        return np.array(vectors)
