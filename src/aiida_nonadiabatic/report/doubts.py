"""What to know before quoting a row of `query` or of a series, in a few words."""

from collections.abc import Mapping
from typing import Any

_NAMES = {
    "frequency_mev": "ħω",
    "margin": "margin",
    "window_entry_ratio": "entry",
    "crossing_ratio": "crossing",
    "lambda": "λ",
    "nonadiabatic_frequency_mev": "ħΩ",
    "all_modes_ratio": "all modes",
}


def doubts(row: Mapping[str, Any], has_example_pseudos: bool) -> str:
    """Return the doubts about the verdict and each number that the row has, or an empty text if there are none."""
    found = []
    if row["complete"] is False:
        found.append("incomplete")
    names = [name for key, name in _NAMES.items() if key in row["unconverged"] and row.get(key) is not None]
    if row["converged_in_k"] is False:
        names.insert(0, "verdict")
    if names:
        found.append(f"not converged: {', '.join(names)}")
    if row["frequency_mev"] is not None and row["frequency_error_mev"] is None:
        found.append("errors not tested")
    if row["audited"] is False:
        found.append("not audited")
    if row["crystal_verdict"] == "unstable" and row["verdict"] != "unstable":
        found.append("the crystal is unstable")
    if has_example_pseudos:
        found.append("example pseudopotentials")
    return "; ".join(found)
