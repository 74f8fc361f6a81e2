"""Printing and writing the results of a stored molecule."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .options import make_folder

if TYPE_CHECKING:
    from aiida.orm import ProcessNode

    from ..results.molecule_methods import MoleculeResults


def _results(node: "ProcessNode") -> "MoleculeResults":
    from ..results.molecule_methods import ANY_RESULTS
    from .stored import no_output

    if "results" not in node.outputs:
        raise no_output(node)
    return ANY_RESULTS.validate_python(node.outputs.results.get_dict())


def write(node: "ProcessNode", out: Path, quiet: bool = False) -> None:
    """Write `results.json` and the report."""
    from ..report.molecule_page import write_report

    results = _results(node)
    make_folder(out)
    (out / "results.json").write_text(results.to_json(), encoding="utf-8")
    click.echo(f"Report: {write_report(results, out)}", err=quiet)


def finish(node: "ProcessNode", out: Path | None, as_json: bool = False) -> None:
    """Print a process's results, write them to a folder if there is one, and fail if the process did."""
    from ..report.molecule_page import print_summary

    if as_json:
        click.echo(_results(node).to_json(), nl=False)
    else:
        print_summary(_results(node))
        click.echo(f"Stored as pk {node.pk}.")
    if out is not None:
        write(node, out, quiet=as_json)
    if node.is_terminated and not node.is_finished_ok:
        raise click.ClickException(str(node.exit_message))
