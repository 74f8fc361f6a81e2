"""The numbers in the cards of pw.x: Fortran's reals, and the arithmetic that atomic positions may hold."""

import math
import re

from ...errors import InputError
from ...espresso.numbers import UNSIGNED_NUMBER, fortran_real

_TOKEN = re.compile(rf"{UNSIGNED_NUMBER}|.")
# The length of a line in pw.x.
_MAX_CHARACTERS = 256
# No input has a use for a number this large.
LARGEST = 1e30


def real(word: str) -> float:
    """Return the value that pw.x reads from a word, or raise `InputError`."""
    value = fortran_real(word) if len(word) <= _MAX_CHARACTERS else None
    if value is None or abs(value) >= LARGEST:
        raise InputError(f"{word[:30]!r} is no number that pw.x could use")
    return value


def _sum(tokens: list[str]) -> float:
    value = _product(tokens)
    while tokens[-1] in ("+", "-"):
        if tokens.pop() == "+":
            value += _product(tokens)
        else:
            value -= _product(tokens)
    return value


def _product(tokens: list[str]) -> float:
    value = _power(tokens)
    while tokens[-1] in ("*", "/"):
        if tokens.pop() == "*":
            value *= _power(tokens)
        else:
            value /= _power(tokens)
    return value


def _power(tokens: list[str]) -> float:
    token = tokens.pop()
    if token == "+":
        return _power(tokens)
    if token == "-":
        return -_power(tokens)
    if token == "(":
        value = _sum(tokens)
        if tokens.pop() != ")":
            raise ValueError("a bracket is not closed")
    else:
        value = real(token)
    if tokens[-1] == "^":
        tokens.pop()
        return math.pow(value, _power(tokens))
    return value


def arithmetic(word: str) -> float:
    """Return the value of arithmetic such as 1/3 or 3^(-1/2)/2. As in pw.x, -2^2 is −4 and 2^3^2 is 512."""
    if len(word) <= _MAX_CHARACTERS:
        # A stack: the next token is the last, and an empty one marks the end.
        tokens = ["", *reversed(_TOKEN.findall(word))]
        try:
            value = _sum(tokens)
            if tokens == [""] and abs(value) < LARGEST:
                return value
        except (ArithmeticError, InputError, RecursionError, ValueError):
            pass
    raise InputError(f"{word[:30]!r} is neither a number nor arithmetic with + - * / ^ and no blanks")
