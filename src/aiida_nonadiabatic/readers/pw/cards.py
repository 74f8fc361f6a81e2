"""The cards that follow the namelists of a pw.x input."""

import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ...crystal.cell import MAX_ATOMS
from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM, Floats
from .numbers import arithmetic, real

_WITH_ROWS = ("ATOMIC_SPECIES", "ATOMIC_POSITIONS", "CELL_PARAMETERS", "HUBBARD")
_OTHERS = (
    "K_POINTS ADDITIONAL_K_POINTS OCCUPATIONS CONSTRAINTS ATOMIC_VELOCITIES ATOMIC_FORCES SOLVENTS "
    "REF_CELL_PARAMETERS TOTAL_CHARGE AUTOPILOT"
)
_HEADER = re.compile(
    rf"^[ \t]*({'|'.join([*_WITH_ROWS, *_OTHERS.split()])}|&\w+)\b([^!#\n]*)(.*)", re.IGNORECASE | re.MULTILINE
)
_MAX_CARDS = 1000
_ROW = re.compile(r"^[ \t]*+([^!#\s][^!\n]{0,1000})", re.MULTILINE)
_WORD = re.compile(r"""'[^']*'|"[^"]*"|#.*|[^\s,;]+""")


@dataclass(frozen=True)
class Card:
    """`option` and `remark` are what follows the name on its line, before and after the sign of a comment."""

    name: str
    option: str
    rows: list[list[str]] = field(default_factory=list)
    ends_the_file: bool = False
    remark: str = ""

    def unit(self, *known: str) -> str | None:
        """Return the first of these units on the card's line. pw.x looks anywhere on it, also in a comment."""
        meant = _first_within(self.option, known)
        taken = _first_within(self.option + self.remark, known)
        if meant != taken:
            raise InputError(f"pw.x would take the unit {taken} from the comment after {self.name}: remove the comment")
        return meant

    def first(self, count: int, what: str, setting: str) -> list[list[str]]:
        """Return as many rows as `setting` announces, or raise `InputError` if there are fewer."""
        if len(self.rows) < count:
            cut = ": it may be cut off" if self.ends_the_file else ""
            raise InputError(f"{self.name} lists {len(self.rows)} {what}, but {setting} {count}{cut}")
        return self.rows[:count]


def _first_within(line: str, units: tuple[str, ...]) -> str | None:
    return next((unit for unit in units if unit in line.lower()), None)


def _words(line: str) -> list[str]:
    return [word.strip("'\" ") for word in _WORD.findall(line) if not word.startswith("#")]


def read_cards(text: str) -> dict[str, Card]:
    """Return each card and namelist by its name in capitals. Only the structure and HUBBARD come with rows."""
    cards: dict[str, Card] = {}
    for number, header in enumerate(_HEADER.finditer(text)):
        if number > _MAX_CARDS:
            raise InputError(f"it has more than {_MAX_CARDS} cards and namelists, and one structure is needed")
        name = header[1].upper()
        if name not in _WITH_ROWS:
            cards[name] = Card(name, "")
            continue
        if name in cards:
            raise InputError(f"it has two {name} cards, and one structure is needed: remove the other")
        following = _HEADER.search(text, header.end())
        end = following.start() if following else len(text)
        lines = islice(_ROW.finditer(text, header.end(), end), 2 * MAX_ATOMS)
        words = [_words(line[1]) for line in lines]
        rows = [row for row in words if row]
        cards[name] = Card(name, header[2].strip()[:256], rows, ends_the_file=not following, remark=header[3][:256])
    return cards


def vectors(card: Card) -> Floats:
    """Return the cell in the card's unit. In these rows 2*0.0 is two zeros, and arithmetic has no place."""
    rows = []
    for row in card.first(3, "vectors", "a cell has"):
        numbers = []
        for word in row:
            repeated = re.fullmatch(r"([123])\*(.*)", word)
            if repeated:
                numbers += [repeated[2]] * int(repeated[1])
            else:
                numbers.append(word)
        if len(numbers) < 3:
            raise InputError(f"the vector {' '.join(row)[:60]!r} in {card.name} needs three numbers")
        rows.append([real(word) for word in numbers[:3]])
    return np.array(rows)


def coordinates(row: list[str]) -> list[float]:
    """Return an atom's three coordinates. The columns after them fix it in a relaxation, or are remarks."""
    if len(row) < 4:
        raise InputError(f"the atom {' '.join(row)[:60]!r} needs three coordinates")
    # Blanks inside arithmetic or decimal commas would shift the columns.
    numbers = [word for word in row[4:8] if re.match(r"[-+*/^.\d()]", word)]
    if numbers and (len(numbers) != 3 or not set(numbers) <= {"0", "1"}):
        raise InputError(f"the atom {' '.join(row)[:60]!r} needs three coordinates, then three flags 0 or 1 or none")
    return [arithmetic(word) for word in row[1:4]]


def stated_alat_angstrom(card: Card) -> float | None:
    """Return the length in `(alat= 5.826)`, as an output of pw.x has it, if the card states one."""
    stated = re.search(r"(?i)alat\s*=\s*([^\s)}\]]+)", card.option)
    return real(stated[1]) * BOHR_ANGSTROM if stated else None


def fractional(coordinates: Floats, unit: str, cell_angstrom: Floats, alat_angstrom: float) -> Floats:
    """Return the fractional coordinates of positions in one of pw.x's units."""
    if not abs(np.linalg.det(cell_angstrom)) > 1e-9:
        raise InputError("its cell has no volume: check the three vectors")
    if unit == "crystal":
        return coordinates
    scale = {"alat": alat_angstrom, "bohr": BOHR_ANGSTROM, "angstrom": 1.0}[unit]
    return scale * coordinates @ np.linalg.inv(cell_angstrom)
