"""A dask cluster for measuring speed-ups with more workers than cores. It needs Linux and two cores.

Time is cut into slots of 2 ms, and five slots make a cycle. In each of the first four, two processes run, each pinned
to a core, while the other six are stopped. The fifth is left to the scheduler and the client, which are never stopped.
Places without a worker are taken by busy loops, so a worker gets a fifth of a core whatever the size of the cluster.
Only ratios between such clusters mean anything.
"""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import time

from harness import local_client

PLACES, CORES, SLOTS, SLOT_SECONDS = 8, 2, 5, 0.002


@contextlib.contextmanager
def sliced(workers, memory_limit="4GiB", prepare=None):
    """A client of so many slowed workers. Each calls `prepare` first, at full speed."""
    if not 1 <= workers <= PLACES:
        raise ValueError(f"There is room for 1 to {PLACES} workers, not {workers}.")
    with local_client(workers, memory_limit) as client, contextlib.ExitStack() as helpers:
        client.run(prepare or _import_package)
        pids = list(client.run(os.getpid).values())
        pids += [helpers.enter_context(_helper("spin")) for _ in range(PLACES - workers)]
        helpers.enter_context(_helper("rotate", *pids))  # it ends first, and leaves the others running
        yield client


def _import_package():
    import daskksets  # noqa: F401


@contextlib.contextmanager
def _helper(job, *pids):
    """Run this file as a process, and give its id."""
    with subprocess.Popen([sys.executable, __file__, job, str(os.getpid()), *map(str, pids)]) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


def spin(parent):
    while os.getppid() == parent:
        sum(range(100_000))


def rotate(parent, *pids):
    """Give the processes their slots until this one is terminated or its parent ends."""
    cores = sorted(os.sched_getaffinity(0))[:CORES]
    for pid, core in zip(pids, itertools.cycle(cores)):
        for thread in os.listdir(f"/proc/{pid}/task"):
            os.sched_setaffinity(int(thread), [core])
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        print("Real-time priority was refused, so the slots will vary in length.", file=sys.stderr)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    slots = itertools.cycle(pids[first : first + CORES] for first in range(0, SLOTS * CORES, CORES))
    try:
        _signal_all(pids, signal.SIGSTOP)
        while os.getppid() == parent:
            _signal_all(running := next(slots), signal.SIGCONT)
            time.sleep(SLOT_SECONDS)
            _signal_all(running, signal.SIGSTOP)
    finally:
        for pid in pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


def _signal_all(pids, number):
    for pid in pids:
        os.kill(pid, number)


if __name__ == "__main__":
    {"spin": spin, "rotate": rotate}[sys.argv[1]](*map(int, sys.argv[2:]))
