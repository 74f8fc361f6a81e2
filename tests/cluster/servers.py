"""sshd, Slurm, PostgreSQL and RabbitMQ, each with throwaway keys and files, on loopback."""

import os
import shutil
import socket
import subprocess
from pathlib import Path

from tests.helpers import wait_for

SSH_PORT = 22022
POSTGRES_PORT = 25432
RABBITMQ_PORT = 25672


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Servers:
    def __init__(self, folder):
        assert [name for _, name in socket.if_nameindex()] == ["lo"], "run these through scripts/isolated.sh"
        self.folder = folder
        self.running = {}
        self.environment = {**os.environ, "SLURM_CONF": str(folder / "slurm.conf")}

    def call(self, *command, **keywords):
        finished = subprocess.run(command, env=self.environment, capture_output=True, text=True, **keywords)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    def start(self, *command, port=None, env=None, **keywords):
        name = Path(command[0]).name
        with (self.folder / f"{name}.log").open("a") as log:
            environment = self.environment | (env or {})
            self.running[name] = subprocess.Popen(command, env=environment, stdout=log, stderr=log, **keywords)
        if port:
            wait_for(lambda: is_listening(port), 120, name)

    def stop(self, *names):
        for name in names or list(self.running)[::-1]:
            server = self.running.pop(name)
            server.terminate()
            server.wait(60)

    def make_ssh_keys(self, home):
        (home / ".ssh").mkdir(mode=0o700, exist_ok=True)
        for key in (self.folder / "host", home / ".ssh" / "key"):
            self.call("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
        shutil.copy(home / ".ssh" / "key.pub", self.folder / "authorized")
        (home / ".ssh" / "known_hosts").write_text(f"[127.0.0.1]:{SSH_PORT} {(self.folder / 'host.pub').read_text()}")
        (home / ".ssh" / "config").write_text(
            f"Host cluster\n HostName 127.0.0.1\n Port {SSH_PORT}\n User root\n IdentityFile {home}/.ssh/key\n"
        )
        (self.folder / "sshd_config").write_text(f"""
ListenAddress 127.0.0.1:{SSH_PORT}
HostKey {self.folder}/host
AuthorizedKeysFile {self.folder}/authorized
PidFile none
PasswordAuthentication no
KbdInteractiveAuthentication no
StrictModes no
MaxStartups 100
SetEnv SLURM_CONF={self.folder}/slurm.conf
Subsystem sftp internal-sftp
""")

    def start_sshd(self):
        Path("/run/sshd").mkdir(exist_ok=True)
        self.start("/usr/sbin/sshd", "-D", "-e", "-f", self.folder / "sshd_config", port=SSH_PORT)

    def start_slurm(self):
        folder = self.folder
        self.call("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
        self.start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, 30, "munged")
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (folder / "slurm.conf").write_text(f"""
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=short Nodes=localhost Default=YES
PartitionName=long Nodes=localhost
""")
        self.start("slurmctld", "-D", port=6817)
        self.start("slurmd", "-D", port=6818)
        wait_for(lambda: "idle" in self.call("sinfo"), 60, "the node")

    def start_postgres(self):
        data = self.folder / "postgres"
        data.mkdir()
        shutil.chown(data, "nobody")
        programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        self.call(programs / "initdb", "-D", data, "-U", "aiida", "-E", "UTF8", user="nobody", cwd=data)
        address = ["-h", "127.0.0.1", "-p", str(POSTGRES_PORT)]
        self.start(programs / "postgres", "-D", data, "-k", "", *address, user="nobody", cwd=data, port=POSTGRES_PORT)
        wait_for(lambda: subprocess.run([programs / "pg_isready", "-q", *address]).returncode == 0, 60, "PostgreSQL")

    def create_database(self, name):
        if "postgres" not in self.running:
            self.start_postgres()
        self.call("createdb", "-h", "127.0.0.1", "-p", str(POSTGRES_PORT), "-U", "aiida", name)

    def start_rabbitmq(self):
        home = self.folder / "rabbitmq"
        home.mkdir()
        # By default RabbitMQ takes a task back after half an hour, and AiiDA holds one for as long as its process runs.
        (home / "advanced.config").write_text("[{rabbit, [{consumer_timeout, undefined}]}].\n")
        paths = ("MNESIA_BASE", "LOG_BASE", "ENABLED_PLUGINS_FILE", "CONFIG_FILE", "CONF_ENV_FILE")
        variables = {f"RABBITMQ_{name}": str(home / name.lower()) for name in paths} | {
            "HOME": str(home),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_ADVANCED_CONFIG_FILE": str(home / "advanced.config"),
            "RABBITMQ_NODE_IP_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODE_PORT": str(RABBITMQ_PORT),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
        }
        self.start("epmd", "-address", "127.0.0.1")
        self.start("/usr/lib/rabbitmq/bin/rabbitmq-server", env=variables, port=RABBITMQ_PORT)
