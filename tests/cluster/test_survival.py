"""`run` through a lost terminal, SIGKILL, a reboot, `verdi process repair` and a full disk. `make test` runs this."""

import json
import os
import signal
import subprocess

import psutil
import pytest

from tests.helpers import BIN, NARROW, SMALLEST, has_ended, read_results, wait_for, write_magnesium


class HeldRun:
    """One command, whose jobs for the forces wait for as long as the file `hold` exists."""

    def __init__(self, user, folder, **more):
        self.user = user
        self.folder = folder
        self.hold = folder / "hold"
        self.out = folder / "out"
        self.hold.touch()
        write_magnesium(folder / "Mg.POSCAR")
        wait = f"echo $$ > {folder}/held; while [ -e {self.hold} ]; do sleep 0.1; done"
        overrides = NARROW | more | {"stages": {"phonons": {"options": {"prepend_text": wait}}}}
        (folder / "in.yaml").write_text(json.dumps(overrides))

    def start(self, *options):
        """Return the command and its job, once that waits."""
        pid_file = self.folder / "held"
        pid_file.write_text("")
        words = [BIN / "aiida-nonadiabatic", "run", self.folder / "Mg.POSCAR", *SMALLEST, "--max-jobs", 1]
        words += ["--overrides", self.folder / "in.yaml", "--out", self.out, *options]
        environment = os.environ | self.user.variables | {"AIIDA_PATH": str(self.user.folder)}
        command = psutil.Popen(list(map(str, words)), env=environment, stderr=subprocess.PIPE, text=True)
        wait_for(lambda: pid_file.read_text() or command.poll() is not None, 300, "the forces", 0.1)
        assert command.poll() is None, command.stderr.read()
        return command, psutil.Process(int(pid_file.read_text()))

    def status(self):
        return [(row["state"], row["detail"]) for row in json.loads(self.user.plugin("status", "--json"))]

    def is_closed(self):
        return all(each["ended"] for each in self.user.processes("*"))


@pytest.mark.parametrize("storage", ["SQLite", "PostgreSQL"])
@pytest.mark.slow
def test_the_same_command_goes_on_after_every_end_and_its_run_can_be_archived(request, new_user, tmp_path, storage):
    on_postgresql = storage == "PostgreSQL"
    user = new_user(*request.getfixturevalue("postgresql")("core.zeromq")) if on_postgresql else new_user()
    run = HeldRun(user, tmp_path)

    for number in (signal.SIGHUP, signal.SIGKILL):
        command, job = run.start()
        command.send_signal(number)
        assert "Traceback" not in command.communicate(timeout=60)[1]
        wait_for(lambda: has_ended(job) and run.is_closed(), 60, "the job to end, with no further command")  # noqa: B023

    # A reboot leaves nothing that could tidy up.
    command, job = run.start()
    for process in (*command.children(recursive=True), command, job):
        process.kill()
    command.communicate()
    assert not run.is_closed()
    ((state, detail),) = run.status()
    assert (state, "ended from outside" in detail, run.is_closed()) == ("failed", True, True)

    # With --force, PostgreSQL also cuts the run's connection.
    command, job = run.start()
    user.watcher.communicate()
    assert "Revived process" in user.verdi("process", "repair", "--force")
    user.watch()
    user.verdi("daemon", "start")
    assert run.status() == [("running", "phonons")]
    assert not has_ended(job)
    run.hold.unlink()
    messages = command.communicate(timeout=600)[1]
    assert (command.returncode, "Traceback" in messages) == (0, False), messages
    assert ("a new connection" in messages) is on_postgresql

    assert (run.status(), run.is_closed()) == ([("done", "")], True)
    finished = [job["key"] for job in user.processes("PwCalculation") if job["exit_status"] == 0]
    assert len(finished) == len(set(finished)) == len(user.processes("PwCalculation")) - 3
    user.verdi("archive", "create", "-N", read_results(run.out)["uuid"], "--", tmp_path / "run.aiida")


def test_a_full_profile_ends_the_run_with_that_cause_and_status_is_true_afterwards(servers, new_user, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    servers.call("mount", "-t", "tmpfs", "-o", "size=20m", "tmpfs", disk)
    user = new_user(folder=disk)
    user.python(f"orm.load_computer('localhost').set_workdir('{tmp_path}/scratch')")
    run = HeldRun(user, tmp_path)
    command, job = run.start()
    subprocess.run(["dd", "if=/dev/zero", f"of={disk}/filler", "bs=4k"], capture_output=True)
    messages = command.communicate(timeout=120)[1]
    assert (command.returncode, "Traceback" in messages) == (1, False), messages
    assert "No space is left on the disk of the profile" in messages.splitlines()[-1]
    wait_for(lambda: has_ended(job), 60, "the job to end")
    (disk / "filler").unlink()
    assert ([state for state, _ in run.status()], run.is_closed()) == (["failed"], True)
