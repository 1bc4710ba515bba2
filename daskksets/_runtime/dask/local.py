"""Starting a cluster on this machine, and connecting to one."""

import logging

from distributed import Client, LocalCluster

from ..._errors import ClusterError, without_secrets
from ..._memory import usable_cores, usable_memory
from .vetting import usable_share


def start_local_cluster(workers: int, limit: int | None, verbose: bool) -> LocalCluster:
    """Worker processes on loopback that share the cores and memory, or may each use `limit` bytes for a run."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=max(usable_cores() // workers, 1),
        memory_limit=int(limit / usable_share()) + 2 if limit else usable_memory() // workers,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.WARNING if verbose else logging.CRITICAL,
    )


def connect_to(address: str | LocalCluster) -> Client:
    try:
        return Client(address, timeout=10, set_as_default=False)
    except OSError:
        raise ClusterError(
            f"No dask scheduler answers at {without_secrets(address)}. Check the address, and that it runs."
        ) from None
