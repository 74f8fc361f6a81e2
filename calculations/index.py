"""One small record for each mode of a result, so that the database can filter them without opening the results."""

from collections.abc import Iterator
from typing import Any

from ase.formula import Formula

from ..models.results import Results
from ..models.results.crystal import Mode
from ..scan import row_errors

# The label is the one column of a node that has an index and may hold any text.
LABEL = "nonadiabatic mode of "
VERSION = 3


def composition(formula: str) -> str:
    """Return one spelling for B2Mg, MgB2 and Mg2B4."""
    reduced, _ = Formula(formula).reduce()
    return "".join(f"{symbol}{count}" for symbol, count in sorted(reduced.count().items()))


def index_label(formula: str) -> str:
    """Return the label of the records of a compound, by which the database finds them."""
    return LABEL + composition(formula)


def element_mark(symbol: str) -> str:
    """Return an element as the field `elements` spells it, so that a search for S does not find Si."""
    return f"-{symbol}-"


def crystal_record(results: Results) -> dict[str, Any]:
    """Return the part of a record that all modes of a result share."""
    together = results.all_modes
    return {
        "version": VERSION,
        "formula": results.formula,
        "elements": "".join(element_mark(symbol) for symbol in sorted(Formula(results.formula).count())),
        "spacegroup": results.spacegroup,
        "complete": results.complete,
        "temperature_k": results.temperature_k,
        "audited": results.audited,
        "crystal_verdict": results.verdict,
        "pseudo_family": results.settings.get("pseudo_family"),
        "all_modes_ratio": together.ratio if together else None,
        "all_modes_verdict": together.verdict if together else None,
        "unconverged": [],
    }


def mode_record(results: Results, mode: Mode) -> dict[str, Any]:
    """Return the verdict on a mode and its main numbers, with their errors and the keys of those not to be quoted."""
    lambda_low, lambda_high = mode.lambda_range or (None, None)
    return {
        "mode": mode.name,
        "irrep": mode.irrep,
        "verdict": mode.verdict,
        "converged_in_k": len(mode.sampling_error.verdicts) <= 1,
        "frequency_mev": mode.frequency_mev,
        "frequency_error_mev": mode.frequency_error_mev,
        "margin": row_errors.margin(mode),
        "margin_error": row_errors.margin_error(mode, results.temperature_k),
        "window_entry_ratio": mode.window_entry_ratio,
        "crossing_ratio": mode.crossing_ratio,
        "crossing_ratio_error": row_errors.crossing_ratio_error(mode, results.temperature_k),
        "lambda": mode.coupling,
        "lambda_low": lambda_low,
        "lambda_high": lambda_high,
        "nonadiabatic_frequency_mev": mode.nonadiabatic_frequency_mev,
        "nonadiabatic_frequency_error_mev": mode.nonadiabatic_frequency_error_mev,
        "unconverged": row_errors.unconverged(results, mode),
    }


def index_records(results: Results) -> Iterator[dict[str, Any]]:
    """Yield a record for each mode, or one for a result with no mode. Values that do not exist are left out."""
    crystal = crystal_record(results)
    records = [crystal | mode_record(results, mode) for mode in results.modes]
    for record in records or [crystal]:
        yield {name: value for name, value in record.items() if value is not None}
