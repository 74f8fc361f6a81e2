"""Reading and writing the profile. On a busy machine, waiting for the disk is much of the time of a short job."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from aiida import orm
from aiida.engine import Process, Runner
from aiida.manage import get_manager

from .hooks import find, find_module, overridden, replaced


def _repository() -> Any:
    return find(find_module("aiida.repository.backend"), "DiskObjectStoreRepositoryBackend")


_GROUP: ContextVar[Callable[[], contextlib.AbstractContextManager[None]]] = ContextVar(
    "group of commits", default=contextlib.nullcontext
)


def one_commit() -> contextlib.AbstractContextManager[None]:
    """Under `grouped_commits`, commit the writes of a block at its end. It must be brief, as it locks the database."""
    return _GROUP.get()()


@contextlib.contextmanager
def grouped_commits(_: Runner) -> Iterator[None]:
    """AiiDA commits each field that it sets. One commit does for all that a change of state writes."""
    session, depth = find(get_manager().get_profile_storage(), "get_session")(), 0
    stock_commit, stock_put = find(session, "commit"), find(_repository(), "_put_object_from_filelike")
    stock_transition = find(Process, "transition_to")

    def commit() -> None:
        (session.flush if depth else stock_commit)()

    @contextlib.contextmanager
    def group() -> Iterator[None]:
        nonlocal depth
        depth += 1
        try:
            yield
        finally:
            depth -= 1
            if not depth and session.is_active:
                stock_commit()

    def put(self: Any, handle: Any) -> Any:
        if depth and not session.in_nested_transaction():  # a large file takes too long to keep the database locked
            stock_commit()
        return stock_put(self, handle)

    with (
        overridden(session, "commit", commit),
        overridden(_repository(), "_put_object_from_filelike", put),
        overridden(Process, "transition_to", group()(stock_transition)),
    ):
        token = _GROUP.set(group)
        try:
            yield
        finally:
            _GROUP.reset(token)


def no_expiry_on_commit(_: Runner) -> contextlib.AbstractContextManager[None]:
    """AiiDA reads a field that can change from the database each time, so a commit need not expire the others."""
    return replaced(find(get_manager().get_profile_storage(), "get_session")(), "expire_on_commit", False)


def one_read_of_stored_data(_: Runner) -> contextlib.AbstractContextManager[None]:
    """AiiDA reads the attributes of a node again at each use, although those of stored data cannot change."""
    wrapper = find(find_module("aiida.storage.psql_dos.orm.utils"), "ModelWrapper")
    stock, nodes = find(wrapper, "_ensure_model_uptodate"), find(orm.Data(), "backend_entity.MODEL_CLASS")

    def ensure_up_to_date(self: Any, fields: Any = None) -> None:
        if fields == ("attributes",) and isinstance(row := self._model, nodes) and row.node_type.startswith("data."):
            if getattr(row, "was_read", False):
                return
            row.was_read = True
        stock(self, fields)

    return overridden(wrapper, "_ensure_model_uptodate", ensure_up_to_date)


def plain_query_for_a_node(_: Runner) -> contextlib.AbstractContextManager[None]:
    """The engine loads a node by its pk at every turn, and builds a QueryBuilder for it."""
    loader, sample = find(find_module("aiida.orm.utils.loaders"), "NodeEntityLoader"), orm.Data()
    stock, to_node = find(loader, "load_entity"), find(find_module("aiida.orm.convert"), "get_orm_entity")
    nodes, session = find(sample, "backend_entity.MODEL_CLASS"), find(sample, "backend.get_session")
    to_entity = find(sample, "backend.get_backend_entity")

    def load_entity(
        identifier: Any, identifier_type: Any = None, sub_classes: Any = None, query_with_dashes: bool = True
    ) -> Any:
        if isinstance(identifier, int) and not sub_classes and (row := session().get(nodes, identifier)):
            return to_node(to_entity(row))
        return stock(identifier, identifier_type, sub_classes, query_with_dashes)

    return overridden(loader, "load_entity", load_entity)


@contextlib.contextmanager
def loose_files_first(_: Runner) -> Iterator[None]:
    """For each file AiiDA opens the index of the packed ones twice. Those of this run are not packed yet."""
    repository = _repository()
    stock_has, stock_open = find(repository, "has_objects"), find(repository, "open")
    loose_path = find(find_module("disk_objectstore"), "Container._get_loose_path_from_hashkey")

    def has_objects(self: Any, keys: list[str]) -> Any:
        are_loose = [loose_path(self._container, key).is_file() for key in keys]
        return are_loose if all(are_loose) else stock_has(self, keys)

    @contextlib.contextmanager
    def open_object(self: Any, key: str) -> Iterator[Any]:
        try:
            source = loose_path(self._container, key).open("rb")
        except FileNotFoundError:
            source = stock_open(self, key)
        with source as handle:
            yield handle

    with overridden(repository, "has_objects", has_objects), overridden(repository, "open", open_object):
        yield
