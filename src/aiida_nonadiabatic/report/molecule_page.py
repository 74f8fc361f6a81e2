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
    """Print the headline, the sections that are no detail, and the warnings."""
    console = Console(markup=False, highlight=False, emoji=False)
    headline, sections = describe(results)
    console.print(f"\n{headline}\n", style="bold")
    for section in sections:
        if section.detail:
            continue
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
    """Write `report.html`, and each figure as PNG, PDF and CSV under `figures/`. Return the path of the page."""
    headline, sections = describe(results)
    parts = []
    for section in sections:
        drawn = [plate.write(folder / "figures") for plate in section.figures]
        parts.append((section, drawn))
    context = {"results": results, "headline": headline, "sections": parts}
    return render("molecule.html.jinja", folder, typesetter(results), molecule_methods(results), **context)
