"""A throwaway AiiDA profile, and the runs that several test files share."""

import os
import shutil
import tempfile

import pytest
from hypothesis import settings

# AiiDA fixes its folder when it is imported, so this comes before any test module does that.
_AIIDA_PATH = tempfile.mkdtemp(prefix="nonadiabatic-")
os.environ["AIIDA_PATH"] = _AIIDA_PATH

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """`make test` runs those that share the long replayed run in one process, and the rest beside them."""
    for item in items:
        if "mgb2" in item.fixturenames:
            item.add_marker("replayed")


def pytest_unconfigure():
    shutil.rmtree(_AIIDA_PATH, ignore_errors=True)


@pytest.fixture(scope="session")
def profile():
    """What `setup` makes. It fails, and so do the tests, where pw.x is missing."""
    from aiida import orm

    from aiida_nonadiabatic.cli.environment import set_up

    messages = list(set_up(None))
    orm.load_computer("localhost").set_minimum_job_poll_interval(0.3)
    return messages


@pytest.fixture(scope="session")
def replay(profile, tmp_path_factory):
    from tests.replay import Replay

    replay = Replay(tmp_path_factory.mktemp("replay"))
    yield replay
    replay.close()


@pytest.fixture(scope="session")
def mgb2(replay, tmp_path_factory):
    """`run` on MgB2 with coarse settings: the command's result, its work chain and its output folder."""
    from aiida import orm

    from tests.helpers import COARSE, EXAMPLES, Run, invoke, read_results

    out = tmp_path_factory.mktemp("mgb2")
    result = invoke("run", EXAMPLES / "MgB2.cif", "--out", out, "--pw-code", replay.code().full_label, *COARSE)
    assert result.exit_code == 0, result.output
    return Run(result, orm.load_node(read_results(out)["uuid"]), out)
