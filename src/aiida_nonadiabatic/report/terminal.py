"""What ends a run. A terminal shows the end of the output, so the details come first and the answer last."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from ..models.results import Results
from ..models.results.corrections import Gap
from . import answer, line_words, mode_tables, theory_words, words

_LEFT_COLUMNS = ("Mode", "Verdict", "Activity")


def _narrow(cell: str) -> str:
    """Return a cell without the blanks around ±, and with a dash for "to" unless a minus sign would follow it."""
    cell = cell.replace(" ± ", "±")
    return cell if "-" in cell else cell.replace(" to ", "–")


def _table(header: Sequence[str], rows: words.Rows) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for column in header:
        # A narrow terminal must fold a number, and not cut it.
        table.add_column(column, justify="left" if column in _LEFT_COLUMNS else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_narrow, row))
    return table


def _details(results: Results) -> Iterator[str]:
    """Yield what neither the tables nor the answer hold."""
    yield from answer.further_verdicts(results)
    for mode in results.modes:
        if mode.matrix_elements and mode.nonadiabatic_frequency_mev is None:
            yield f"{mode.name}: {theory_words.phonon_sentence(mode)}"
        if mode.gap and mode.gap.tc_k is not None:
            yield f"{mode.name}: {theory_words.gap_sentence(mode.gap)}"
    if results.model_gap:
        yield f"Your model: {theory_words.gap_sentence(results.model_gap)}"
    if results.convergence:
        yield words.convergence_sentence(results.convergence)


def _print_tables(console: Console, results: Results) -> None:
    if results.modes:
        console.print()
        console.print(_table(*mode_tables.verdicts(results)))
        console.print(mode_tables.LEGEND, style="dim")
    header, rows = line_words.table(results)
    if rows:
        console.print(f"\n{line_words.TITLE}:")
        console.print(_table(header, rows))
        console.print(line_words.legend(results), style="dim")


def print_summary(results: Results) -> None:
    """Print the choices and the warnings of a run on a crystal, the tables of its modes, and the answer."""
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"\n{results.formula}, {words.conditions(results)}", style="bold")
    for choice in results.choices:
        console.print(choice, style="dim")
    for detail in _details(results):
        console.print(detail)
    for warning in results.warnings:
        console.print(f"Warning: {warning}", style="yellow")
    _print_tables(console, results)
    console.print(f"\n{words.headline(results)}", style="bold")
    lines = Table.grid(padding=(0, 1))
    lines.add_column(style="bold", no_wrap=True)
    lines.add_column(overflow="fold")
    for label, text in answer.answer(results):
        lines.add_row(f"{label}:", text)
    console.print(lines)


def print_gap(gap: Gap) -> None:
    """Print the gap of a model, and its values on each mesh."""
    console = Console(markup=False, highlight=False)
    console.print(theory_words.gap_sentence(gap), style="bold")
    rows = theory_words.gap_rows(gap)
    if rows:
        table = Table("Cells", "Gap (meV)", "Uncorrected (meV)", "Self-consistency", box=box.SIMPLE_HEAD)
        for row in rows:
            table.add_row(*row)
        console.print(table)
