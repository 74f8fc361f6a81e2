"""The upgrade of the results of a crystal, and of their index records.

Results are published, so an upgrade changes no stored value, not even `schema`. A quantity that an earlier format
lacks takes the default of its field, which is null or empty. That is all that the results of a molecule need.
"""

import contextlib
from typing import Any

from .symbols import element_symbols

Fields = dict[str, Any]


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
    return results


def upgrade_index_record(stored: Fields) -> Fields:
    """Return the index record of a mode in today's format. One of format 1 does not say that it was not audited."""
    return {"audited": False} | stored
