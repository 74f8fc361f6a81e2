"""What a stored run holds: its results, and the bands behind them."""

from collections.abc import Mapping

import numpy as np
from aiida import orm

from ..errors import InputError
from ..models.process_types import MAIN, MOLECULES, POST
from ..models.results.files import AnyResults, parse_results
from ..scan.record import Scan
from ..workflows.jobs.failures import why_it_failed
from .profile import find_node


def load_run(identifier: str, types: tuple[str, ...] = (MAIN, POST, *MOLECULES)) -> orm.ProcessNode:
    """Return the process that the identifier names. Raises `InputError` if it is not of one of the `types`."""
    node = find_node(identifier)
    if not isinstance(node, orm.ProcessNode) or node.process_type not in types:
        what = getattr(node, "process_label", type(node).__name__)
        raise InputError(f"node {node.pk} is a {what}, not a run or a post-processing of this plugin")
    return node


def no_output(node: orm.ProcessNode) -> InputError:
    """Return the error that says why a run has no results: it is still running, or it has failed."""
    if not node.is_terminated:
        return InputError(f"run {node.pk} has not finished: follow it with `verdi process status {node.pk}`")
    return InputError(f"run {node.pk} has no results. {why_it_failed(node)}")


def results_of(node: orm.ProcessNode) -> AnyResults:
    """Return the stored results of a run. Raises `InputError` if it has none."""
    if "results" not in node.outputs:
        raise no_output(node)
    return parse_results(node.outputs.results.get_dict(), f"run {node.pk}")


def scan_of(node: orm.ProcessNode) -> tuple[Scan, Mapping[str, np.ndarray]]:
    """Return the scan behind a crystal's results, with its arrays on the dense mesh."""
    given = node.outputs.results.creator.inputs
    return Scan.model_validate(given.scan.get_dict()), dict(given.arrays.get_iterarrays())
