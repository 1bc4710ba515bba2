"""Running independent tasks on threads or on a dask client, with the results in the order of the tasks."""

import collections
import itertools
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from .dask import Client

T = TypeVar("T")


def run_tasks(
    name: str,
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    *,
    client: "Client | None" = None,
    threads: int = 1,
) -> Generator[T, None, None]:
    """Yield `function(*arguments)` for each tuple of arguments in `tasks`, in order.

    `tasks` is read on the caller's thread, a few for each thread ahead of the results. An exception in a task is
    raised here as it is. Close the generator (`contextlib.closing`) when leaving it early: that waits for running
    threads, and lets dask drop the tasks that have not started.

    With a `client` the tasks are called "daskksets-NAME", and dask neither looks into their arguments nor logs them.
    `function` must then be safe to run twice, even at once, since a lost worker's tasks are run again. Without one,
    `threads` tasks run at once in this process; a single one runs on the caller's thread.
    """
    name, tasks = name.lower().replace(" ", "-"), iter(tasks)
    if client is not None:
        from .dask.independent import run_on_cluster  # importing distributed takes a while

        yield from run_on_cluster(name, function, tasks, client)
    elif threads > 1:
        pool = ThreadPoolExecutor(threads, f"daskksets-{name}")
        try:
            waiting = collections.deque(pool.submit(function, *task) for task in itertools.islice(tasks, 2 * threads))
            while waiting:
                yield waiting.popleft().result()
                waiting.extend(pool.submit(function, *task) for task in itertools.islice(tasks, 1))
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield from itertools.starmap(function, tasks)
