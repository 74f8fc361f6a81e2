"""The upgrade of the results of a crystal, and of their index records.

Results are published, so an upgrade changes no stored value, not even `schema`. A quantity that an earlier format
lacks takes the default of its field, which is null or empty. That is all that the results of a molecule need.
"""

import contextlib
from typing import Any

from .symbols import element_symbols

Fields = dict[str, Any]

# The input file of the post-processing holds these settings as text.
_NUMBERS = ("tot_charge", "strain", "target_pressure_gpa")
# What the warnings of formats 1 and 2 say of a mode, with the numbers of its row that each puts in doubt.
_DOUBTED_BY = {
    "the frequency is not converged": ("frequency_mev",),
    "the verdict is not converged": ("margin", "window_entry_ratio", "crossing_ratio", "all_modes_ratio"),
    "the crossing is uncertain": ("window_entry_ratio", "crossing_ratio"),
    "λ is not converged": ("lambda",),
}


def _from_format_1(results: Fields) -> Fields:
    """A run of format 1 has a smeared E_F, no audit of its search, and no elements beside the names of its kinds."""
    return results | {
        "audited": False,
        "symbols": results.get("symbols") or element_symbols(results),
        "settings": results["settings"] | {"fermi_level": "smeared"},
    }


def _from_format_2(results: Fields) -> Fields:
    """A run of format 2 may have chosen a lower cutoff for the potential of its bands."""
    settings = results["settings"]
    if "bands_ecutrho_ry" not in settings:
        return results
    sentence = (
        f"For the bands the potential was cut off at {settings['bands_ecutrho_ry']:g} Ry, which moved the levels "
        f"of the scf run by up to {1000 * settings['bands_grid_error_ev']:.2f} meV."
    )
    choices = results.get("choices", [])
    if sentence in choices:
        return results
    return results | {"choices": [*choices, sentence]}


def _with_numbers(results: Fields) -> Fields:
    """Results of formats 1 and 2 give the charge as text, and keep it so."""
    if results.get("schema") in (1, 2):
        return results
    settings = results["settings"]
    numbers = {name: float(settings[name]) for name in _NUMBERS if name in settings}
    return results | {"settings": settings | numbers}


def upgrade_results(stored: Any) -> Any:
    """Return the fields of a crystal's results, with what today's code expects of them.

    `schema` is the format of the post-processing, which can be later than that of the run. So the contents decide.
    """
    if not isinstance(stored, dict):
        return stored
    results = stored
    # Damaged results go on as they are, as their validation can name the field at fault.
    with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
        if not results.get("audited"):
            results = _from_format_1(results)
        results = _from_format_2(results)
        results = _with_numbers(results)
    return results


def upgrade_index_record(stored: Fields) -> Fields:
    """Return the index record of a mode in today's format. One of format 1 does not say that it was not audited."""
    return {"audited": False} | stored


def unconverged_by_warnings(mode: str | None, warnings: list[str]) -> list[str]:
    """Return `unconverged` for an index record of formats 1 and 2, which lacks it, from the warnings of its results."""
    keys: list[str] = []
    for text, doubted in _DOUBTED_BY.items():
        if any(warning.startswith(f"{mode}: {text}") for warning in warnings):
            keys += doubted
    return list(dict.fromkeys(keys))
