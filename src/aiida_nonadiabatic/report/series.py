"""A series of runs as rows, as a table, and in sentences that say where its verdicts change."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..calculations.index import crystal_record, mode_record
from ..models.conditions import Quantity, exact
from ..models.results import Results
from ..models.results.crystal import Mode
from ..scan.row_errors import level_error_ev
from . import row_cells, words
from .doubts import doubts
from .numbers import with_error
from .tables import as_csv, as_table

Row = dict[str, Any]

# The varied quantity comes before these.
_COLUMNS = (
    *("mode", "verdict", "margin", "margin_error", "crossing_ratio", "crossing_ratio_error"),
    *("lambda", "lambda_low", "lambda_high", "frequency_mev", "frequency_error_mev"),
    *("nonadiabatic_frequency_mev", "nonadiabatic_frequency_error_mev"),
    *("level_k", "level_kind", "level_bands", "level_ev", "level_error_ev"),
    *("crystal_verdict", "converged_in_k", "doubts", "formula", "spacegroup", "pk", "uuid"),
)
_HEADINGS = {
    "mode": "Mode",
    "verdict": "Verdict",
    "margin": "Margin",
    "crossing_ratio": "Crosses",
    "lambda": "λ",
    "frequency_mev": "ħω (meV)",
    "nonadiabatic_frequency_mev": "ħΩ (meV)",
    "level": "Deciding level (eV)",
    "doubts": "Doubts",
}
_LEGEND = (
    "Margin: least distance of a critical point from E_F within the rms amplitude, over ħω. Crosses: the displacement "
    "at which one reaches E_F, over that amplitude. The deciding level is measured at rest, from E_F. The crystal's "
    "verdict also counts all modes together."
)
# A step in a curve may come from one of these, and not from the crystal.
_SETTINGS = {
    "functional": "the functional",
    "pseudopotentials": "the pseudopotentials",
    "hubbard_ev": "the Hubbard U",
    "masses_amu": "the masses",
    "ecutwfc_ry": "the cutoff (--ecutwfc)",
    "kpoints": "the scf mesh (--kpoints)",
    "dense_kpoints": "the dense mesh (--dense-kpoints)",
    "degauss_ry": "the smearing",
    "magnetic_order": "the magnetic order",
    "gate": "the gate",
}


@dataclass(frozen=True)
class Point:
    """One run of a series. `fault` says why it has no results, or only a part of them."""

    value: float
    pk: int
    uuid: str
    results: Results | None
    fault: str = ""
    has_example_pseudos: bool = False
    # Whether a relaxation has changed the symmetry or the axes, to which the labels of the modes refer.
    has_new_axes: bool = False

    @property
    def phase(self) -> tuple[Any, ...]:
        """What two points must share for a mode's name to mean the same vibration in both."""
        assert self.results is not None
        return self.results.spacegroup, tuple(self.results.kinds), self.has_new_axes


def _level(mode: Mode) -> Row:
    point = words.leading_point(mode)
    if point is None or mode.verdict == "unstable":
        return {}
    if words.has_a_created_lead(mode):  # it does not exist at rest
        return {"level_kind": "created by the mode"}
    return {
        "level_k": words.kpoint_name(point),
        "level_kind": point.kind,
        "level_bands": " ".join(map(str, point.bands)),
        "level_ev": point.energy_ev,
        "level_error_ev": level_error_ev(mode),
    }


def _rows_of(point: Point) -> list[Row]:
    """Return a row for each mode. A point without any keeps one row, so that it is not overlooked."""
    empty = dict.fromkeys(_COLUMNS) | {"pk": point.pk, "uuid": point.uuid}
    results = point.results
    if results is None:
        return [empty | {"doubts": point.fault}]
    crystal = empty | crystal_record(results) | {"all_modes_ratio": None}
    rows = [crystal | mode_record(results, mode) | _level(mode) for mode in results.modes] or [crystal]
    for row in rows:
        row["doubts"] = doubts(row | {"window_entry_ratio": None}, point.has_example_pseudos)
    return rows


def _level_text(row: Mapping[str, Any]) -> str | None:
    if row["level_ev"] is None:
        return row["level_kind"]
    return f"{with_error(row['level_ev'], row['level_error_ev'])}, {row['level_kind']} at {row['level_k']}"


