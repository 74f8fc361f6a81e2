"""A run in the terminal, on work chains without jobs: its limit on children, its signals, and its lease."""

import fcntl
import os
import signal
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
from tests.workflows.toys import Child, Held, Interrupted, InterruptedInAFunction, TwoAtATime


def lease_of(run):
    return leases._folder() / f"{run.uuid}.lease"


def called(run, label):
    (found,) = (each for each in run.called_descendants if each.process_label == label)
    return found


def assert_killed_with_its_child(run):
    assert run.is_killed
    assert called(run, "Held").is_killed
    for each in (run, *run.called_descendants):
        assert each.is_sealed
        assert each.checkpoint is None


def test_a_slot_is_filled_when_any_child_ends_and_the_costliest_starts_first(database):
    node = run_in_foreground(TwoAtATime.get_builder())
    # Each label stands with the number of children that were running at its launch. The first runs until all are
    # launched, and fails if it must wait too long.
    assert node.base.extras.get("launches") == [["held", 0], ["b", 1], ["c", 1], ["d", 1]]
    assert all(each.is_finished_ok for each in (node, *node.called))


class Signalled(Interrupted):
    """Gets a signal in the middle of a step, and then waits for a child that ends at once or after half a minute."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.input("number", valid_type=int, is_metadata=True)
        spec.input("until", valid_type=int, is_metadata=True)

    def work(self):
        signal.raise_signal(self.inputs.number)
        self.to_context(child=self.submit(Held, until=self.inputs.until))


def run_signalled(number, handler, child_ends_at_once):
    """Return the run of a command that was started with this handler for the signal."""
    builder = Signalled.get_builder()
    builder.number = int(number)
    builder.until = 0 if child_ends_at_once else 2
    before = signal.signal(number, handler)
    try:
        return run_in_foreground(builder)
    finally:
        signal.signal(number, before)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_kills_and_seals_the_run_and_its_waiting_child(database, number):
    # With the default handler, a signal that the command missed would end pytest.
    run = run_signalled(number, lambda *_: None, child_ends_at_once=False)
    assert_killed_with_its_child(run)


def test_under_nohup_a_hang_up_leaves_the_run_alone(database):
    assert run_signalled(signal.SIGHUP, signal.SIG_IGN, child_ends_at_once=True).is_finished_ok


def test_a_calcfunction_cannot_swallow_ctrl_c(database):
    run = run_in_foreground(InterruptedInAFunction.get_builder())
    assert isinstance(called(run, "interrupted_function"), orm.CalcFunctionNode)
    assert_killed_with_its_child(run)


class LookingForAbandonedRuns(Child):
    """Does what another command does at its start, and notes what is left of its own lease."""

    def work(self):
        leases.close_abandoned_runs()
        self.node.base.extras.set("has_a_lease", lease_of(self.node).is_file())


def test_a_live_run_holds_a_lease_that_keeps_it_open_and_removes_it_at_its_end(database):
    run = run_in_foreground(LookingForAbandonedRuns.get_builder())
    assert run.base.extras.get("has_a_lease")
    assert run.is_finished_ok
    assert not lease_of(run).exists()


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
        pytest.param(socket.gethostname(), False, 0, False, True, id="unlocked here"),
        pytest.param(socket.gethostname(), True, 3600, False, False, id="locked, however old"),
        pytest.param(socket.gethostname(), False, 0, True, False, id="given to the daemon"),
        pytest.param("another-node", False, 60, False, False, id="recently touched elsewhere"),
        pytest.param("another-node", False, 3600, False, True, id="long silent elsewhere"),
    ],
)
def test_a_run_is_closed_only_if_neither_its_lease_nor_the_daemon_holds_it(
    open_run, machine, is_locked, silent_seconds, in_daemon, is_closed
):
    leases._folder().mkdir(parents=True, exist_ok=True)
    lease = lease_of(open_run)
    lease.write_text(machine)
    os.utime(lease, (time.time() - silent_seconds,) * 2)
    open_run.base.extras.set(IN_DAEMON, in_daemon)
    with lease.open() as file:
        if is_locked:
            fcntl.flock(file, fcntl.LOCK_EX)
        leases.close_abandoned_runs()
    (stage,) = open_run.called
    for node in (open_run, stage):
        assert node.is_killed == is_closed
        assert node.is_sealed == is_closed
    assert lease.exists() == (not is_closed and not in_daemon)


def test_a_run_without_a_lease_is_closed_only_if_it_has_no_checkpoint_and_is_silent(open_run, monkeypatch):
    def is_closed_after(silence):
        monkeypatch.setattr(leases, "_SILENCE", silence)
        leases.close_abandoned_runs()
        return open_run.is_sealed

    assert not is_closed_after(timedelta(0))
    open_run.delete_checkpoint()
    assert not is_closed_after(timedelta(minutes=10))
    assert is_closed_after(timedelta(0))
    (stage,) = open_run.called
    assert open_run.is_killed
    assert stage.is_killed


def test_the_digest_of_plain_values_equals_aiida_s_hash():
    value = ["text", b"\x00\xff", None, True, 1, 1.0, -0.0, 1 / 3, 1e-30, (), {"b": {"ä": [2]}, "a": False, "c": {}}]
    assert digest_of(value) == make_hash(value)
    assert digest_of([np.float64(0.1), np.arange(2)]) == make_hash([0.1, [0, 1]])
