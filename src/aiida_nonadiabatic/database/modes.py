"""Finding modes among the stored runs."""

import contextlib
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, get_args

from aiida import orm
from ase.data import atomic_numbers

from ..calculations.index import LABEL, element_mark, index_label
from ..errors import InputError
from ..models.conditions import Conditions
from ..models.results.fluctuation import Verdict
from ..models.upgrade.results import unconverged_by_warnings, upgrade_index_record
from ..report.doubts import doubts
from ..workflows.inputs.pseudos import DEBIAN_FAMILY
from .conditions import EXTRAS, OPEN, Range, bounds, is_within, run_filters, stored_conditions

_ROWS_AT_ONCE = 5000
COLUMNS = (
    *("pk", "uuid", "label", "formula", "spacegroup", "mode", "irrep", "verdict", "frequency_mev", "margin"),
    *("window_entry_ratio", "crossing_ratio", "lambda", "temperature_k", "converged_in_k", "complete"),
    *("all_modes_ratio", "all_modes_verdict", "audited", "crystal_verdict", "pseudo_family"),
    *("charge_e", "pressure_gpa", "strain", "frequency_error_mev", "margin_error", "crossing_ratio_error"),
    *("lambda_low", "lambda_high", "doubts"),
)
_SORT_KEYS = {"margin": "margin", "all-modes": "all_modes_ratio"}


def find_group(label: str) -> orm.Group:
    """Return the user's group with this label. Raises `InputError` if there is none."""
    groups = orm.Group.collection.find(filters={"label": label, "type_string": "core"})
    if not groups:
        raise InputError(f"there is no group {label!r}")
    return groups[0]


def formula_label(formula: str) -> str:
    """Return the label of the index records of a compound. Raises `InputError` if the text is no formula."""
    with contextlib.suppress(ValueError, KeyError, TypeError):
        label = index_label(formula)
        if label != LABEL:
            return label
    raise InputError(f"{formula!r} is not a chemical formula such as MgB2")


def _as_list(values: Sequence[str]) -> list[str]:
    return [values] if isinstance(values, str) else list(values)


def _matching_modes(filters: list[dict[str, Any]], of_runs: list[dict[str, Any]]) -> orm.QueryBuilder:
    """Return a query for the id and attributes of each index record, and the id, UUID, label and extras of its run."""
    query = orm.QueryBuilder().append(orm.Dict, tag="mode", filters={"and": filters}, project=["id", "attributes"])
    # A filter on the type of the link or of the process would draw SQLite to that index, and so past every run.
    run = {"and": [{"attributes.process_label": "NonadiabaticWorkChain"}, *of_runs]}
    project = ["id", "uuid", "label", *EXTRAS]
    return query.append(orm.WorkChainNode, tag="run", with_outgoing="mode", filters=run, project=project)


def _queries(filters: list[dict[str, Any]], of_runs: list[dict[str, Any]], group: str | None) -> list[orm.QueryBuilder]:
    """Return the queries that together find the modes. A group can hold a run, its structure, or both."""
    if group is None:
        return [_matching_modes(filters, of_runs)]
    named = {"id": find_group(group).pk}
    by_run = _matching_modes(filters, of_runs).append(orm.Group, with_node="run", filters=named)
    by_structure = _matching_modes(filters, of_runs).append(orm.StructureData, tag="structure", with_outgoing="run")
    by_structure.append(orm.Group, with_node="structure", filters=named)
    before_strain = _matching_modes(filters, of_runs).append(orm.StructureData, tag="strained", with_outgoing="run")
    straining = {"attributes.process_label": "strain_structure"}
    before_strain.append(orm.CalcFunctionNode, tag="straining", with_outgoing="strained", filters=straining)
    before_strain.append(orm.StructureData, tag="structure", with_outgoing="straining")
    return [by_run, by_structure, before_strain.append(orm.Group, with_node="structure", filters=named)]


def _warnings_of(pk: int) -> list[str]:
    query = orm.QueryBuilder().append(orm.WorkChainNode, tag="run", filters={"id": pk})
    query.append(orm.Dict, with_incoming="run", edge_filters={"label": "results"}, project="attributes.warnings")
    found = query.all()
    return list(found[0][0] or []) if found else []


def _rows(queries: list[orm.QueryBuilder]) -> list[dict[str, Any]]:
    """Return a row for each record that the queries find, with the conditions of its run and its doubts."""
    found = {}
    for query in queries:
        for record_id, *values in query.iterall(_ROWS_AT_ONCE):
            found[record_id] = values
    conditions: dict[int, Conditions] = {}
    warnings_of = cache(_warnings_of)
    rows = []
    for stored, pk, uuid, label, *extras in found.values():
        if pk not in conditions:
            conditions[pk] = stored_conditions(pk, extras)
        record = conditions[pk] | upgrade_index_record(stored) | {"pk": pk, "uuid": uuid, "label": label}
        row = {name: record.get(name) for name in COLUMNS}
        unconverged = record.get("unconverged")
        if unconverged is None:
            unconverged = unconverged_by_warnings(stored.get("mode"), warnings_of(pk))
        row["doubts"] = doubts(row | {"unconverged": unconverged}, row["pseudo_family"] == DEBIAN_FAMILY)
        rows.append(row)
    return rows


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
    frequency_mev: Range = OPEN,
    margin: Range = OPEN,
    coupling: Range = OPEN,
    all_modes: Range = OPEN,
    charge_e: Range = OPEN,
    pressure_gpa: Range = OPEN,
    strain: Range = OPEN,
    temperature_k: Range = OPEN,
    sort: str = "margin",
) -> list[dict[str, Any]]:
    """Return a row for each mode of a stored run that passes every filter, the smallest margin first.

    The margin is the least distance of a critical point from E_F within the rms amplitude, over ħω. A crystal must hold
    all the `elements`. The `group` may hold runs, or the structures that they started from. Ranges include their ends.
    `frequency_mev` is ħω in meV. The margin and the `coupling` λ have no unit. `all_modes` limits the crystal's
    ratio for all modes together, and `sort="all-modes"` ranks on that. `charge_e`, `pressure_gpa`, `strain` and
    `temperature_k` limit the conditions that the run was asked for.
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
    filters: list[dict[str, Any]] = [{"label": any_label if formula is None else formula_label(formula)}]
    filters += [{"attributes.elements": {"like": f"%{element_mark(symbol)}%"}} for symbol in elements]
    if verdicts:
        filters.append({"attributes.verdict": {"in": verdicts}})
    if irreps:
        filters.append({"attributes.irrep": {"in": irreps}})
    ranges = {"frequency_mev": frequency_mev, "margin": margin, "lambda": coupling, "all_modes_ratio": all_modes}
    for name, limits in ranges.items():
        filters += bounds(f"attributes.{name}", limits)
    of_runs = {"charge_e": charge_e, "pressure_gpa": pressure_gpa, "strain": strain, "temperature_k": temperature_k}

    rows = _rows(_queries(filters, run_filters(of_runs), group))
    rows = [row for row in rows if is_within(row, of_runs)]
    return sorted(rows, key=lambda row: _rank(row, _SORT_KEYS[sort]))
