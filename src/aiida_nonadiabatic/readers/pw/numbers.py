"""The numbers in the cards of pw.x: Fortran's reals, and the arithmetic that atomic positions may hold."""

import math
import re

from ...errors import InputError

_MANTISSA = r"(?:\d+\.?\d*|\.\d+)"
# Fortran lets an exponent with a sign go without its letter.
_REAL = re.compile(rf"([-+]?{_MANTISSA})(?:[edq]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE)
_TOKEN = re.compile(rf"{_MANTISSA}(?:[ed][-+]?\d+)?|.", re.IGNORECASE)
# The length of a line in pw.x.
_MAX_CHARACTERS = 256


def real(word: str) -> float:
    found = _REAL.fullmatch(word) if len(word) <= _MAX_CHARACTERS else None
    if not found or not abs(value := float(f"{found[1]}e{found[2] or found[3] or 0}")) < 1e30:
        raise InputError(f"{word[:30]!r} is no number that pw.x could use")
    return value


def _sum(tokens: list[str]) -> float:
    value = _product(tokens)
    while tokens[-1] in ("+", "-"):
        value += _product(tokens) if tokens.pop() == "+" else -_product(tokens)
    return value


def _product(tokens: list[str]) -> float:
    value = _power(tokens)
    while tokens[-1] in ("*", "/"):
        value = value * _power(tokens) if tokens.pop() == "*" else value / _power(tokens)
    return value


def _power(tokens: list[str]) -> float:
    token = tokens.pop()
    if token in ("+", "-"):
        return _power(tokens) if token == "+" else -_power(tokens)
    value = _sum(tokens) if token == "(" else real(token)
    if token == "(" and tokens.pop() != ")":
        raise ValueError("a bracket is not closed")
    if tokens[-1] == "^":
        tokens.pop()
        return math.pow(value, _power(tokens))
    return value


def arithmetic(word: str) -> float:
    """Evaluate + − * / ^ and brackets, as in 1/3 or 3^(-1/2)/2. As in pw.x, -2^2 is −4 and 2^3^2 is 512."""
    if len(word) <= _MAX_CHARACTERS:
        # A stack: the next token is the last, and an empty one marks the end.
        tokens = ["", *reversed(_TOKEN.findall(word))]
        try:
            value = _sum(tokens)
            if tokens == [""] and abs(value) < 1e30:
                return value
        except (ArithmeticError, InputError, RecursionError, ValueError):
            pass
    raise InputError(f"{word[:30]!r} is neither a number nor arithmetic with + - * / ^ and no blanks")
