"""The shortcuts to the profile give what AiiDA gives, and let other programs use it meanwhile."""

import contextlib
import io
import os
import sqlite3
from pathlib import Path

import pytest
from aiida import orm
from aiida.common import NotExistent
from aiida.engine import calcfunction
from aiida.manage import get_manager
from aiida.repository.backend import DiskObjectStoreRepositoryBackend
from disk_objectstore import Container
from sqlalchemy import event

from aiida_nonadiabatic.workflows.engine import storage
from tests.helpers import command


@contextlib.contextmanager
def as_another_program():
    """Fails at once if the database is locked."""
    path = Path(get_manager().get_profile().storage_config["filepath"]) / "database.sqlite"
    with contextlib.closing(sqlite3.connect(path, timeout=0)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield connection


def test_a_change_by_another_program_is_seen_during_a_run(database):
    with storage.no_expiry_on_commit(None), storage.one_read_of_stored_data(None), storage.plain_query_for_a_node(None):
        node = orm.Int(1, label="old").store()
        assert (node.label, node.value, node.value) == ("old", 1, 1)
        command(os.environ["AIIDA_PATH"], "verdi", "node", "label", node.pk, "--label", "new", "--force", check=True)
        assert (node.label, orm.load_node(node.pk).label) == ("new", "new")


def test_the_state_of_a_process_is_read_each_time(database):
    with storage.no_expiry_on_commit(None), storage.one_read_of_stored_data(None):
        node = orm.WorkflowNode().store()
        assert (node.process_status, node.process_status) == (None, None)
        with as_another_program() as other:
            other.execute("UPDATE db_dbnode SET attributes = ? WHERE id = ?", ('{"process_status": "new"}', node.pk))
            other.commit()
        assert node.process_status == "new"


def test_stored_data_is_what_the_database_holds(database):
    with storage.no_expiry_on_commit(None), storage.one_read_of_stored_data(None):
        node = orm.Dict({"by_band": {1: 0.5}}).store()
        assert [node["by_band"], node["by_band"]] == [{"1": 0.5}] * 2


@calcfunction
def states_seen_by_another_program(number):
    with as_another_program() as other:
        query = "SELECT attributes ->> 'process_state' FROM db_dbnode ORDER BY id DESC LIMIT 1"
        return orm.List([state for (state,) in other.execute(query)])


def commits_of_a_function():
    engine, commits = get_manager().get_profile_storage().get_session().get_bind(), []

    def count(connection):
        commits.append(connection.connection.in_transaction)

    event.listen(engine, "commit", count)
    try:
        seen, node = states_seen_by_another_program.run_get_node(orm.Int(1))
    finally:
        event.remove(engine, "commit", count)
    with as_another_program() as other:
        query = "SELECT attributes ->> 'process_state', attributes ->> 'sealed' FROM db_dbnode WHERE id = ?"
        assert other.execute(query, (node.pk,)).fetchall() == [("finished", 1)]
    assert seen.get_list() == ["running"]
    return sum(commits)


def test_each_state_is_committed_before_the_process_goes_on(database):
    with storage.grouped_commits(None):
        grouped = commits_of_a_function()
    assert 0 < grouped < commits_of_a_function() / 2


def test_a_node_is_loaded_by_its_pk_as_aiida_loads_it(database):
    node = orm.Float(2).store()
    with storage.plain_query_for_a_node(None):
        assert [(type(each), each.uuid) for each in map(orm.load_node, (node.pk, node.uuid))] == [
            (orm.Float, node.uuid)
        ] * 2
        for arguments in ({"pk": node.pk + 1000}, {"pk": node.pk, "sub_classes": (orm.Int,)}):
            with pytest.raises(NotExistent):
                orm.load_node(**arguments)


def test_packed_and_loose_files_are_both_read(tmp_path):
    repository = DiskObjectStoreRepositoryBackend(Container(tmp_path / "store"))
    repository.initialise()
    packed = repository.put_object_from_filelike(io.BytesIO(b"packed"))
    repository.maintain(live=False)
    loose, missing = repository.put_object_from_filelike(io.BytesIO(b"loose")), "0" * 64
    assert len([path for path in (tmp_path / "store" / "loose").rglob("*") if path.is_file()]) == 1
    with storage.loose_files_first(None):
        assert repository.has_objects([packed, loose, missing]) == [True, True, False]
        assert [repository.get_object_content(key) for key in (packed, loose)] == [b"packed", b"loose"]
        with pytest.raises(FileNotFoundError):
            repository.get_object_content(missing)