@dataclass(frozen=True)
class Series:
    """Runs of one crystal that differ in one quantity."""

    quantity: Quantity
    points: list[Point]

    @cached_property
    def _finished(self) -> list[tuple[Point, Results]]:
        in_order = sorted(self.points, key=lambda point: point.value)
        return [(point, point.results) for point in in_order if point.results is not None]

    @cached_property
    def rows(self) -> list[Row]:
        """A row for each point and mode, by rising value. `curve` is the same for a mode at all points of a phase."""
        phases = list(dict.fromkeys(point.phase for point, _ in self._finished))
        spacegroups = [phase[0] for phase in phases]
        rows = []
        for point in sorted(self.points, key=lambda point: point.value):
            for row in _rows_of(point):
                curve = row["mode"]
                if curve and len(phases) > 1:
                    is_named = spacegroups.count(row["spacegroup"]) == 1
                    curve += f" in {row['spacegroup']}" if is_named else f" in cell {phases.index(point.phase) + 1}"
                rows.append(row | {self.quantity.key: point.value, "curve": curve})
        return rows

    @cached_property
    def curves(self) -> dict[str, list[Row]]:
        """The rows of each mode, by its name. Modes of one symmetry are told apart by the order of their energies."""
        curves: dict[str, list[Row]] = {}
        for row in self.rows:
            if row["curve"]:
                curves.setdefault(row["curve"], []).append(row)
        return curves

    def crystal_changes(self) -> list[tuple[float, float]]:
        """Return the pairs of neighbouring values between which the verdict on the crystal changes."""
        changes = []
        for (first, before), (second, after) in itertools.pairwise(self._finished):
            if before.verdict != after.verdict:
                changes.append((first.value, second.value))
        return changes

    def as_csv(self) -> str:
        """Return the text of `series.csv`."""
        return as_csv(self.rows, [self.quantity.key, *_COLUMNS])

    def as_text(self) -> str:
        """Return the table with each mode's rows together, where the verdicts change, and the warnings."""
        key = self.quantity.key
        cells = []
        for row in itertools.chain.from_iterable(self.curves.values()):
            texts = {key: exact(row[key]), "mode": row["curve"], "level": _level_text(row)}
            cells.append(row | row_cells.with_errors(row) | texts)
        lines = []
        if cells:
            lines += [as_table(cells, {key: self.quantity.heading, **_HEADINGS}), "", _LEGEND, ""]
        lines += self._verdict_sentences()
        lines += [f"Warning: {warning}" for warning in self._warnings()]
        return "\n".join(lines)

    def _between(self, low: float, high: float) -> str:
        return f"between a {self.quantity.name} of {exact(low)} and {self.quantity.amount(high)}"

    def _verdict_sentences(self) -> Iterator[str]:
        verdicts = {point.value: results.verdict or "no verdict" for point, results in self._finished}
        key = self.quantity.key
        are_open = {row[key] for row in self.rows if row["converged_in_k"] is False}
        changes = self.crystal_changes()
        for low, high in changes:
            caveat = " A mode's verdict is open there." if are_open & {low, high} else ""
            where = self._between(low, high)
            yield f"The crystal's verdict changes from {verdicts[low]} to {verdicts[high]} {where}.{caveat}"
        if verdicts and not changes:
            yield f"The crystal's verdict is the same at every point with results: {next(iter(verdicts.values()))}."
        for name, rows in self.curves.items():
            for before, after in itertools.pairwise(rows):
                if before["verdict"] == after["verdict"]:
                    continue
                is_settled = before["converged_in_k"] and after["converged_in_k"]
                caveat = "" if is_settled else " The errors leave that open."
                where = self._between(before[key], after[key])
                yield f"{name} changes from {before['verdict']} to {after['verdict']} {where}.{caveat}"

    def _warnings(self) -> Iterator[str]:
        for (first, _), (second, _) in itertools.pairwise(self._finished):
            if first.phase != second.phase:
                where = self._between(first.value, second.value)
                yield f"The symmetry or the cell changes {where}, so the modes are not followed across that step."
        differing = []
        for key, name in _SETTINGS.items():
            values = [results.settings.get(key) for _, results in self._finished]
            if any(value != values[0] for value in values):
                differing.append(name)
        if differing:
            yield f"The points also differ in {', '.join(differing)}, which can put a step into a curve."
        for point in self.points:
            if point.fault:
                yield f"At a {self.quantity.name} of {self.quantity.amount(point.value)}: {point.fault}"
