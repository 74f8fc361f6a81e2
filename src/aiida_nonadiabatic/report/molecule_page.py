"""The report of a molecule, on the terminal and as a page."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from ..results.molecule_methods import MoleculeResults
from .molecule_sections import describe
from .page import render, save


def print_summary(results: MoleculeResults) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    headline, sections = describe(results, draw=False)
    console.print(f"\n{headline}\n", style="bold")
    for section in (each for each in sections if not each.detail):
        console.print(f"{section.title}. {section.text}")
        if section.rows:
            table = Table(*(Column(name, justify="right") for name in section.header), box=box.SIMPLE_HEAD)
            for row in section.rows:
                table.add_row(*row)
            console.print(table)
    for warning in results.warnings:
        console.print(f"Warning: {warning}", style="yellow")


def write_report(results: MoleculeResults, folder: Path) -> Path:
    """Write `report.html`, and each figure as PNG and PDF under `figures/`."""
    headline, sections = describe(results, draw=True)
    if any(section.figures for section in sections):
        (folder / "figures").mkdir(exist_ok=True)
    galleries = [
        [
            {"kind": stem, "caption": caption, "png": save(figure, folder / "figures" / f"{stem}.png")}
            for stem, caption, figure in section.figures
        ]
        for section in sections
    ]
    parts = zip(sections, galleries, strict=True)
    return render("molecule.html.jinja", folder, results=results, headline=headline, sections=parts)
