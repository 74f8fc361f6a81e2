"""A user at the command line, who sets up a cluster as docs/cluster.md says."""

import json
import shutil
import subprocess
import sys

import psutil
import yaml

from tests.helpers import BIN, EXAMPLES, ROOT, command, wait_for

# As root, on cores that the daemon shares, and on loopback alone.
_MPI = (
    "export OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_btl=self,vader "
    "OMPI_MCA_pml=ob1 OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none "
    "OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_oob_tcp_if_include=lo"
)


class User:
    def __init__(self, folder, home):
        self.folder = folder
        self.variables = {"HOME": str(home), "PATH": f"{BIN}:/usr/bin:/bin"}

    def attempt(self, *arguments):
        return command(self.folder, "verdi", *arguments, env=self.variables)

    def verdi(self, *arguments):
        finished = self.attempt(*arguments)
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return finished.stdout

    def plugin(self, *arguments):
        return self.verdi("data", "nonadiabatic", *arguments)

    def file(self, name, content):
        path = self.folder / name
        path.write_text(yaml.safe_dump(content))
        return path

    def add_code(self, label, plugin, executable):
        code = yaml.safe_load((EXAMPLES / "cluster" / "pw.yaml").read_text()) | {"prepend_text": _MPI, "label": label}
        code |= {"default_calc_job_plugin": plugin, "filepath_executable": str(executable)}
        self.verdi("code", "create", "core.code.installed", "-n", "--config", self.file("code.yaml", code))

    def add_cluster(self):
        computer = yaml.safe_load((EXAMPLES / "cluster" / "computer.yaml").read_text())
        computer |= {"work_dir": str(self.folder / "remote"), "mpiprocs_per_machine": 2}
        self.verdi("computer", "setup", "-n", "--config", self.file("computer.yaml", computer))
        self.verdi(
            "computer", "configure", "core.ssh_async", "cluster", "-n", "--safe-interval", 0, "--no-use-login-shell"
        )
        self.add_code("pw", "quantumespresso.pw", shutil.which("pw.x"))
        self.python("""
from aiida.manage import get_config
orm.load_computer("cluster").set_minimum_job_poll_interval(1)
get_config().set_option("transport.task_retry_initial_interval", 2)
get_config().store()
""")

    def python(self, source):
        return self.verdi("run", self._script(source))

    def _script(self, source):
        path = self.folder / "script.py"
        path.write_text(f"from aiida import orm\n{source}")
        return path

    def watch(self):
        """Start the process that answers `processes`, which spares a start-up of AiiDA each time."""
        environment = self.variables | {"AIIDA_PATH": str(self.folder)}
        arguments = [sys.executable, ROOT / "tests" / "cluster" / "watcher.py"]
        self.watcher = subprocess.Popen(
            arguments, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def processes(self, label):
        print(label, file=self.watcher.stdin, flush=True)
        return json.loads(self.watcher.stdout.readline())

    def daemon_log(self):
        return "".join(log.read_text() for log in self.folder.glob(".aiida/daemon/log/aiida-*.log"))

    def kill_worker(self):
        daemon = psutil.Process(int(next(self.folder.glob(".aiida/daemon/*.pid")).read_text()))
        (worker,) = (each for each in daemon.children() if each.cmdline()[-1:] == ["worker"])
        worker.kill()

    def wait_until_idle(self, seconds):
        wait_for(lambda: all(run["ended"] for run in self.processes("NonadiabaticWorkChain")), seconds, "the runs", 3)

    def leave(self):
        if any(self.folder.glob(".aiida/daemon/*.pid")):  # without a daemon, the command would wait for its timeout
            self.attempt("daemon", "stop")
        self.watcher.communicate()
