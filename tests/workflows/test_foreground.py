"""The runner of `run`, and what it saves."""

import asyncio
import os
import subprocess

import pytest
from aiida import orm

from aiida_nonadiabatic.cli.overhead import less_overhead
from aiida_nonadiabatic.workflows.local_queue import watch
from aiida_nonadiabatic.workflows.resuming import cancel
from aiida_nonadiabatic.workflows.runner import ForegroundRunner
from tests.helpers import command
from tests.workflows.toys import Child


@pytest.mark.parametrize(("any_will_do", "wakes"), [(True, 1), (False, 0)])
def test_a_wait_ends_once_with_the_first_of_several_children(profile, caplog, any_will_do, wakes):
    runner, woken = ForegroundRunner(), []
    never, *others = (runner.instantiate_process(Child) for _ in range(3))
    if any_will_do:
        runner.or_any_of(never.node, [other.node for other in others])
    runner.call_on_process_finish(never.pid, lambda: woken.append(others[0].node.is_finished_ok))
    runner.run_until_complete(asyncio.sleep(0.1))
    for other in others:
        runner.run(other)
    runner.run_until_complete(asyncio.sleep(0.1))
    cancel(never.node)
    assert woken == [True] * wakes
    assert [record.message for record in caplog.records if record.name == "asyncio"] == []


def test_a_job_has_ended_before_anything_collects_its_exit_status():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as job:
        is_running = watch(str(job.pid))
        assert is_running()
        job.stdin.close()
        os.waitid(os.P_PID, job.pid, os.WEXITED | os.WNOWAIT)
        assert not is_running()
    assert not is_running()
    assert not watch(job.pid)()


def test_a_change_by_another_program_is_seen_during_a_run(profile):
    with less_overhead():
        node = orm.Int(1, label="old").store()
        assert node.label == "old"
        command(os.environ["AIIDA_PATH"], "verdi", "node", "label", node.pk, "--label", "new", "--force", check=True)
        assert (node.label, orm.load_node(node.pk).label) == ("new", "new")
