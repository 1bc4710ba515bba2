"""Running a conversion's tasks on dask workers, each within its share of a worker's memory."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from ..._errors import ClusterError, MemoryLimitError
from ..._memory import rss, trim
from ..._resources import Resources
from ..._runtime.dask.cluster import wait_for_worker, worker_threads
from ..._runtime.dask.independent import run_on_cluster
from ..._runtime.dask.vetting import Report, vet_workers
from ..._store import Location
from ..._store.publish import discard
from ..job import Job, log
from ..options import Options, spell

T = TypeVar("T")

_MARKER = "shared"
_TASKS_TO_GROW = 8  # for a cluster that starts its workers on demand
_whole_process = threading.Lock()  # held by a task that needs all of its process's memory


class Unreachable(OSError):
    """A worker does not see a file that the client sees."""


class _Settings(NamedTuple):
    """What a task needs to set up a `Job` of its own."""

    options: Options
    kind: str
    storage_options: dict[str, Any] | None
    folder: Location
    limit: int  # for the whole process
    sharing: int  # how many tasks may run in the process at once


class Workers(NamedTuple):
    """The workers of a job's client. A task that they lack the memory or the files for is run by this process."""

    job: Job
    threads: int
    settings: _Settings

    def run(self, what: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Yield `function(job, folder, *arguments)` for each task, with a job of the task's own."""
        assert self.job.client is not None
        done, name = 0, what.lower().replace(" ", "-")
        with self.job.bar(what, len(tasks), " parts") as bar:
            for sharing in dict.fromkeys([self.settings.sharing, 1]):
                rest = ((self.settings._replace(sharing=sharing), function, task) for task in tasks[done:])
                try:
                    with contextlib.closing(run_on_cluster(name, _run_task, rest, self.job.client)) as coming:
                        for result in coming:
                            done += 1
                            bar.update(1)
                            yield result
                    return
                except (MemoryLimitError, Unreachable) as error:
                    if sharing == 1:
                        log.warning("%s in this process, since a dask worker cannot: %s", what, error)
            for task in tasks[done:]:
                yield _run_task(self.settings._replace(sharing=1, limit=self.job.limit), function, task)
                bar.update(1)


def find_workers(job: Job, folder: Location, what: str) -> Workers | None:
    """Wait for workers that share `folder` with this process. If they cannot help, the log says why."""
    assert job.client is not None
    folder.write(_MARKER, b"")
    starting = not worker_threads(job.client)
    wait_for_worker(job.client)
    reports = []
    try:
        for address, report in vet_workers(job.client, list(worker_threads(job.client)), _check, folder).items():
            if not isinstance(report, Report):
                raise ClusterError(f"On worker {address}: {report}") if isinstance(report, ValueError) else report
            if not report.answer:
                cure = f"Name a folder or URL that all of them share with {spell('scratch', ...)}."
                raise ClusterError(f"A worker ({address}) cannot see {folder}. {cure}")
            reports.append(report)
    except ClusterError as error:
        log.warning("%s in this process, since the cluster cannot run it. %s", what, error)
        return None
    threads = [report.threads for report in reports]
    limit = min([job.limit, *(report.limit() for report in reports)])
    options = job.options.replace(points=None)  # the client applies the list of points
    settings = _Settings(options, job.kind, job.storage_options, folder, limit, max(threads, default=1))
    return Workers(job, max(sum(threads), _TASKS_TO_GROW if starting else 1), settings)


def _check(report: Report, folder: Location) -> bool:
    """Whether the worker sees the folder. One that cannot hold the libraries would be paused, and start no task."""
    with Job(Options(), Resources(memory_limit=report.limit())) as job:
        job.reserve()
    try:
        return (folder / _MARKER).is_file()
    except (OSError, ImportError):
        return False


def _run_task(settings: _Settings, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    if not (settings.folder / _MARKER).is_file():
        raise Unreachable(f"{settings.folder} is not there.")
    with _whole_process if settings.sharing == 1 else contextlib.nullcontext():
        limit = settings.limit
        if settings.sharing > 1:
            limit = min(limit, rss() + (limit - rss()) // settings.sharing)
        try:
            resources = Resources(memory_limit=limit, storage_options=settings.storage_options)
            with Job(settings.options, resources, settings.kind) as job:
                job.reserve()
                return function(job, settings.folder, *arguments)
        finally:
            trim()
            if not settings.folder.is_local and not (settings.folder / _MARKER).is_file():
                discard(settings.folder)  # the conversion failed meanwhile, and has tidied up already
