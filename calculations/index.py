"""One small record for each mode of a result, so that the database can filter them without opening the results."""

from collections.abc import Iterator
from typing import Any

from ase.formula import Formula

from ..models.results import Results

# The label is the one column of a node that has an index and may hold any text.
LABEL = "nonadiabatic mode of "
VERSION = 2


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


def index_records(results: Results) -> Iterator[dict[str, Any]]:
    """Yield a record for each mode, or one for a result with no mode. Values that do not exist are left out."""
    crystal = {
        "version": VERSION,
        "formula": results.formula,
        "elements": "".join(element_mark(symbol) for symbol in sorted(Formula(results.formula).count())),
        "spacegroup": results.spacegroup,
        "complete": results.complete,
        "temperature_k": results.temperature_k,
        "audited": results.audited,
        "crystal_verdict": results.verdict,
        "pseudo_family": results.settings.get("pseudo_family"),
    }
    if results.all_modes:
        crystal |= {"all_modes_ratio": results.all_modes.ratio, "all_modes_verdict": results.all_modes.verdict}
    for mode in results.modes:
        margin = None
        if mode.closest_approach_ev is not None and mode.frequency_mev > 0:
            margin = 1000 * (mode.closest_approach_ev or 0) / mode.frequency_mev
        record = crystal | {
            "mode": mode.name,
            "irrep": mode.irrep,
            "verdict": mode.verdict,
            "converged_in_k": len(mode.sampling_error.verdicts) <= 1,
            "frequency_mev": mode.frequency_mev,
            "margin": margin,
            "window_entry_ratio": mode.window_entry_ratio,
            "crossing_ratio": mode.crossing_ratio,
            "lambda": mode.coupling,
        }
        yield {name: value for name, value in record.items() if value is not None}
    if not results.modes:
        yield {name: value for name, value in crystal.items() if value is not None}
