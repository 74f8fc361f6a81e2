import shutil
import tempfile
from pathlib import Path

import pytest

from tests.cluster.servers import Servers
from tests.cluster.user import User


@pytest.fixture(scope="session")
def servers():
    # A short path, because sockets live in it, and one that PostgreSQL's user may enter.
    (folder := Path(tempfile.mkdtemp(prefix="cluster-"))).chmod(0o755)
    servers = Servers(folder)
    try:
        servers.make_ssh_keys(folder)
        servers.start_slurm()
        servers.start_sshd()
        yield servers
    finally:
        servers.stop()
        shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def new_user(servers, tmp_path_factory):
    """Return a function that makes a user, on the default profile or on the one that its arguments set up."""
    users = []

    def make(*profile):
        user = User(tmp_path_factory.mktemp("user"), servers.folder)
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
