"""The report of a molecule, on the terminal and as a page."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from ..models.results.molecule_methods import MoleculeResults
from .methods.molecule import molecule_methods
from .molecule_sections import describe, typesetter
from .page import render


def print_summary(results: MoleculeResults) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    headline, sections = describe(results)
    console.print(f"\n{headline}\n", style="bold")
    for section in (each for each in sections if not each.detail):
        console.print(f"{section.title}. {section.text}")
        if section.rows:
            table = Table(*(Column(name, justify="right") for name in section.header), box=box.SIMPLE_HEAD)
            for row in section.rows:
                table.add_row(*row)
            console.print(table)
    family = results.settings.get("pseudo_family")
    if family:
        console.print(f"The pseudopotentials are those of {family}.", style="dim")
    for warning in results.warnings:
        console.print(f"Warning: {warning}", style="yellow")


def write_report(results: MoleculeResults, folder: Path) -> Path:
    """Write `report.html`, and each figure as PNG, PDF and CSV under `figures/`."""
    headline, sections = describe(results)
    parts = [(section, [plate.write(folder / "figures") for plate in section.figures]) for section in sections]
    context = {"results": results, "headline": headline, "sections": parts}
    return render("molecule.html.jinja", folder, typesetter(results), molecule_methods(results), **context)
