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
    return "".join(f"{symbol}{count}" for symbol, count in sorted(Formula(formula).reduce()[0].count().items()))


def index_label(formula: str) -> str:
    return LABEL + composition(formula)


def element_mark(symbol: str) -> str:
    return f"-{symbol}-"


def index_records(results: Results) -> Iterator[dict[str, Any]]:
    """A result with no mode still gets one record. Values that do not exist are left out."""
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
        has_margin = mode.closest_approach_ev is not None and mode.frequency_mev > 0
        record = crystal | {
            "mode": mode.name,
            "irrep": mode.irrep,
            "verdict": mode.verdict,
            "converged_in_k": len(mode.sampling_error.verdicts) <= 1,
            "frequency_mev": mode.frequency_mev,
            "margin": 1000 * (mode.closest_approach_ev or 0) / mode.frequency_mev if has_margin else None,
            "window_entry_ratio": mode.window_entry_ratio,
            "crossing_ratio": mode.crossing_ratio,
            "lambda": mode.coupling,
        }
        yield {name: value for name, value in record.items() if value is not None}
    if not results.modes:
        yield {name: value for name, value in crystal.items() if value is not None}
