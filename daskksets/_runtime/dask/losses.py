"""Telling a lost worker from a failed task, and deciding whether to try again."""

import contextlib
import logging
from collections.abc import Iterable
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker

from ..._errors import ClusterError
from .cluster import worker_threads

log = logging.getLogger("daskksets")


class WorkerLost(Exception):
    """A worker that the work needs has gone, or its data has. A task may raise it too."""


def has_finished(future: Future, seconds: float) -> bool:
    """Wait so long for a task. If it has failed, that is raised as by `check`."""
    if future.status != "finished":
        with contextlib.suppress(OSError, CancelledError):  # a timeout, or what the task's status shows too
            future.exception(timeout=seconds)
        check([future])
    return future.status == "finished"


def check(futures: Iterable[Future]) -> None:
    """Raise a task's own error as it is. Only if none has one, is a loss raised: such an error strands the others."""
    lost: list[BaseException | None] = []
    for future in futures:
        error = future.exception() if future.status == "error" else None
        if future.status == "cancelled" or isinstance(error, KilledWorker | WorkerLost):
            lost.append(error)
        elif error is not None:
            raise error.with_traceback(future.traceback())
    if lost:
        raise WorkerLost from lost[0]


class Tries:
    """Counts the losses that one piece of work has suffered in a row."""

    def __init__(self, client: Client, most: int) -> None:
        self._client, self._most, self._losses = client, most, 0

    def after(self, loss: WorkerLost, name: str, has_advanced: bool = False) -> None:
        """Return if the work deserves another try, and else raise a ClusterError."""
        worker_threads(self._client)  # it fails if the client has closed
        self._losses = 1 if has_advanced else self._losses + 1
        if self._losses == self._most:
            raise ClusterError(
                f"Workers were lost {self._losses} times at the same stage of {name}, last with "
                f"{loss.__cause__ or loss!r}. Their logs will say more; if they run out of memory, give a lower "
                "memory_limit, or give each more memory."
            ) from loss
        log.warning("A worker or its data was lost; going on from the last saved state")
