import os
import shutil
import socket
import tempfile
from pathlib import Path

import pytest

from tests.cluster.servers import POSTGRES_PORT, Servers
from tests.cluster.user import User


def cannot_start(reason):
    """With ALL_TESTS set, as in `.ci/run`, a test that cannot start fails."""
    (pytest.fail if "ALL_TESTS" in os.environ else pytest.skip)(reason)


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped")
    if skipped:
        terminalreporter.section("cluster tests that could not be started")
        for report in skipped:
            terminalreporter.write_line(f"{report.nodeid}\n    {report.longrepr[2].removeprefix('Skipped: ')}")


@pytest.fixture(scope="session")
def private_network(espresso):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        cannot_start("The daemon needs a private network, which takes root or a user namespace, and iproute2.")


@pytest.fixture(scope="session")
def home():
    # A short path, because sockets live in it, and one that PostgreSQL's user may enter.
    folder = Path(tempfile.mkdtemp(prefix="cluster-"))
    folder.chmod(0o755)
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def servers(private_network, home):
    # The root of a user namespace is one user alone, and these servers change theirs.
    if os.geteuid() != 0 or Path("/proc/self/uid_map").read_text().split()[2:] == ["1"]:
        cannot_start("sshd and Slurm need root, or sudo without a password.")
    missing = [name for name in ("sshd", "munged", "slurmd", "mpirun") if not shutil.which(name)]
    if missing:
        cannot_start(f"These programs are not installed: {', '.join(missing)}.")
    servers = Servers(home)
    try:
        servers.make_ssh_keys(home)
        servers.start_slurm()
        servers.start_sshd()
        yield servers
    finally:
        servers.stop()


@pytest.fixture
def postgresql(servers, tmp_path_factory):
    """Return a function that gives the arguments of `new_user` for a new database and one of the brokers."""

    def arguments(broker):
        repository = tmp_path_factory.mktemp("repository")
        servers.create_database(repository.name)
        database = {"hostname": "127.0.0.1", "port": POSTGRES_PORT, "name": repository.name}
        database |= {"username": "aiida", "password": "none"}
        words = ["core.psql_dos", "-n", "--profile-name", "large", "--broker", broker]
        words += [f"--database-{name}={value}" for name, value in database.items()]
        words += ["--repository-uri", repository.as_uri(), "--email", "aiida@localhost"]
        return [*words, "--first-name", "-", "--last-name", "-", "--institution", "-"]

    return arguments


@pytest.fixture
def new_user(private_network, home, tmp_path_factory):
    """Return a function that makes a user, on the default profile or on the one that its arguments set up."""
    users = []

    def make(*profile, folder=None):
        user = User(folder or tmp_path_factory.mktemp("user"), home)
        if profile:
            user.verdi("profile", "setup", *profile)
            user.verdi("config", "set", "daemon.timeout", 60)  # `setup` does this only for a profile of its own
        user.plugin("setup")
        user.watch()
        users.append(user)
        return user

    yield make
    for user in users:
        user.leave()
