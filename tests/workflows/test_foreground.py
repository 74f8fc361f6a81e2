"""A run in the terminal: its limit on children, its signals, and its lease."""

import fcntl
import os
import socket
import time
from datetime import timedelta

import numpy as np
import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.common.hashing import make_hash

from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.database import leases
from aiida_nonadiabatic.models.process_types import MAIN
from aiida_nonadiabatic.workflows.common.hashing import digest_of
from aiida_nonadiabatic.workflows.daemon import IN_DAEMON
from aiida_nonadiabatic.workflows.jobs.closing import mark_as_killed
from tests.workflows.toys import Interrupted, InterruptedInAFunction, TwoAtATime


def test_a_slot_is_filled_when_any_child_ends_and_the_costliest_starts_first(database):
    node = run_in_foreground(TwoAtATime.get_builder())
    assert node.base.extras.get("launches") == [["held", 0], ["b", 1], ["c", 1], ["d", 1]]
    assert all(each.is_finished_ok for each in (node, *node.called))


@pytest.mark.parametrize("chain", [Interrupted, InterruptedInAFunction])
def test_ctrl_c_closes_the_whole_run_also_from_within_a_calcfunction(database, chain):
    node = run_in_foreground(chain.get_builder())
    (held,) = (each for each in node.called if each.process_label == "Held")
    assert (node.is_killed, held.is_killed) == (True, True)
    assert all(each.is_sealed and each.checkpoint is None for each in (node, *node.called_descendants))


@pytest.fixture
def open_run(database):
    run = orm.WorkChainNode(process_type=MAIN)
    stage = orm.WorkChainNode()
    stage.base.links.add_incoming(run.store(), LinkType.CALL_WORK, "stage")
    for node in (run, stage.store()):
        node.set_process_state("waiting")
        node.set_checkpoint("any")
    yield run
    for node in (stage, run):
        mark_as_killed(node)
    for lease in leases._folder().glob("*.lease"):
        lease.unlink()


@pytest.mark.parametrize(
    ("machine", "is_locked", "silent_seconds", "in_daemon", "is_closed"),
    [
        (socket.gethostname(), False, 0, False, True),
        (socket.gethostname(), True, 3600, False, False),
        (socket.gethostname(), False, 0, True, False),
        ("another-node", False, 60, False, False),
        ("another-node", False, 3600, False, True),
    ],
)
def test_only_a_run_whose_command_is_gone_is_closed(open_run, machine, is_locked, silent_seconds, in_daemon, is_closed):
    leases._folder().mkdir(parents=True, exist_ok=True)
    lease = leases._folder() / f"{open_run.uuid}.lease"
    lease.write_text(machine)
    os.utime(lease, (time.time() - silent_seconds,) * 2)
    open_run.base.extras.set(IN_DAEMON, in_daemon)
    with lease.open() as file:
        if is_locked:
            fcntl.flock(file, fcntl.LOCK_EX)
        leases.close_abandoned_runs()
    assert [node.is_killed for node in (open_run, *open_run.called)] == [is_closed] * 2


def test_a_run_that_an_earlier_release_left_without_checkpoints_is_closed_once_it_is_silent(open_run, monkeypatch):
    def is_closed_after(silence):
        monkeypatch.setattr(leases, "_SILENCE", silence)
        leases.close_abandoned_runs()
        return open_run.is_sealed

    assert not is_closed_after(timedelta(0))
    open_run.delete_checkpoint()
    assert not is_closed_after(timedelta(minutes=10))
    assert is_closed_after(timedelta(0))


def test_the_keys_of_stored_jobs_are_those_of_aiida_s_hash():
    value = ["text", b"\x00\xff", None, True, 1, 1.0, -0.0, 1 / 3, 1e-30, (), {"b": {"ä": [2]}, "a": False, "c": {}}]
    assert digest_of(value) == make_hash(value)
    assert digest_of([np.float64(0.1), np.arange(2)]) == make_hash([0.1, [0, 1]])
