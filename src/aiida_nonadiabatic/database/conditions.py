"""The conditions of stored runs, and filters on ranges of numbers."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import AiidaException, LinkType

from ..errors import InputError
from ..models.conditions import KEYS, Conditions
from ..workflows.inputs.conditions import conditions_of

Range = tuple[float | None, float | None]

OPEN: Range = (None, None)
# What a query for runs projects, for `stored_conditions`.
EXTRAS = [f"extras.{key}" for key in KEYS]
# It stands for infinity in a filter.
_LARGEST_LIMIT = 1e300


def bounds(column: str, limits: Range) -> list[dict[str, Any]]:
    """Return the filters that keep an attribute or an extra within a range. Raises `InputError` if it is empty."""
    low, high = limits
    has_nan = any(math.isnan(limit) for limit in limits if limit is not None)
    is_reversed = low is not None and high is not None and low > high
    if has_nan or is_reversed:
        raise InputError(f"the range of {column.rpartition('.')[2]}, {low} to {high}, is empty")
    filters = []
    for sign, limit in ((">=", low), ("<=", high)):
        if limit is not None:
            finite = max(-_LARGEST_LIMIT, min(_LARGEST_LIMIT, float(limit)))
            filters.append({column: {sign: finite}})
    return filters


def run_filters(ranges: Mapping[str, Range]) -> list[dict[str, Any]]:
    """Return filters that keep the runs within these ranges of the conditions, and those with none recorded yet."""
    filters = []
    for key, limits in ranges.items():
        for bound in bounds(f"extras.{key}", limits):
            filters.append({"or": [bound, {"extras": {"!has_key": key}}]})
    return filters


def is_within(conditions: Mapping[str, Any], ranges: Mapping[str, Range]) -> bool:
    """Tell whether each condition lies in its range. One that is None lies in no range that has an end."""
    for key, (low, high) in ranges.items():
        value = conditions[key]
        if low is not None and (value is None or value < low):
            return False
        if high is not None and (value is None or value > high):
            return False
    return True


def conditions_of_run(run: orm.Node) -> Conditions:
    """Return the conditions of a run. One that lacks them as extras gets them now, for QueryBuilder to find."""
    conditions = conditions_of(run.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested())
    # The time of the last change tells whether an active run was abandoned.
    is_active = run.base.attributes.get("process_state", None) in ("created", "running", "waiting")
    if not is_active and not set(KEYS) <= set(run.base.extras.keys()):
        with contextlib.suppress(AiidaException):  # an archive that serves as a profile cannot be changed
            run.base.extras.set_many(conditions)
    return conditions


def stored_conditions(pk: int, extras: list[Any]) -> Conditions:
    """Return the conditions of a run from its projected `EXTRAS`, or from its inputs if it has none."""
    if all(value is None for value in extras):
        return conditions_of_run(orm.load_node(pk))
    return {key: None if value is None else float(value) for key, value in zip(KEYS, extras, strict=True)}
