"""A Slurm of one node, on loopback, that lives in one folder and ends with the tests."""

import getpass
import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import psutil

_SETTINGS = """\
ClusterName=arcane
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=5
NodeName=node NodeHostname={host} NodeAddr={address} CPUs=2 RealMemory=4000
PartitionName=main Nodes=node Default=YES
"""


def _free_ports(address):
    with socket.create_server((address, 0)) as first, socket.create_server((address, 0)) as second:
        return [each.getsockname()[1] for each in (first, second)]


def listening_addresses(processes):
    sockets = (each for p in processes for each in psutil.Process(p.pid).net_connections())
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


@contextmanager
def local_slurm(folder):
    """Gives the environment in which `sbatch` reaches it."""
    # The daemons listen on the address of this name.
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    assert address.startswith("127."), f"{host} must be a loopback address in /etc/hosts"
    settings = _SETTINGS.format(
        host=host.partition(".")[0],
        address=address,
        ports=_free_ports(address),
        user=getpass.getuser(),
        folder=folder,
    )
    (folder / "slurm.conf").write_text(settings)
    (key := folder / "munge.key").touch(0o600)
    key.write_bytes(secrets.token_bytes(128))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    daemons = []

    def ask(*command):
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            running = all(daemon.poll() is None for daemon in daemons)
            assert running and time.monotonic() < deadline, (folder / "daemons.log").read_text()  # noqa: PT018
            time.sleep(0.2)

    def cancel_jobs():
        ask("scancel", "--partition=main")
        wait_until(lambda: not ask("squeue", "--noheader"))

    with ExitStack() as cleanup:
        log = cleanup.enter_context((folder / "daemons.log").open("w"))

        def start(name, *arguments):
            program = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
            assert program, f"{name} is missing; `make test-slurm` installs it"
            daemon = subprocess.Popen(
                [program, *arguments], env=environment, stdout=log, stderr=log, cwd=folder
            )
            daemons.append(daemon)
            cleanup.callback(daemon.wait)
            cleanup.callback(daemon.terminate)

        files = ("socket", "munge.socket"), ("key-file", "munge.key"), ("pid-file", "munge.pid")
        files += (("seed-file", "munge.seed"),)
        start("munged", "--foreground", *(f"--{option}={folder / name}" for option, name in files))
        wait_until((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%t").strip() == "idle")
        assert listening_addresses(daemons) <= {"127.0.0.1", address}
        cleanup.callback(cancel_jobs)
        yield environment
