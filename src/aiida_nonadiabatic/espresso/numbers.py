"""The numbers in a text file of a program."""

import re
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.constants import Floats


def finite_numbers(text: str, name: str) -> Floats:
    try:
        values = np.array(text.split(), dtype=float)
    except ValueError:
        raise InputError(f"{name} holds something that is not a number") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds a value that is not finite")
    return values


def fortran_number(value: Any) -> int | float | None:
    """Return the number that a value is or spells, as in `"120"` and `"1.d-8"`, or else None."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    if not isinstance(value, str):
        return None
    text = value.strip().lower()
    if re.fullmatch(r"[-+]?\d{1,30}", text):
        return int(text)
    return float(text.replace("d", "e")) if re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?", text) else None
