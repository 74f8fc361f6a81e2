"""The numbers in a row of `query` or of a series as text, each with its error."""

from collections.abc import Mapping
from typing import Any

from .numbers import with_error, within_error

_ERRORS = {
    "frequency_mev": "frequency_error_mev",
    "nonadiabatic_frequency_mev": "nonadiabatic_frequency_error_mev",
    "margin": "margin_error",
    "crossing_ratio": "crossing_ratio_error",
}


def _coupling(value: float, low: float | None, high: float | None) -> str:
    """Return λ with its range, which is far from even where ħω is uncertain."""
    if low is None or high is None or high <= low:
        return with_error(value, None)
    error = (high - low) / 2
    return f"{within_error(value, error)} ({within_error(low, error)}–{within_error(high, error)})"


def with_errors(row: Mapping[str, Any]) -> dict[str, str]:
    """Return the text of each number of the row that can have an error, by its key."""
    cells = {}
    for key, error_key in _ERRORS.items():
        if row.get(key) is not None:
            cells[key] = with_error(row[key], row[error_key])
    if row["lambda"] is not None:
        cells["lambda"] = _coupling(row["lambda"], row["lambda_low"], row["lambda_high"])
    return cells
