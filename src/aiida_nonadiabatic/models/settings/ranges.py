"""The range of a setting in a new calculation, and the ranges that several stages share."""

import math
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Range:
    """What a new calculation may be given. It stands in the `Annotated` type of a field, and `limits.py` applies it.

    A number below `least` or above `most` is refused, and one outside `usual` gets a warning. Both messages end with
    the `hint`. In a list or a mapping this holds for each number.

    Stored settings must load whatever their values, so pydantic ignores a range. A bound that holds for them too, such
    as the sign, is pydantic's own, and is not repeated here.
    """

    least: float = -math.inf
    most: float = math.inf
    _: KW_ONLY
    usual: tuple[float, float] | None = None
    hint: str = ""
    most_entries: float = math.inf


ATOMIC_MASS_AMU = Range(0.01, 1e6, usual=(0.1, 300), hint="its unit is amu")
HUBBARD_U_EV = Range(-50, 50, usual=(0, 15), hint="its unit is eV")
FORCE_THRESHOLD_EV_PER_ANGSTROM = Range(1e-7, 1e4, usual=(1e-5, 0.5))
LEVEL_TOLERANCE_EV = Range(1e-5, 100)
POSITIVE_COUNT = Range(1, 1_000_000)
