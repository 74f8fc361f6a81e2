"""The Hubbard U in a pw.x input: in &SYSTEM up to version 7.0, and in the HUBBARD card from 7.1 on."""

import re

from ase.data import atomic_numbers

from ...crystal.cell import Kind
from ...errors import InputError
from ...models.settings import HubbardSettings
from .cards import Card, read_cards
from .input import kinds_by_label
from .namelists import System
from .numbers import real

# The orbital that pw.x 6.7 corrects, by atomic number. It refuses all other elements.
_ORBITALS = {
    "1s": [1],
    "2p": [6, 7, 8],
    "3d": range(22, 32),
    "4p": [33],
    "4d": range(40, 50),
    "4f": range(58, 72),
    "5d": range(72, 81),
    "5f": range(90, 104),
}
# The longer names come first, as they hold the word atomic too.
_PROJECTORS = ("ortho-atomic", "norm-atomic", "atomic", "pseudo", "wf")
_TERMS = {
    "hubbard_j0": "J0",
    "hubbard_alpha": "alpha",
    "hubbard_beta": "beta",
    "hubbard_u_back": "background U",
    "hubbard_alpha_back": "background alpha",
}


def default_orbital(symbol: str) -> str | None:
    """Return the one orbital of an element on which pw.x puts a U that is given in &SYSTEM."""
    return next((orbital for orbital, numbers in _ORBITALS.items() if atomic_numbers[symbol] in numbers), None)


def _value_column(term: str) -> int:
    """A row of V names two orbitals and two atoms before its value, and any other row one orbital."""
    return 5 if term == "V" else 2


def _term(row: list[str]) -> str:
    """Name the term in a row of the card. Only a U on one whole shell is called U."""
    name = row[0].upper()
    if name not in ("U", "J0", "J", "B", "E2", "E3", "V", "ALPHA") or len(row) <= _value_column(name):
        raise InputError(f"the line {' '.join(row)[:60]!r} in HUBBARD is not of the form U Ni-3d 5.0")
    if name == "U" and len(row) > 3:
        return "orbital-resolved U"
    if name == "U" and re.search(r"(?i)-\d[spdf]-\d[spdf]$", row[1]):
        return "background U"
    return "alpha" if name == "ALPHA" else name


def _from_card(card: Card, kinds: dict[str, Kind | None]) -> dict[str, float]:
    values_ev: dict[str, float] = {}
    any_case = {label.lower(): kind for label, kind in kinds.items()}
    for _, shell, value in (row for row in card.rows if _term(row) == "U"):
        label, _, orbital = shell.rpartition("-")
        if label.lower() not in any_case or not re.fullmatch("[1-7][spdf]", orbital.lower()):
            raise InputError(f"{shell[:30]!r} in HUBBARD is not a label of ATOMIC_SPECIES and an orbital, as in Ni-3d")
        kind = kinds.get(label, any_case[label.lower()])
        if kind:
            key = f"{kind.name}-{orbital.lower()}"
            if key in values_ev:
                raise InputError(f"HUBBARD gives the U of {shell} twice: remove one")
            values_ev[key] = real(value)
    return {key: value for key, value in values_ev.items() if value}


def _from_namelist(system: System, kinds: dict[str, Kind | None]) -> dict[str, float]:
    values_ev = {}
    for kind, value in zip(kinds.values(), system.reals("hubbard_u"), strict=False):
        if kind and value:
            orbital = default_orbital(kind.symbol)
            if not orbital:
                raise InputError(f"pw.x 6.7 has no orbital for a Hubbard_U on {kind.symbol}: name it in a HUBBARD card")
            values_ev[f"{kind.name}-{orbital}"] = value
    return values_ev


def read_hubbard(text: str) -> dict[str, float]:
    """Return each U that is not zero, in eV, by the crystal's kind name and the orbital, as in `{"Ni1-3d": 5.0}`."""
    system = System(text)
    cards = read_cards(text)
    if "HUBBARD" in cards:
        return _from_card(cards["HUBBARD"], kinds_by_label(system, cards))
    # DFT+U+V takes its on-site terms from Hubbard_V.
    if system.logical("lda_plus_u") and system.integer("lda_plus_u_kind") != 2:
        return _from_namelist(system, kinds_by_label(system, cards))
    return {}


def hubbard_projectors(text: str) -> str | None:
    """Return the type of projectors, such as `ortho-atomic`, or None without a Hubbard correction."""
    card = read_cards(text).get("HUBBARD")
    if card:
        projectors = card.unit(*_PROJECTORS)
        if not projectors:
            raise InputError(f"HUBBARD needs a type of projectors after it: one of {', '.join(_PROJECTORS)}")
        return projectors
    system = System(text)
    if not system.logical("lda_plus_u"):
        return None
    projectors = system.word("u_projection_type") or "atomic"
    # The Wannier functions that the card calls wf.
    projectors = "wf" if projectors == "file" else projectors
    if projectors not in _PROJECTORS:
        raise InputError(f"pw.x knows no U_projection_type {projectors[:30]!r}")
    return projectors


def other_hubbard_terms(text: str) -> list[str]:
    """Return the names of the Hubbard terms that `read_hubbard` leaves out, such as J0, J, V and alpha."""
    card = read_cards(text).get("HUBBARD")
    if card:
        terms = set()
        for row in card.rows:
            term = _term(row)
            if term != "U" and real(row[_value_column(term)]) != 0:
                terms.add(term)
        return sorted(terms)
    system = System(text)
    if not system.logical("lda_plus_u"):
        return []
    others = [term for name, term in _TERMS.items() if system.switched_on(name)]
    if system.has("hubbard_j"):
        others.append("J")
    if system.has("hubbard_v") or system.integer("lda_plus_u_kind") == 2:
        others.append("V")
    return sorted(others)


def carried_hubbard(text: str, notes: list[str]) -> HubbardSettings | None:
    """Return the U that a run takes over. Of a correction that it cannot take whole, it takes nothing and says so."""
    try:
        u_ev = read_hubbard(text)
        projectors = hubbard_projectors(text)
        others = other_hubbard_terms(text)
        if others:
            raise InputError(f"it has {', '.join(others)}, and only U is supported")
        return HubbardSettings.parse({"u_ev": u_ev, "projectors": projectors}) if u_ev else None
    except InputError as error:
        notes.append(f"The file's Hubbard correction was not used ({error}). Give a U with --hubbard.")
        return None
