"""Numbers as Fortran programs and their users write them: the one grammar that all readers share."""

import re
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.constants import Floats

# Parts for larger patterns. They capture nothing and never backtrack, so a long run of digits costs no time.
MANTISSA = r"(?:\d++\.?\d*+|\.\d++)"
UNSIGNED_NUMBER = rf"{MANTISSA}(?:[eEdD][-+]?\d++)?"
NUMBER = rf"[-+]?{UNSIGNED_NUMBER}"

_NUMBER = re.compile(NUMBER, re.ASCII)
_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_D_EXPONENT = re.compile(rf"(?<![\w.])({MANTISSA})[dD]([-+]?\d++)(?![\w.])")
_RARE_EXPONENT_MARK = re.compile(r"(?<=[\d.])(?:[qQ]|(?=[-+]))")


def is_number(word: str) -> bool:
    """Tell whether a word is a number such as 120, -.5, 1e-8 or 1.d-8."""
    return bool(_NUMBER.fullmatch(word))


def to_float(word: str) -> float:
    """Return the value of a word that matches `NUMBER`."""
    return float(word.lower().replace("d", "e"))


def fortran_real(word: str) -> float | None:
    """Return the value that Fortran's READ gives a word, or None. It also takes 1q-8 and 1.0-8 for 1e-8."""
    word = _RARE_EXPONENT_MARK.sub("e", word)
    return to_float(word) if is_number(word) else None


def fortran_number(value: Any) -> int | float | None:
    """Return the number that a value is or spells, as in `"120"` and `"1.d-8"`, or else None."""
    if isinstance(value, bool):
        return None
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if not isinstance(value, str):
        return None
    word = value.strip()
    if _INTEGER.fullmatch(word):
        return int(word)
    return to_float(word) if is_number(word) else None


def with_e_exponents(text: str) -> str:
    """Return a text with 1.e-8 for each 1.d-8, which libraries do not read."""
    # This search is much the faster, and nearly always finds nothing.
    if not re.search(r"[dD](?<=[\d.].)[-+]?\d", text):
        return text
    return _D_EXPONENT.sub(r"\1e\2", text)


def finite_numbers(text: str, name: str) -> Floats:
    """Return the numbers of a program's file that holds nothing else, or raise `InputError` with its name."""
    try:
        values = np.array(text.split(), dtype=float)
    except ValueError:
        raise InputError(f"{name} holds something that is not a number") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds a value that is not finite")
    return values
