"""`show`, `report` and `post`: the commands that start from a stored run."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from .options import FOLDER, json_option, make_folder

if TYPE_CHECKING:
    from aiida.orm import ProcessNode

    from ..results import Results

_MAIN = "aiida.workflows:nonadiabatic.main"
_FLUCTUATION = "aiida.workflows:nonadiabatic.band_fluctuation"
_POST = "aiida.calculations:nonadiabatic.post"


def _load(identifier: str, types: tuple[str, ...] = (_MAIN, _POST)) -> "ProcessNode":
    from aiida import orm

    from .environment import find_node

    node = find_node(identifier)
    if not isinstance(node, orm.ProcessNode) or node.process_type not in types:
        what = getattr(node, "process_label", type(node).__name__)
        raise InputError(f"node {node.pk} is a {what}, not a run or a post-processing of this plugin")
    return node


def _no_output(node: "ProcessNode") -> InputError:
    from ..workflows.base import cause

    if not node.is_terminated:
        return InputError(f"run {node.pk} has not finished: follow it with `verdi process status {node.pk}`")
    return InputError(f"run {node.pk} has no results. {node.exit_message or cause(node)}")


def _results(node: "ProcessNode") -> "Results":
    from ..results import Results

    if "results" not in node.outputs:
        raise _no_output(node)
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
def show(pk: str, as_json: bool) -> None:
    """Print the results of a stored run, by pk or UUID."""
    finish(_load(pk), None, as_json)


@click.command()
@click.argument("pk")
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
def report(pk: str, out: Path) -> None:
    """Write the results and the report of a stored run."""
    _write(_results(_load(pk)), out)


@click.command()
@click.argument("pk")
@click.option("--temperature", "temperature_k", type=float, metavar="K", help="For amplitudes and occupations.")
@click.option("--window", "windows_ev", type=float, multiple=True, metavar="EV", help="A window W; may be repeated.")
@click.option("--smearing", "smearing_ev", type=float, metavar="EV", help="Width of the Gaussian for δ(ε).")
@click.option("--out", type=FOLDER, metavar="DIR", help="Also write results.json and report.html here.")
@json_option
def post(pk: str, out: Path | None, as_json: bool, **options: float | tuple[float, ...] | None) -> None:
    """Post-process a stored run again, with no new DFT. Settings not given stay as they were."""
    from aiida.common import LinkType

    from ..calculations.nodes import to_dict
    from ..calculations.nonadiabatic import NonadiabaticCalculation
    from ..post.evaluate import check_settings
    from ..post.input_file import Origin
    from ..settings import PostSettings
    from ..workflows.codes import POST_PLUGIN, choose_code, job_options
    from .foreground import run_in_foreground

    node = _load(pk, (_MAIN, _POST, _FLUCTUATION))
    earlier = node.base.links.get_outgoing(link_type=LinkType.CALL_CALC, link_label_filter="post").first()
    source = earlier.node if earlier else node
    given = {name: links[name] for links in (source.inputs, source.outputs) for name in links}
    if "scan" not in given:
        raise _no_output(node)
    before = given["parameters"].get_dict() if source.process_type == _POST and "parameters" in given else {}
    settings = PostSettings.parse(before | {key: value for key, value in options.items() if value not in (None, ())})
    check_settings(settings, given["scan"]["rest"]["energy_range_ev"])
    origin = Origin.model_validate(given["origin"].get_dict() if "origin" in given else {})
    if out is not None:
        make_folder(out)

    builder = NonadiabaticCalculation.get_builder()
    builder.code = choose_code(None, POST_PLUGIN)
    builder.metadata.options = job_options(builder.code, {}, serial=True)
    builder.scan, builder.arrays = given["scan"], given["arrays"]
    builder.parameters, builder.origin = to_dict(settings), to_dict(origin.model_copy(update={"uuid": None}))
    finish(run_in_foreground(builder), out, as_json)
