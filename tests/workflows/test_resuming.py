"""A worker that stops in the middle of a step, and another that takes the work chain up from its checkpoint."""

import asyncio

import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import Runner
from aiida.engine.persistence import AiiDAPersister
from aiida.manage import get_config
from plumpy.persistence import LoadSaveContext

from aiida_nonadiabatic.workflows.jobs import resuming
from aiida_nonadiabatic.workflows.jobs.closing import mark_as_killed
from aiida_nonadiabatic.workflows.restarts.interruptions import was_interrupted
from tests.workflows.toys import Child


class Parent(resuming.ResumingWorkChain):
    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.call, cls.call)

    def call(self):
        self.to_context(child=self.submit(Child, metadata={"call_link_label": "child"}))


class Worker(Runner):
    """Submits through a broker, as the daemon does. The broker is this object, and can lose what it is given."""

    def __init__(self, loses):
        super().__init__(poll_interval=0.02, persister=AiiDAPersister())
        self._broker_submit = True
        self._controller = self
        self.loses = loses
        self.sent = []

    def load(self, pk):
        return self.persister.load_checkpoint(pk).unbundle(LoadSaveContext(runner=self))

    def continue_process(self, pk, **_):
        self.sent.append(pk)
        if not self.loses:
            self.loop.create_task(self.load(pk).step_until_terminated())

    def finish(self, pk, seconds):
        self.loop.run_until_complete(asyncio.wait_for(self.load(pk).step_until_terminated(), seconds))


@pytest.fixture
def interrupted(database, monkeypatch):
    """The parent has stored its first child, but the broker has not heard of it, nor has the checkpoint."""
    monkeypatch.setattr(resuming, "PATIENCE_SECONDS", 0.1)
    parent = Worker(loses=True).instantiate_process(Parent)
    with parent._process_scope():
        parent.call()
    parent.close()
    yield parent.node
    for node in (parent.node, *parent.node.called):
        mark_as_killed(node)


def test_the_child_of_an_interrupted_step_is_taken_over_and_started_once(interrupted):
    (first,) = interrupted.called
    worker = Worker(loses=False)
    worker.finish(interrupted.pk, 60)
    assert [each.is_finished_ok for each in (interrupted, *interrupted.called)] == [True] * 3
    assert worker.sent == sorted(each.pk for each in interrupted.called)
    assert worker.sent[0] == first.pk


def test_a_child_without_a_checkpoint_is_closed_and_replaced(interrupted):
    (first,) = interrupted.called
    first.delete_checkpoint()
    Worker(loses=False).finish(interrupted.pk, 60)
    assert (first.is_killed, first.is_sealed, interrupted.is_finished_ok) == (True, True, True)
    assert sum(each.is_finished_ok for each in interrupted.called) == 2


def test_a_child_that_may_be_waiting_for_a_slot_is_not_sent_again(interrupted, monkeypatch):
    a_slot_is_free = resuming._a_slot_is_free
    looks = asyncio.Queue()
    monkeypatch.setattr(resuming, "_a_slot_is_free", lambda: looks.put_nowait(None) or a_slot_is_free())
    (first,) = interrupted.called
    worker = Worker(loses=False)
    get_config().set_option("daemon.worker_process_slots", 1)
    try:
        running = worker.loop.create_task(worker.load(interrupted.pk).step_until_terminated())
        for _ in range(2):  # it looks a second time only if it has sent nothing after the first
            worker.loop.run_until_complete(asyncio.wait_for(looks.get(), 60))
        assert (worker.sent, orm.load_node(first.pk).process_state.value) == ([], "created")
    finally:
        get_config().unset_option("daemon.worker_process_slots")
    worker.loop.run_until_complete(asyncio.wait_for(running, 60))
    assert interrupted.is_finished_ok


@pytest.mark.parametrize("has_folder", [True, False])
def test_a_job_that_lost_its_remote_folder_counts_as_interrupted(database, has_folder):
    job = orm.CalcJobNode(computer=orm.load_computer("localhost")).store()
    if has_folder:
        folder = orm.RemoteData(computer=job.computer, remote_path="/scratch")
        folder.base.links.add_incoming(job, LinkType.CREATE, "remote_folder")
        folder.store()
    job.set_process_state("finished")
    job.set_exit_status(0)
    job.seal()
    assert was_interrupted(job) is not has_folder
