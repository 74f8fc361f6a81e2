"""`show` and `report`."""

from pathlib import Path

import click

from .folders import check_writable
from .options import FOLDER, NEW_FILE, json_option
from .output import finish, write
from .query import echo_json
from .repeats import StrictCommand


@click.command(cls=StrictCommand)
@click.argument("pk")
@json_option
@click.option("--calculations", is_flag=True, help="List the calculations behind the results instead.")
@click.option("--graph", type=NEW_FILE, help="Draw them: .svg, .png, .pdf or .dot.")
@click.option(
    "--of", "part", metavar="PART", help="Only those of a mode, `fermi_energy`, `frequencies` or `whole_zone`."
)
def show(pk: str, as_json: bool, calculations: bool, graph: Path | None, part: str | None) -> None:
    """Print the results of a stored run, by pk or UUID."""
    from ..database.runs import load_run, no_output

    if graph:
        check_writable(graph)  # Graphviz can take minutes
    node = load_run(pk)
    if not (calculations or graph or part):
        return finish(node, None, as_json)

    from ..database.provenance import calculations_behind, draw_graph
    from ..report.tables import as_table

    if "results" not in node.outputs:
        raise no_output(node)
    rows = calculations_behind(node.outputs.results, part)
    if graph:
        draw_graph(rows, graph)
        click.echo(f"Graph: {graph}", err=as_json)
    if as_json:
        echo_json(rows)
    elif calculations or not graph:
        click.echo(as_table(rows, {"pk": "pk", "process": "Calculation", "computer": "Computer", "purpose": "For"}))
    return None


@click.command(cls=StrictCommand)
@click.argument("pk")
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
def report(pk: str, out: Path) -> None:
    """Write the results and the report of a stored run."""
    from ..database.runs import load_run, results_of

    node = load_run(pk)
    write(node, results_of(node), out)
