"""`post`: the post-processing of a stored run or stage, under other settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..models.process_types import COUPLINGS, FLUCTUATION, MAIN, MATRIX_ELEMENTS, POST, WANNIER
from ..post.flags import changes_from, post_flags
from ..report.file_names import files_of_a_crystal
from .folders import make_folder
from .options import FOLDER, json_option, post_code_option
from .output import finish
from .repeats import StrictCommand

if TYPE_CHECKING:
    from aiida.orm import ProcessNode


def _post_inputs(node: "ProcessNode") -> dict[str, Any]:
    """Return the inputs of a post-processing, of that of a run, or of one that would continue a stage."""
    from aiida.common import LinkType

    from ..database.runs import no_output

    tries = node.base.links.get_outgoing(link_type=LinkType.CALL_CALC, link_label_filter="post").all_nodes()
    if tries:
        node = max(tries, key=lambda each: each.ctime)  # type: ignore[assignment]
    inputs = node.base.links.get_incoming(link_type=(LinkType.INPUT_CALC, LinkType.INPUT_WORK)).nested()
    outputs = node.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    if node.process_type == POST:
        return {name: value for name, value in inputs.items() if name != "code"}
    if node.process_type == FLUCTUATION and "scan" in outputs:
        return {name: outputs[name] for name in ("scan", "arrays")}
    if node.process_type == MATRIX_ELEMENTS and outputs:
        return {"scan": inputs["scan"], "arrays": inputs["arrays"], "matrix_elements": outputs}
    if node.process_type in (COUPLINGS, WANNIER) and outputs:
        route = "couplings" if node.process_type == COUPLINGS else "wannier"
        return {
            "scan": inputs["scan"],
            "arrays": inputs["arrays"],
            "dfpt": inputs["dfpt"]["summary"],
            route: {name: outputs[name] for name in ("summary", "reduced")},
        }
    raise no_output(node)


def _pw_inputs(uuid: str | None) -> Any:
    """Return the code and the job options of a run, if it is in this profile."""
    from aiida import orm

    from ..workflows.inputs.builders import stored_pw_inputs

    if not uuid:
        return None
    run = orm.QueryBuilder().append(orm.WorkChainNode, filters={"uuid": uuid}).first(flat=True)
    return stored_pw_inputs(run) if isinstance(run, orm.WorkChainNode) else None


@click.command(cls=StrictCommand)
@click.argument("pk")
@post_flags
@click.option("--out", type=FOLDER, metavar="DIR", help="Also write results.json and report.html here.")
@post_code_option
@json_option
def post(pk: str, out: Path | None, post_code: str | None, as_json: bool, **flags: Any) -> None:
    """Post-process a stored run again, with no new DFT. Settings not given stay as they were."""
    from ..calculations.nodes import to_dict
    from ..calculations.nonadiabatic import NonadiabaticCalculation
    from ..database.runs import load_run
    from ..models.limits import parse_new
    from ..models.settings import PostSettings
    from ..post.evaluate import check_settings
    from ..post.input_file import Origin
    from ..scan.record import Scan
    from ..workflows.inputs.codes import POST_PLUGIN, choose_code
    from ..workflows.inputs.jobs import post_options
    from .foreground import run_in_foreground

    node = load_run(pk, (MAIN, POST, FLUCTUATION, MATRIX_ELEMENTS, COUPLINGS, WANNIER))
    given = _post_inputs(node)
    before = given["parameters"].get_dict() if "parameters" in given else {}
    settings = parse_new(PostSettings, changes_from(flags), stored=before)
    scan = Scan.model_validate(given["scan"].get_dict())
    check_settings(
        settings,
        scan.rest.energy_range_ev,
        has_elements="matrix_elements" in given,
        has_zone="couplings" in given and not scan.rest.gap_ev,
        has_wannier="wannier" in given,
    )
    origin = Origin.model_validate(given["origin"].get_dict() if "origin" in given else {})
    if out is not None:
        make_folder(out, files_of_a_crystal(mode.multiplet.name for mode in scan.modes))

    builder = NonadiabaticCalculation.get_builder()
    builder.code = choose_code(post_code, POST_PLUGIN)
    builder.metadata.options = post_options(builder.code, _pw_inputs(origin.nodes.get("run")), {})
    builder.update(given)
    builder.parameters = to_dict(settings)
    builder.origin = to_dict(origin.model_copy(update={"uuid": None}))
    finish(run_in_foreground(builder), out, as_json)
