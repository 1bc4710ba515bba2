"""Run the manual's SLURM recipe against real daemons, on loopback and in a temporary folder.

    bash ci/slurm.sh [CASE ...]

Each case must end on the labels that a fit without a cluster gives.
"""

import contextlib
import getpass
import ipaddress
import logging
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from daemons import free_port, running, wait_until
from dask_jobqueue import SLURMCluster
from distributed import Client

import daskksets

CALL = {"k": 8, "init": "random", "n_init": 1, "max_sweeps": 30}
CONFIGURATION = """\
ClusterName=daskksets
SlurmctldHost={host}({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def jobs():
    return ask("squeue", "--noheader", "--format=%i")


@contextlib.contextmanager
def slurm(folder):
    host = socket.gethostname().partition(".")[0]
    if not ipaddress.ip_address(address := socket.gethostbyname(host)).is_loopback:
        sys.exit(f"SLURM would listen on {address}, which {host} resolves to. Run this where that is loopback.")
    ports = {"controller_port": free_port(), "node_port": free_port()}
    settings = CONFIGURATION.format(host=host, address=address, user=getpass.getuser(), folder=folder, **ports)
    (folder / "slurm.conf").write_text(settings)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    munge = folder / "munge.socket"
    with (
        running("munged", "--foreground", "--force", f"--socket={munge}", *files, ready=munge.exists),
        running("slurmctld", "-D"),
        running("slurmd", "-D"),
    ):
        try:
            wait_until(lambda: ask("sinfo", "--noheader", "--format=%T") == ["idle"], "the node")
            yield
        finally:
            ask("scancel", "--partition=all")
            wait_until(lambda: not jobs(), "the jobs to end")


@contextlib.contextmanager
def connected():
    loopback = {
        "scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        "worker_extra_args": ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"],
    }
    with (
        SLURMCluster(cores=1, processes=1, memory="2GiB", walltime="00:20:00", **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


@contextlib.contextmanager
def at_third_sweep(action):
    log, sweeps = logging.getLogger("daskksets"), []

    def watch(record):
        if ", sweep " in record.msg:
            sweeps.append(record)
            if len(sweeps) == 3:
                action()
        return record.levelno >= logging.WARNING

    log.setLevel(logging.DEBUG)
    log.addFilter(watch)
    try:
        yield
    finally:
        log.removeFilter(watch)
        log.setLevel(logging.NOTSET)
    assert len(sweeps) >= 3, "the fit ended too early for this case"


def fixed(graph):
    with connected() as (cluster, client):
        cluster.scale(jobs=2)
        client.wait_for_workers(2)
        daskksets.fit(graph.path, client=client, **CALL).save("result.zarr")
    return daskksets.load_result("result.zarr")


def adaptive(graph):
    with connected() as (cluster, client):
        cluster.adapt(minimum_jobs=0, maximum_jobs=2)
        return daskksets.fit(graph, client=client, **CALL)


def one_job_cancelled(graph):
    with connected() as (cluster, client):

        def cancel():
            ask("scancel", jobs()[0])
            wait_until(lambda: len(client.nthreads()) == 1, "the worker to leave")

        cluster.scale(jobs=2)
        client.wait_for_workers(2)
        with at_third_sweep(cancel):
            return daskksets.fit(graph, client=client, **CALL)


def every_job_ended(graph):
    """As when the wall time is over: the fit fails, and the same call on new jobs goes on from the checkpoint."""
    with connected() as (cluster, client):

        def cancel():
            ask("scancel", *jobs())
            wait_until(lambda: not client.nthreads(), "the workers to leave")

        cluster.scale(jobs=2)
        client.wait_for_workers(2)
        with at_third_sweep(cancel), contextlib.suppress(daskksets.ClusterError):
            daskksets.fit(graph, client=client, checkpoint="progress", **CALL)
            raise AssertionError("a fit ended without workers")
    assert list(Path("progress").glob("*.npz"))
    with connected() as (cluster, client):
        cluster.scale(jobs=1)
        return daskksets.fit(graph, client=client, checkpoint="progress", **CALL)


def main(names):
    cases = {case.__name__: case for case in (fixed, adaptive, one_job_cancelled, every_job_ended)}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), slurm(Path(folder)):
        graph, _ = daskksets.datasets.planted_partition("graph.zarr", n=500_000, k=8)  # several partitions
        expected = daskksets.fit(graph, **CALL).labels
        for name in names or cases:
            np.testing.assert_array_equal(cases[name](graph).labels, expected)
            wait_until(lambda: not jobs(), "the jobs to end")
            print(f"{name}: ok", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
