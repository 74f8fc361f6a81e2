"""The short table that ends a run."""

from rich import box
from rich.console import Console
from rich.table import Table

from ..models.results import Results
from ..models.results.corrections import Gap
from ..models.results.crystal import Mode
from . import theory_words, wannier_words, words, zone_words

_LEGEND = (
    "rms: vibrational displacement of the atom that moves most. Nearest: least distance of a band's critical point "
    "(minimum, maximum, saddle or cone) from E_F within it. Enters, Crosses: where one comes within ħω of E_F, and "
    "reaches it. λ: electron-phonon coupling. ħΩ: nonadiabatic phonon energy."
)


def _mode_table(results: Results) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in words.MODE_COLUMNS:
        table.add_column(column, justify="left" if column in ("Mode", "Verdict") else "right")
    for row in words.mode_rows(results):
        table.add_row(*row)
    return table


def _theory_line(mode: Mode) -> str:
    sentences = [theory_words.phonon_sentence(mode)]
    if mode.gap:
        sentences.append(theory_words.gap_sentence(mode.gap))
    return f"{mode.name}: {' '.join(filter(None, sentences))}"


def print_summary(results: Results) -> None:
    """Print the verdict on a crystal, the table of its modes, the main numbers and the warnings."""
    console = Console(markup=False, highlight=False)
    console.print()
    console.print(words.headline(results), style="bold")
    if results.modes:
        console.print(words.margin_sentence(results, words.by_urgency(results)[0]))
        console.print(_mode_table(results))
    console.print(f"{words.conditions(results)} {_LEGEND if results.modes else ''}", style="dim")
    for choice in results.choices:
        console.print(choice, style="dim")
    if results.all_modes:
        console.print(words.all_modes_sentence(results.all_modes))
    for mode in words.by_urgency(results)[1:]:
        if mode.verdict == "undecided":
            console.print(words.margin_sentence(results, mode))
    if results.whole_zone and results.whole_zone.wannier:
        console.print(wannier_words.verdict_sentence(results.whole_zone.wannier), style="bold")
    if results.whole_zone:
        console.print(zone_words.zone_sentence(results.whole_zone, results.temperature_k))
    for mode in results.modes:
        if mode.verdict in ("crosses", "antiadiabatic") or mode.matrix_elements:
            console.print(_theory_line(mode))
    if results.model_gap:
        console.print(f"Your model: {theory_words.gap_sentence(results.model_gap)}")
    if results.convergence:
        console.print(words.convergence_sentence(results.convergence))
    elif results.modes and any("not converged" in warning for warning in results.warnings):
        console.print("--converge refines the cutoff, the meshes and the smearing until the numbers hold.")
    for warning in results.warnings:
        console.print(f"Warning: {warning}", style="yellow")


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
