"""Finding modes among the stored runs."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, get_args

from aiida import orm
from ase.data import atomic_numbers

from ..calculations.index import LABEL, element_mark, index_label
from ..errors import InputError
from ..models.results.fluctuation import Verdict
from ..models.upgrade import upgrade_index_record

Range = tuple[float | None, float | None]

_ROWS_AT_ONCE = 5000
# It stands for infinity in a filter.
_LARGEST_LIMIT = 1e300
COLUMNS = (
    *("pk", "uuid", "label", "formula", "spacegroup", "mode", "irrep", "verdict", "frequency_mev", "margin"),
    *("window_entry_ratio", "crossing_ratio", "lambda", "temperature_k", "converged_in_k", "complete"),
    *("all_modes_ratio", "all_modes_verdict", "audited", "crystal_verdict", "pseudo_family"),
)
_SORT_KEYS = {"margin": "margin", "all-modes": "all_modes_ratio"}


def find_group(label: str) -> orm.Group:
    """Return the user's group with this label. Raises `InputError` if there is none."""
    groups = orm.Group.collection.find(filters={"label": label, "type_string": "core"})
    if not groups:
        raise InputError(f"there is no group {label!r}")
    return groups[0]


def _label(formula: str) -> str:
    with contextlib.suppress(ValueError, KeyError, TypeError):
        label = index_label(formula)
        if label != LABEL:
            return label
    raise InputError(f"{formula!r} is not a chemical formula such as MgB2")


def _bounds(name: str, limits: Range) -> list[dict[str, Any]]:
    """Return the filters that keep an attribute within a range."""
    low, high = limits
    has_nan = any(math.isnan(limit) for limit in limits if limit is not None)
    is_reversed = low is not None and high is not None and low > high
    if has_nan or is_reversed:
        raise InputError(f"the range of {name}, {low} to {high}, is empty")
    filters = []
    for sign, limit in ((">=", low), ("<=", high)):
        if limit is not None:
            finite = max(-_LARGEST_LIMIT, min(_LARGEST_LIMIT, float(limit)))
            filters.append({f"attributes.{name}": {sign: finite}})
    return filters


def _as_list(values: Sequence[str]) -> list[str]:
    return [values] if isinstance(values, str) else list(values)


def _matching_modes(filters: list[dict[str, Any]]) -> orm.QueryBuilder:
    """Return a query for the id and the attributes of each index record, and the id, UUID and label of its run."""
    query = orm.QueryBuilder().append(orm.Dict, tag="mode", filters={"and": filters}, project=["id", "attributes"])
    # A filter on the type of the link or of the process would draw SQLite to that index, and so past every run.
    run = {"attributes.process_label": "NonadiabaticWorkChain"}
    project = ["id", "uuid", "label"]
    return query.append(orm.WorkChainNode, tag="run", with_outgoing="mode", filters=run, project=project)


def _queries(filters: list[dict[str, Any]], group: str | None) -> list[orm.QueryBuilder]:
    """Return the queries that together find the modes. A group can hold a run, its structure, or both."""
    if group is None:
        return [_matching_modes(filters)]
    named = {"id": find_group(group).pk}
    by_run = _matching_modes(filters).append(orm.Group, with_node="run", filters=named)
    by_structure = _matching_modes(filters).append(orm.StructureData, tag="structure", with_outgoing="run")
    return [by_run, by_structure.append(orm.Group, with_node="structure", filters=named)]


def _rank(row: dict[str, Any], first: str) -> tuple[float, ...]:
    values = (row[name] for name in (first, "margin", "crossing_ratio", "window_entry_ratio", "pk", "frequency_mev"))
    return tuple(math.inf if value is None else value for value in values)


def query_modes(
    *,
    formula: str | None = None,
    elements: Sequence[str] = (),
    verdicts: Sequence[str] = (),
    irreps: Sequence[str] = (),
    group: str | None = None,
    frequency_mev: Range = (None, None),
    margin: Range = (None, None),
    coupling: Range = (None, None),
    all_modes: Range = (None, None),
    sort: str = "margin",
) -> list[dict[str, Any]]:
    """Return a row for each mode of a stored run that passes every filter, the smallest margin first.

    The margin is the least distance of a critical point from E_F within the rms amplitude, over ħω. A crystal must hold
    all the `elements`. The `group` may hold runs, or the structures that they started from. Ranges include their ends.
    `frequency_mev` is ħω in meV. The margin and the `coupling` λ have no unit. `all_modes` limits the crystal's
    ratio for all modes together, and `sort="all-modes"` ranks on that.
    """
    elements = _as_list(elements)
    verdicts = _as_list(verdicts)
    irreps = _as_list(irreps)
    unknown = set(elements) - set(atomic_numbers)
    if unknown:
        raise InputError(f"{min(unknown)!r} is not an element")
    unknown = set(verdicts) - set(get_args(Verdict))
    if unknown:
        raise InputError(f"{min(unknown)!r} is not one of {', '.join(get_args(Verdict))}")
    if sort not in _SORT_KEYS:
        raise InputError(f"{sort!r} is not one of {', '.join(_SORT_KEYS)}")
    # A range, because `like` would not use the index.
    any_label = {"and": [{">": LABEL}, {"<": f"{LABEL}zz"}, {"like": f"{LABEL}%"}]}
    filters: list[dict[str, Any]] = [{"label": any_label if formula is None else _label(formula)}]
    filters += [{"attributes.elements": {"like": f"%{element_mark(symbol)}%"}} for symbol in elements]
    if verdicts:
        filters.append({"attributes.verdict": {"in": verdicts}})
    if irreps:
        filters.append({"attributes.irrep": {"in": irreps}})
    ranges = {"frequency_mev": frequency_mev, "margin": margin, "lambda": coupling, "all_modes_ratio": all_modes}
    for name, limits in ranges.items():
        filters += _bounds(name, limits)

    rows = {}
    for query in _queries(filters, group):
        for record_id, stored, pk, uuid, label in query.iterall(_ROWS_AT_ONCE):
            record = upgrade_index_record(stored) | {"pk": pk, "uuid": uuid, "label": label}
            rows[record_id] = {name: record.get(name) for name in COLUMNS}
    return sorted(rows.values(), key=lambda row: _rank(row, _SORT_KEYS[sort]))
