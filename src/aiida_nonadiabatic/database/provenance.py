"""The calculations behind a result, as a list and as a picture."""

import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

from aiida import orm
from aiida.common import LinkType

from ..errors import InputError
from ..models.replacing import replacing

_FORMATS = ("svg", "png", "pdf", "dot")
# The parts of a result that need no frozen mode, and the stage and outputs in which each ends.
_PARTS = {
    "fermi_energy": [("ground state", "dense_bands")],
    "frequencies": [("phonons", "modes")],
    "whole_zone": [("dfpt", "summary"), ("couplings", "reduced"), ("wannier", "reduced")],
}


def ancestors(pks: Iterable[int]) -> list[int]:
    """Return these nodes, and the calculations and data that they descend from."""
    found = set(pks)
    newest = found
    links = {"type": {"in": [LinkType.CREATE.value, LinkType.INPUT_CALC.value]}}
    while newest:
        query = orm.QueryBuilder().append(orm.Node, filters={"id": {"in": sorted(newest)}}, tag="child")
        query.append(orm.Node, with_outgoing="child", edge_filters=links, project="id")
        newest = set(query.all(flat=True)) - found
        found = found | newest
    return sorted(found)


def _callers(process: orm.ProcessNode) -> Iterator[tuple[str, orm.ProcessNode]]:
    """Yield the process and those that called it, each with the label of that call, up to the run."""
    while call := process.base.links.get_incoming(link_type=(LinkType.CALL_CALC, LinkType.CALL_WORK)).first():
        yield call.link_label, process
        process = call.node  # type: ignore[assignment]


def _described(calculation: orm.CalculationNode) -> dict[str, Any]:
    """Return the row of a calculation. Its purpose is the chain of calls that leads to it."""
    steps = []
    mode = None
    if calculation.process_label == "plan_direction":
        mode = calculation.inputs.point_0["name"]
    for label, process in _callers(calculation):
        if isinstance(process, orm.WorkflowNode) and "point" in process.inputs:
            mode = process.inputs.point["name"]
            label = f"{mode} at {process.inputs.point['displacement_angstrom']:+.4f} Å"
        if label not in ("CALL", "job") and not label.startswith("iteration_"):
            steps.append(re.sub(r"_rest_\d+$", " at rest", label))
    return {
        "pk": calculation.pk,
        "uuid": calculation.uuid,
        "process": calculation.process_label,
        "purpose": " / ".join(reversed(steps)),
        "mode": mode,
        "computer": calculation.computer.label if calculation.computer else None,
    }


def _outputs(results: orm.Dict, stage: str, port: str) -> list[Any]:
    """Return the outputs of a stage whose names start with `port`; none if this profile lacks the stage."""
    uuid = results.get("nodes", {}).get(stage)
    if uuid is None:
        return []
    found = []
    for node in orm.QueryBuilder().append(orm.WorkChainNode, filters={"uuid": uuid}).all(flat=True):
        found += node.base.links.get_outgoing(link_type=LinkType.RETURN, link_label_filter=f"{port}%").all_nodes()
    return found


def _ends(results: orm.Dict, part: str) -> list[orm.Node]:
    """Return the nodes that hold a part of the results."""
    found = []
    for stage, port in _PARTS[part]:
        found += _outputs(results, stage, port)
    if part == "fermi_energy":
        # With a band model, E_F and its error end in the check at rest.
        steps = [scan.creator for scan in _outputs(results, "fluctuation", "scan")]
        checks = [step.inputs.at_rest for step in steps if "at_rest" in step.inputs]
        if checks:
            found = checks
    if not found:
        raise InputError(f"this profile holds no stage that computed {part} for these results")
    return found


def calculations_behind(results: orm.Dict, part: str | None = None) -> list[dict[str, Any]]:
    """Return, oldest first, the calculations from which the results descend, or a mode or another part of them."""
    modes = [mode["name"] for mode in results.get("modes", []) if "name" in mode]
    if part not in (None, *_PARTS, *modes):
        raise InputError(f"{part!r} is not one of {', '.join([*modes, *_PARTS])}")
    starts = _ends(results, part) if part in _PARTS else [results]
    pks = ancestors([node.pk or 0 for node in starts])
    query = orm.QueryBuilder().append(orm.CalculationNode, filters={"id": {"in": pks}})
    # By time, because the import of an archive gives out its pks in any order.
    calculations = sorted(query.all(flat=True), key=lambda each: (each.ctime, each.pk))
    rows = [_described(each) for each in calculations]
    if part in modes:
        return [row for row in rows if row["mode"] in (None, part)]
    return rows


def draw_graph(calculations: list[dict[str, Any]], path: Path) -> None:
    """Draw the calculations and the data that pass between them. Settings, codes and unused outputs are left out."""
    from aiida.tools import Graph

    kind = path.suffix.removeprefix(".").lower()
    if kind not in _FORMATS:
        raise InputError(f"{path.name}: the name of the graph must end in .{', .'.join(_FORMATS)}")
    if kind != "dot" and not shutil.which("dot"):
        raise InputError("a picture needs Graphviz: install it with `apt-get install graphviz`, or write a .dot file")
    graph = Graph(graph_attr={"rankdir": "LR"})
    pks = {row["pk"] for row in calculations}
    for row in calculations:
        text = f"{row['process']} ({row['pk']})"
        if row["purpose"]:
            text += f"\n{row['purpose']}"
        graph.add_node(row["pk"], style_override={"label": text})
    for calculation in map(orm.load_node, sorted(pks)):
        for link in calculation.base.links.get_incoming(orm.Data, LinkType.INPUT_CALC):
            creator = link.node.creator
            is_passed_on = creator and creator.pk in pks
            if is_passed_on or link.link_label == "file":
                graph.add_node(link.node)
                graph.add_edge(link.node, calculation, style={"label": link.link_label})
                if creator and not any(edge[1] == link.node.pk for edge in graph.edges):
                    graph.add_edge(creator, link.node)
    try:
        with replacing(path) as draft:
            content = graph.graphviz.source.encode() if kind == "dot" else graph.graphviz.pipe(format=kind)
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    except CalledProcessError:
        raise InputError("Graphviz could not draw the graph: choose a part with --of, or write a .dot file") from None
