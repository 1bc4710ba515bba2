"""What every use of a dask cluster needs: hiding arguments, and waiting for workers."""

import contextlib
import logging
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from distributed import Client

from ..._errors import ClusterError

log = logging.getLogger("daskksets")

PATIENCE = 60.0  # seconds to wait for a worker that nobody has asked for, and between reminders of one that is queued
POLL = 0.25


@dataclass(repr=False)
class Opaque:
    """Keeps dask from looking inside a task's argument or result, and from logging it."""

    content: Any


def worker_threads(client: Client) -> dict[str, int]:
    """The threads of each worker, by the address that the scheduler knows it by."""
    with contextlib.suppress(OSError, CancelledError):
        if client.status == "running":
            return client.nthreads()
    raise ClusterError("The dask client has closed or lost its scheduler.")


def wait_for_worker(client: Client, usable: Callable[[], object] | None = None, tasks: int = 1) -> None:
    """Return once the cluster has a worker, or once `usable()` is true. Fail if none is on order.

    An adaptive cluster sizes itself by the tasks that wait, so it is shown this many.
    """
    began, reminders, wishes = time.monotonic(), 0, []
    try:
        while not (usable() if usable else worker_threads(client)):
            if not reminders:
                wishes = [client.submit(int, key=f"daskksets-ask-{uuid.uuid4().hex}") for _ in range(tasks)]
            if (waited := time.monotonic() - began) >= reminders * PATIENCE:
                if reminders and not _workers_may_come(client):
                    raise ClusterError(
                        f"The cluster has had no usable worker for {PATIENCE:.0f} s. Start some, "
                        "and call client.wait_for_workers(n) first if they are slow to come."
                    )
                log.warning("Waiting for the dask cluster to start a worker (%.0f s so far)", waited)
                reminders += 1
            time.sleep(POLL)
    finally:
        for wish in wishes:
            wish.release()


def _workers_may_come(client: Client) -> bool:
    """Whether a cluster manager has asked for workers that a batch queue may still be holding, or will ask."""
    if (cluster := client.cluster) is None:
        return bool(client.get_metadata("cluster-manager-info", None))

    async def is_adaptive() -> bool:
        """dask has no public way to ask. Without the attribute, the answer is no."""
        adaptive = getattr(cluster, "_adaptive", None)
        return adaptive is not None and getattr(adaptive, "state", "running") != "stopped"

    # The cluster's `plan` would also count the jobs that have ended, which nobody submits again.
    return len(getattr(cluster, "requested", ())) > len(worker_threads(client)) or client.sync(is_adaptive)
