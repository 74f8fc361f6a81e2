"""Numbers as a paper prints them: with their errors, and no more digits than those allow."""

import math

_DIGITS_WITHOUT_ERROR = 3
# An error that begins with 1 or 2 keeps a second digit, since rounding would change it by up to a third.
_ONE_DIGIT_FROM = 2.95
# An error bar is given by its longer side if the shorter has at least this share of it.
_EVEN_SHARE = 0.6


def with_error(value: float, error: float | None) -> str:
    """Return a text such as "75.3 ± 1.2" or "610 ± 40". A value with no error, or one of zero, gets three digits."""
    if error is None or not 0 < error < math.inf:
        return within_error(value, None)
    decimals = _decimals_of_error(error)
    return f"{_fixed(value, decimals)} ± {_fixed(error, decimals)}"


def with_range(value: float, ends: tuple[float, float] | None, unit: str = "") -> str:
    """Return a value with its error bar, as "1.1 (0.5 to 3.2)" if that is too lopsided for one error."""
    if ends is None:
        return with_error(value, None) + unit
    below = value - ends[0]
    above = ends[1] - value
    larger = max(below, above)
    if larger <= 0 or min(below, above) >= _EVEN_SHARE * larger:
        return with_error(value, larger) + unit
    scale = max(min(below, above), larger / 10)
    low, high = (within_error(end, scale) for end in ends)
    return f"{within_error(value, scale)}{unit} ({low} to {high})"


def within_error(value: float, error: float | None) -> str:
    """Return the value alone, with the digits that `with_error` gives it."""
    if error is not None and 0 < error < math.inf:
        return _fixed(value, _decimals_of_error(error))
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g}"
    rounded = float(f"{value:.{_DIGITS_WITHOUT_ERROR}g}")
    return _fixed(value, max(0, _DIGITS_WITHOUT_ERROR - 1 - _exponent(rounded)))


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _decimals_of_error(error: float) -> int:
    """Return the place of the error's last digit: 1 for tenths, and −1 for tens."""
    exponent = _exponent(error)
    if error / 10**exponent < _ONE_DIGIT_FROM:
        return 1 - exponent
    return -exponent


def _fixed(value: float, decimals: int) -> str:
    # Adding zero turns −0.0 into 0.0.
    rounded = round(value, decimals) + 0.0
    return f"{rounded:.{max(decimals, 0)}f}"
