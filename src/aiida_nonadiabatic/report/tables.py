"""Rows from the database as a table and as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]


def _table_cell(value: Any) -> str:
    if value is None:
        return "-"
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    return "".join(each if each.isprintable() else " " for each in text)


def as_table(rows: Rows, columns: Mapping[str, str]) -> str:
    """Return aligned text, with the columns given as key and heading. No cell is cut, so the lines suit grep."""
    lines = [list(columns.values())]
    for row in rows:
        lines.append([_table_cell(row[key]) for key in columns])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _csv_cell(value: Any) -> Any:
    """Return the value, with a quote before a text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")):
        return f"'{value}"
    return value


def as_csv(rows: Rows, columns: Sequence[str]) -> str:
    """Return the text of a CSV file with these columns, whose names are its first line."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow([_csv_cell(row[key]) for key in columns])
    return text.getvalue()
