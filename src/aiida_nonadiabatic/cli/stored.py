"""`show`, `report` and `post`: the commands that start from a stored run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..post.flags import changes_from, post_flags
from . import molecules
from .options import FOLDER, NEW_FILE, json_option, make_folder, post_code_option
from .query import echo_json

if TYPE_CHECKING:
    from aiida.orm import ProcessNode

    from ..results import Results

_MAIN = "aiida.workflows:nonadiabatic.main"
_FLUCTUATION = "aiida.workflows:nonadiabatic.band_fluctuation"
_ELEMENTS = "aiida.workflows:nonadiabatic.matrix_elements"
_COUPLINGS = "aiida.workflows:nonadiabatic.couplings"
_MOLECULES = ("aiida.workflows:nonadiabatic.molecule", "aiida.calculations:nonadiabatic.molecule")
_POST = "aiida.calculations:nonadiabatic.post"


def _load(identifier: str, types: tuple[str, ...] = (_MAIN, _POST, *_MOLECULES)) -> "ProcessNode":
    from aiida import orm

    from .environment import find_node

    node = find_node(identifier)
    if not isinstance(node, orm.ProcessNode) or node.process_type not in types:
        what = getattr(node, "process_label", type(node).__name__)
        raise InputError(f"node {node.pk} is a {what}, not a run or a post-processing of this plugin")
    return node


def no_output(node: "ProcessNode") -> InputError:
    from ..workflows.base import cause

    if not node.is_terminated:
        return InputError(f"run {node.pk} has not finished: follow it with `verdi process status {node.pk}`")
    return InputError(f"run {node.pk} has no results. {node.exit_message or cause(node)}")


def _results(node: "ProcessNode") -> "Results":
    from ..results import Results

    if "results" not in node.outputs:
        raise no_output(node)
    return Results.model_validate(node.outputs.results.get_dict())


def finish(node: "ProcessNode", out: Path | None, as_json: bool = False) -> None:
    """Print a process's results, write them to a folder if there is one, and fail if the process did."""
    from ..report.terminal import print_summary

    results = _results(node)
    if as_json:
        click.echo(results.to_json(), nl=False)
    else:
        print_summary(results)
        click.echo(f"Stored as pk {node.pk}.")
    if out is not None:
        _write(results, out, quiet=as_json)
    if node.is_terminated and not node.is_finished_ok:
        raise click.ClickException(str(node.exit_message))


def _write(results: "Results", out: Path, quiet: bool = False) -> None:
    from ..report.page import write_report

    make_folder(out)
    (out / "results.json").write_text(results.to_json(), encoding="utf-8")
    click.echo(f"Report: {write_report(results, out)}", err=quiet)


@click.command()
@click.argument("pk")
@json_option
@click.option("--calculations", is_flag=True, help="List the calculations behind the results instead.")
@click.option("--graph", type=NEW_FILE, help="Draw them: .svg, .png, .pdf or .dot.")
@click.option(
    "--of", "part", metavar="PART", help="Only those of a mode, `fermi_energy`, `frequencies` or `whole_zone`."
)
def show(pk: str, as_json: bool, calculations: bool, graph: Path | None, part: str | None) -> None:
    """Print the results of a stored run, by pk or UUID."""
    node = _load(pk)
    if not (calculations or graph or part):
        return (molecules.finish if node.process_type in _MOLECULES else finish)(node, None, as_json)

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


@click.command()
@click.argument("pk")
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
def report(pk: str, out: Path) -> None:
    """Write the results and the report of a stored run."""
    if (node := _load(pk)).process_type in _MOLECULES:
        molecules.write(node, out)
    else:
        _write(_results(node), out)


def _post_inputs(node: "ProcessNode") -> dict[str, Any]:
    """Return the inputs of a post-processing, of that of a run, or of one that would continue a stage."""
    from aiida.common import LinkType

    if tries := node.base.links.get_outgoing(link_type=LinkType.CALL_CALC, link_label_filter="post").all_nodes():
        node = max(tries, key=lambda each: each.ctime)  # type: ignore[assignment]
    inputs = node.base.links.get_incoming(link_type=(LinkType.INPUT_CALC, LinkType.INPUT_WORK)).nested()
    outputs = node.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    if node.process_type == _POST:
        return {name: value for name, value in inputs.items() if name != "code"}
    if node.process_type == _FLUCTUATION and "scan" in outputs:
        return {name: outputs[name] for name in ("scan", "arrays")}
    if node.process_type == _ELEMENTS and outputs:
        return {"scan": inputs["scan"], "arrays": inputs["arrays"], "matrix_elements": outputs}
    if node.process_type == _COUPLINGS and outputs:
        couplings = {name: outputs[name] for name in ("summary", "reduced")}
        return {name: inputs[name] for name in ("scan", "arrays")} | {
            "dfpt": inputs["dfpt"]["summary"],
            "couplings": couplings,
        }
    raise no_output(node)


def _pw_inputs(uuid: str | None) -> Any:
    """Return the code and the job options of a run, if it is in this profile."""
    from aiida import orm

    run = uuid and orm.QueryBuilder().append(orm.WorkChainNode, filters={"uuid": uuid}).first(flat=True)
    return run.get_builder_restart().pw if isinstance(run, orm.WorkChainNode) else None


@click.command()
@click.argument("pk")
@post_flags
@click.option("--out", type=FOLDER, metavar="DIR", help="Also write results.json and report.html here.")
@post_code_option
@json_option
def post(pk: str, out: Path | None, post_code: str | None, as_json: bool, **flags: Any) -> None:
    """Post-process a stored run again, with no new DFT. Settings not given stay as they were."""
    from ..calculations.nodes import to_dict
    from ..calculations.nonadiabatic import NonadiabaticCalculation
    from ..post.evaluate import check_settings
    from ..post.input_file import Origin
    from ..settings import PostSettings
    from ..workflows.codes import POST_PLUGIN, choose_code
    from ..workflows.jobs import post_options
    from .foreground import run_in_foreground

    node = _load(pk, (_MAIN, _POST, _FLUCTUATION, _ELEMENTS, _COUPLINGS))
    given = _post_inputs(node)
    before = given["parameters"].get_dict() if "parameters" in given else {}
    settings = PostSettings.parse(before | changes_from(flags))
    check_settings(
        settings,
        given["scan"]["rest"]["energy_range_ev"],
        "matrix_elements" in given,
        "couplings" in given and not given["scan"]["rest"]["gap_ev"],
    )
    origin = Origin.model_validate(given["origin"].get_dict() if "origin" in given else {})
    if out is not None:
        make_folder(out)

    builder = NonadiabaticCalculation.get_builder()
    builder.code = choose_code(post_code, POST_PLUGIN)
    builder.metadata.options = post_options(builder.code, _pw_inputs(origin.nodes.get("run")), {})
    builder.update(given)
    builder.parameters, builder.origin = to_dict(settings), to_dict(origin.model_copy(update={"uuid": None}))
    finish(run_in_foreground(builder), out, as_json)
