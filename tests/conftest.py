"""A throwaway AiiDA profile, and the runs that several test files share."""

import functools
import gc
import os
import shutil
import sqlite3
import tempfile

import pytest
from hypothesis import settings
from sqlalchemy import Engine, event

# AiiDA fixes its folder when it is imported, so this comes before any test module does that.
_AIIDA_PATH = tempfile.mkdtemp(prefix="nonadiabatic-")
os.environ["AIIDA_PATH"] = _AIIDA_PATH

_PROTOCOLS = {}

# Tests run side by side, and the threads of one would only wait for those of another.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# AiiDA's queries leave cycles of garbage, and looking for them would take a tenth of the time.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@event.listens_for(Engine, "connect")
def do_not_wait_for_the_disk(connection, _):
    """The profile is thrown away, so a commit need not outlast a power cut."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


def pytest_addoption(parser):
    parser.addoption("--skip-rendering", action="store_true", help="Build figures, but render only those looked at.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark tests by their fixtures, for the Makefile to choose from."""
    for item in items:
        for fixture in {"espresso", "mgb2"} & set(item.fixturenames):
            item.add_marker(fixture)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A test that runs pw.x for another purpose leaves out the default checks, which would double its time."""
    if item.get_closest_marker("espresso") or _PROTOCOLS:
        from aiida_nonadiabatic.workflows import protocols
        from tests.helpers import UNCHECKED

        _PROTOCOLS.update(_PROTOCOLS or protocols.protocols())
        marks = {marker.name for marker in item.iter_markers()}
        changes = {"balanced": UNCHECKED} if "espresso" in marks and not marks & {"defaults", "mgb2"} else {}
        protocols.protocols = lambda: protocols.merge(_PROTOCOLS, changes)


def pytest_unconfigure():
    shutil.rmtree(_AIIDA_PATH, ignore_errors=True)


@pytest.fixture(scope="session")
def espresso():
    """Any test that needs Quantum ESPRESSO or its pseudopotentials takes this, directly or through `profile`."""
    assert shutil.which("pw.x"), "pw.x is not on PATH: `make test` installs it, and `make test-unit` needs none"


@pytest.fixture(scope="session")
def database():
    """A profile with localhost and the post-processing code."""
    from aiida import orm

    from aiida_nonadiabatic.cli.environment import set_up_post_processing

    list(set_up_post_processing())
    orm.load_computer("localhost").set_minimum_job_poll_interval(0.3)


@pytest.fixture(scope="session")
def profile(database, espresso):
    """All that `setup` makes."""
    from aiida_nonadiabatic.cli.environment import set_up

    list(set_up(None))


@pytest.fixture(scope="session")
def nickel_family(profile, tmp_path_factory):
    """The label of a family with nickel and oxygen."""
    from tests.helpers import PSEUDOS, invoke

    folder = tmp_path_factory.mktemp("nickel")
    for name in ("Ni.pz-nd-rrkjus.UPF", "O.pz-rrkjus.UPF"):
        shutil.copy(PSEUDOS / name, folder)
    return next(word for word in invoke("setup", "--pseudos", folder).output.split() if "/user/" in word)


@pytest.fixture(scope="session")
def stored_run(database):
    """Return a function that imports the archive in a folder of stored outputs, and returns its run."""
    from aiida import orm
    from aiida.tools import import_archive

    from tests.helpers import read_results

    @functools.cache
    def load(folder):
        import_archive(folder / "run.aiida")
        return orm.load_node(read_results(folder)["uuid"])

    return load


@pytest.fixture
def any_pictures(request, monkeypatch):
    """For a test that writes a report and does not look at its pictures, which take most of its time."""
    if request.config.getoption("--skip-rendering"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())


@pytest.fixture
def jobs_in_flight(monkeypatch):
    """A list that gets, whenever a run submits a job, how many of its jobs have then not ended."""
    from aiida_nonadiabatic.workflows.common.pw import PwWorkChain

    submit = PwWorkChain.submit_once
    submitted = []
    counts = []

    def counting(*arguments, **keywords):
        submitted.append(submit(*arguments, **keywords))
        counts.append(sum(not job.is_terminated for job in submitted))
        return submitted[-1]

    monkeypatch.setattr(PwWorkChain, "submit_once", counting)
    return counts


@pytest.fixture(scope="session")
def mgb2(profile, tmp_path_factory):
    """`run` on MgB2 with coarse settings: the command's result, its work chain and its output folder."""
    from aiida import orm

    from tests.helpers import COARSE, EXAMPLES, Run, invoke, read_results

    out = tmp_path_factory.mktemp("mgb2")
    result = invoke("run", EXAMPLES / "MgB2.cif", "--out", out, *COARSE)
    assert result.exit_code == 0, result.output
    return Run(result, orm.load_node(read_results(out)["uuid"]), out)
