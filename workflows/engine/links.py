"""The links of a node, which a run asks for many times in each job."""

import contextlib
from collections.abc import Iterator
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import Runner
from sqlalchemy import select

from .hooks import find, find_module, overridden

_LINKS, _CHECKS = "aiida.orm.nodes.links", "aiida.orm.utils.links"


def no_cycles_through_new_nodes(_: Runner) -> contextlib.AbstractContextManager[None]:
    """For each link AiiDA asks the database for a cycle. It cannot hold one through a node that is not stored yet."""
    links = find(find_module(_LINKS), "NodeLinks")
    stock, validate_link = find(links, "validate_incoming"), find(find_module(_CHECKS), "validate_link")

    def validate_incoming(self: Any, source: orm.Node, link_type: LinkType, link_label: str) -> None:
        if self._node.is_stored:
            stock(self, source, link_type, link_label)
        else:
            validate_link(source, self._node, link_type, link_label, backend=self._node.backend)

    return overridden(links, "validate_incoming", validate_incoming)


@contextlib.contextmanager
def plain_queries_for_links(_: Runner) -> Iterator[None]:
    """QueryBuilder makes new aliases of both tables for each query, which takes several times as long as its answer."""
    links, sample = find(find_module(_LINKS), "NodeLinks"), orm.Data()
    checks = find_module(_CHECKS)
    stock, stock_exists = find(links, "get_stored_link_triples"), find(checks, "link_triple_exists")
    to_node = find(find_module("aiida.orm.convert"), "get_orm_entity")
    nodes, edges = find(sample, "backend_entity.MODEL_CLASS"), find(sample, "backend_entity.LINK_CLASS")
    session, to_entity = find(sample, "backend.get_session"), find(sample, "backend.get_backend_entity")
    source, target, kind, label = (find(edges, name) for name in ("input_id", "output_id", "type", "label"))

    def get_stored_link_triples(
        self: Any,
        node_class: Any = None,
        link_type: Any = (),
        link_label_filter: str | None = None,
        link_direction: str = "incoming",
        only_uuid: bool = False,
    ) -> Any:
        kinds = link_type if isinstance(link_type, tuple | list) else [link_type]
        is_retrieved = node_class is orm.FolderData and not only_uuid
        is_plain = (node_class is None or is_retrieved) and all(isinstance(each, LinkType) for each in kinds)
        if not is_plain or self._node.backend is not sample.backend:
            return stock(self, node_class, link_type, link_label_filter, link_direction, only_uuid)
        own, other = (source, target) if link_direction == "outgoing" else (target, source)
        query = select(nodes.uuid if only_uuid else nodes, kind, label).join_from(nodes, edges, other == nodes.id)
        query = query.where(own == self._node.pk, *([kind.in_([each.value for each in kinds])] if kinds else []))
        query = query.where(label.like(link_label_filter, escape="\\")) if link_label_filter else query
        convert: Any = str if only_uuid else lambda model: to_node(to_entity(model))
        rows = session().execute(query).all()
        triples = (orm.LinkTriple(convert(found), LinkType(name), text) for found, name, text in rows)
        return [each for each in triples if node_class is None or isinstance(each.node, node_class)]

    def link_triple_exists(source: Any, target: Any, link_type: Any, link_label: str, backend: Any = None) -> bool:
        if not (target.is_stored and target.backend is sample.backend):
            return bool(stock_exists(source, target, link_type, link_label, backend))
        stored = get_stored_link_triples(target.base.links, None, link_type, None, "incoming", only_uuid=True)
        return (source.uuid, link_type, link_label) in stored

    with (
        overridden(links, "get_stored_link_triples", get_stored_link_triples),
        overridden(checks, "link_triple_exists", link_triple_exists),
    ):
        yield


def no_copies_to_compare(_: Runner) -> contextlib.AbstractContextManager[None]:
    """AiiDA compares each new input with the earlier ones, and for that it copies the contents of both."""
    stock = find(orm.Dict, "__eq__")
    find(orm.Dict(), "backend_entity.attributes")

    def equals(self: orm.Dict, other: Any) -> Any:
        if isinstance(other, orm.Dict):
            return self.backend_entity.attributes == other.backend_entity.attributes
        return not isinstance(other, orm.Node) and stock(self, other)

    return overridden(orm.Dict, "__eq__", equals)
