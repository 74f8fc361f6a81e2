"""The classes and functions of AiiDA that the package needs, and that have no public name."""

from collections.abc import Iterable, Iterator
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.common.hashing import make_hash
from aiida.engine.processes.builder import ProcessBuilder  # by this path mypy allows its ports: see pyproject.toml
from aiida.engine.processes.workchains.workchain import WorkChainSpec
from aiida.manage import get_manager
from aiida.manage.configuration import create_profile
from aiida.orm.implementation.utils import clean_value
from aiida.tools.graph.graph_traversers import traverse_graph

from .hooks import MissingHook, find

__all__ = [
    "ProcessBuilder",
    "WorkChainSpec",
    "ancestors",
    "clean_value",
    "create_profile",
    "given_inputs",
    "make_hash",
    "plain_rows",
    "remove_folder",
]

_ROWS_AT_ONCE = 5000


def given_inputs(builder: Any) -> dict[str, Any]:
    """Return what is set in a builder or in one of its namespaces, as plain dictionaries."""
    return dict(builder._inputs(prune=True))


def remove_folder(folder: orm.RemoteData, transport: Any) -> None:
    """Delete a job's folder and mark it as cleaned, as AiiDA's own work chains do."""
    folder._clean(transport)


def ancestors(pks: Iterable[int]) -> list[int]:
    """Return these nodes, and the calculations and data that they descend from."""
    return list(traverse_graph(pks, links_backward=[LinkType.CREATE, LinkType.INPUT_CALC])["nodes"])


def plain_rows(query: orm.QueryBuilder) -> Iterator[list[Any]]:
    """Yield the rows of a query that projects no node. `iterall` looks for nodes in every value, which is slow."""
    try:
        rows = find(find(get_manager().get_profile_storage(), "query")(), "iterall")
    except MissingHook:
        return iter(query.iterall(_ROWS_AT_ONCE))
    return iter(rows(query.as_dict(), _ROWS_AT_ONCE))
