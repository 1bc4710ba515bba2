"""Running a conversion's tasks on dask workers, each within its share of a worker's memory."""

import contextlib
import logging
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from ..._errors import ClusterError, MemoryLimitError
from ..._memory import WORKER_SHARE, resolve_limit, rss, trim
from ..._runtime.parallel import run_tasks
from ..._store import Location
from ..._store.publish import discard
from ..job import Job
from ..options import Options, spell

T = TypeVar("T")
log = logging.getLogger("daskksets")

_MARKER = "shared"
_TASKS_TO_GROW = 8  # for a cluster that starts its workers on demand
_whole_process = threading.Lock()  # held by a task that needs all of its process's memory


class Unreachable(Exception):
    """A worker does not see a file that the client sees."""


class _Settings(NamedTuple):
    """What a task needs to set up a `Job` of its own."""

    options: Options
    given_kind: str | None
    kind: str
    storage_options: dict[str, Any] | None
    folder: Location
    limit: int  # for the whole process
    sharing: int  # how many tasks may run in the process at once


class Workers:
    """The workers of a job's client, and a folder that they share with it.

    A task that they cannot run, for lack of memory or of a view of the files, is run by this process.
    """

    def __init__(self, job: Job, folder: Location) -> None:
        from ..._runtime.dask.cluster import ask_workers, wait_for_worker, worker_threads  # slow to import

        assert job.client is not None
        self._job, self.folder = job, folder
        folder.write(_MARKER, b"")
        starting = not worker_threads(job.client)
        wait_for_worker(job.client)
        try:
            reports = ask_workers(job.client, list(worker_threads(job.client)), _describe, folder)
        except ClusterError as error:
            reports = {"scheduler": error}
        self.problem = next(filter(None, (self._problem(*item) for item in reports.items())), None)
        fit = [report for report in reports.values() if isinstance(report, dict)]
        self.threads = max(sum(report["threads"] for report in fit), _TASKS_TO_GROW if starting else 1)
        limits = [report["limit"] for report in fit]
        self._settings = _Settings(
            job.options.replace(points=None),  # the client applies the list of points
            job.given_kind,
            job.kind,
            job.storage_options,
            folder,
            min([job.limit, *limits]),
            max((report["threads"] for report in fit), default=1),
        )

    def run(self, what: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """`function(job, folder, *arguments)` for each task, with a job of the task's own."""
        attempts = [(self._job.client, self._settings)]
        if self._settings.sharing > 1:
            attempts.append((self._job.client, self._settings._replace(sharing=1)))
        attempts.append((None, self._settings._replace(sharing=1, limit=self._job.limit)))
        results: list[T] = []
        with self._job.bar(what, len(tasks), " parts") as bar:
            for client, settings in attempts:
                rest = [(settings, function, arguments) for arguments in tasks[len(results) :]]
                try:
                    with contextlib.closing(run_tasks(what.lower(), _run_task, rest, client=client)) as coming:
                        for result in coming:
                            results.append(result)
                            bar.update(1)
                    break
                except (MemoryLimitError, Unreachable) as error:
                    if client is None:
                        raise error if isinstance(error, MemoryLimitError) else OSError(str(error)) from None
                    if settings.sharing == 1:
                        log.warning("%s in this process, since a dask worker cannot: %s", what, error)
        return results

    def _problem(self, address: str, report: Any) -> str | None:
        if isinstance(report, ClusterError):
            return f"the cluster cannot run it. {report}"
        if not report["sees"]:
            return (
                f"a worker ({address}) cannot see {self.folder}. Name a folder or URL that all of them share with "
                f"{spell('scratch', ...)}."
            )
        return None


def _describe(worker: Any, folder: Location) -> dict[str, Any]:
    try:
        sees = (folder / _MARKER).is_file()
    except (OSError, ImportError):
        sees = False
    limit = int(WORKER_SHARE * (worker.memory_manager.memory_limit or 0)) or resolve_limit(None)
    return {"limit": limit, "threads": worker.state.nthreads, "sees": sees}


def _run_task(settings: _Settings, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    if not (settings.folder / _MARKER).is_file():
        raise Unreachable(f"{settings.folder} is not there.")
    with _whole_process if settings.sharing == 1 else contextlib.nullcontext():
        limit = settings.limit
        if settings.sharing > 1:
            limit = min(limit, rss() + (limit - rss()) // settings.sharing)
        try:
            with Job(settings.options, settings.given_kind, limit, settings.storage_options, None, False) as job:
                job.kind = settings.kind
                job.reserve()
                return function(job, settings.folder, *arguments)
        finally:
            trim()
            if not settings.folder.is_local and not (settings.folder / _MARKER).is_file():
                discard(settings.folder)  # the conversion failed meanwhile, and has tidied up already
