"""The conditions of a run: the four quantities that a series can vary, and that the database can filter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

# The value of each condition by its key. The pressure is the one that was asked for, and None for a fixed cell.
Conditions = dict[str, float | None]


@dataclass(frozen=True)
class Quantity:
    """`name` is also that of the flag, and `key` that of the column and of the run's extra."""

    name: str
    key: str
    unit: str
    default: float | None

    @property
    def heading(self) -> str:
        """The text above a column or below an axis."""
        return f"{self.name.capitalize()} ({self.unit})" if self.unit else self.name.capitalize()

    def amount(self, value: float | None) -> str:
        """Return a value with its unit."""
        return f"{exact(value)} {self.unit}".strip()


QUANTITIES = {
    "charge": Quantity("charge", "charge_e", "e", 0.0),
    "pressure": Quantity("pressure", "pressure_gpa", "GPa", None),
    "strain": Quantity("strain", "strain", "", 0.0),
    "temperature": Quantity("temperature", "temperature_k", "K", 0.0),
}
KEYS = tuple(quantity.key for quantity in QUANTITIES.values())


def exact(value: float | None) -> str:
    """Return a value that the user has chosen with all its digits, or a dash for None."""
    return "-" if value is None else f"{value + 0.0:.12g}"


def differing(rows: Iterable[Mapping[str, Any]]) -> list[Quantity]:
    """Return the quantities that do not have the same value in all rows."""
    rows = list(rows)
    return [quantity for quantity in QUANTITIES.values() if len({row[quantity.key] for row in rows}) > 1]


def in_use(rows: Iterable[Mapping[str, Any]]) -> list[Quantity]:
    """Return the quantities that some row has set to other than their default."""
    rows = list(rows)
    used = []
    for quantity in QUANTITIES.values():
        if any(row[quantity.key] not in (None, quantity.default) for row in rows):
            used.append(quantity)
    return used
