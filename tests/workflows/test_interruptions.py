"""Which failures of the post-processing get another try."""

import pytest
from aiida import orm
from aiida.common import LinkType

from aiida_nonadiabatic.workflows.restarts.interruptions import needs_a_try

NODE_FAILURE = 140
OUT_OF_WALL_TIME = 120


def finished_job(status, message=""):
    job = orm.CalcJobNode(computer=orm.load_computer("localhost")).store()
    folder = orm.RemoteData(computer=job.computer, remote_path="/scratch")
    folder.base.links.add_incoming(job, LinkType.CREATE, "remote_folder")
    folder.store()
    job.set_process_state("finished")
    job.set_exit_status(status)
    job.set_exit_message(message)
    job.seal()
    return job


def test_an_interrupted_job_runs_three_times_at_most(database):
    tries = [finished_job(NODE_FAILURE) for _ in range(3)]
    assert [needs_a_try(tries[:count]) for count in range(4)] == [True, True, True, False]


@pytest.mark.parametrize(
    ("status", "message", "is_repeated"),
    [
        (0, "", False),
        (OUT_OF_WALL_TIME, "", False),
        (300, "The output is missing.", True),
        (300, "The program refused its input.", False),
        (400, "", False),
    ],
)
def test_the_last_try_decides(database, status, message, is_repeated):
    assert needs_a_try([finished_job(NODE_FAILURE), finished_job(status, message)]) is is_repeated
