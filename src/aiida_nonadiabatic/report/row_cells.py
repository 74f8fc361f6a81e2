"""The numbers in a row of `query` or of a series as text, each with its error."""

from collections.abc import Mapping
from typing import Any

from .numbers import with_error, with_range

_ERRORS = {
    "frequency_mev": "frequency_error_mev",
    "nonadiabatic_frequency_mev": "nonadiabatic_frequency_error_mev",
    "margin": "margin_error",
    "crossing_ratio": "crossing_ratio_error",
}


def with_errors(row: Mapping[str, Any]) -> dict[str, str]:
    """Return the text of each number of the row that can have an error, by its key."""
    cells = {}
    for key, error_key in _ERRORS.items():
        if row.get(key) is not None:
            cells[key] = with_error(row[key], row[error_key])
    if row["lambda"] is not None:
        ends = None if row["lambda_low"] is None else (row["lambda_low"], row["lambda_high"])
        cells["lambda"] = with_range(row["lambda"], ends)
    return cells
