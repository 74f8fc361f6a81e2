"""Printing or writing the results of a stored run."""

import importlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from ..post.garbage import rarely_collected
from ..report.file_names import PAGE, RESULTS
from .folders import new_report

if TYPE_CHECKING:
    from aiida.orm import ProcessNode

    from ..models.results.files import AnyResults

# A login node has many more cores than one user should take.
_MOST_DRAWING_PROCESSES = 4


def warn(notes: Iterable[str]) -> None:
    """Say before the first job what the results will warn of, while it costs nothing to stop."""
    for note in notes:
        click.echo(f"Warning: {note}", err=True)


def load_the_drawing() -> None:
    """Import what `write` needs, which takes a second or two."""
    for name in ("..report.page", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"):
        importlib.import_module(name, __package__)


def write(node: "ProcessNode", results: "AnyResults", out: Path, to_stderr: bool = False) -> None:
    """Write `results.json` and the report, and print the path of the page."""
    from ..database.runs import scan_of
    from ..models.results import Results
    from ..report import page
    from ..workflows.localhost import local_cores

    rescue = f"The results are stored: write them elsewhere with `aiida-nonadiabatic report {node.pk} --out DIR`"
    try:
        with new_report(out) as draft:
            (draft / RESULTS).write_text(results.to_json(), encoding="utf-8")
            if isinstance(results, Results):
                processes = min(local_cores(), _MOST_DRAWING_PROCESSES)
                page.write_report(results, draft, scan_of(node), processes)
            else:
                from ..report import molecule_page

                molecule_page.write_report(results, draft)
    except InputError as error:
        raise InputError(f"{error}. {rescue}") from None
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror or error}. {rescue}") from None
    click.echo(f"Report: {out / PAGE}", err=to_stderr)


def _print(results: "AnyResults") -> None:
    from ..models.results import Results
    from ..report import terminal

    if isinstance(results, Results):
        return terminal.print_summary(results)
    from ..report import molecule_page  # a crystal need not wait for matplotlib

    return molecule_page.print_summary(results)


@rarely_collected()
def finish(node: "ProcessNode", out: Path | None, as_json: bool = False) -> None:
    """Print a process's results, write them to a folder if there is one, and fail if the process did."""
    from ..database.runs import results_of

    results = results_of(node)
    if as_json:
        click.echo(results.to_json(), nl=False)
    else:
        _print(results)
        click.echo(f"Stored as pk {node.pk}.")
    if out is not None:
        write(node, results, out, to_stderr=as_json)
    if node.is_terminated and not node.is_finished_ok:
        raise click.ClickException(str(node.exit_message))
