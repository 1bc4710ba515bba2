"""The dask client that --workers or --scheduler asks for."""

import argparse
import contextlib
import logging
import signal
import threading
from collections.abc import Iterator
from typing import Any

from .._errors import ClusterError
from .._memory import parse_limit

_INTERRUPTS = signal.SIGINT, signal.SIGTERM


@contextlib.contextmanager
def connect(args: argparse.Namespace) -> Iterator[Any]:
    if not args.workers and not args.scheduler:
        yield None
        return
    from distributed import Client

    with contextlib.ExitStack() as stack:
        with _interrupts_held() if args.workers else contextlib.nullcontext():
            address = stack.enter_context(_local_cluster(args)) if args.workers else args.scheduler
            try:
                client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
            except OSError as error:
                raise ClusterError(
                    f"No dask scheduler answers at {address}. Check the address, and that it runs."
                ) from error
        yield client


def _local_cluster(args: argparse.Namespace) -> Any:
    from distributed import LocalCluster

    from .._runtime.roster import WORKER_SHARE
    from .._runtime.threads import cores

    limit = parse_limit(args.memory_limit)
    return LocalCluster(
        n_workers=args.workers,
        threads_per_worker=max(cores() // args.workers, 1),
        memory_limit=int(limit / WORKER_SHARE) + 2 if limit else "auto",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.WARNING if args.verbose else logging.CRITICAL,
    )


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C, as a half-started cluster cannot close. Processes started meanwhile never hear it.

    A terminal signals the whole process group, and each worker would print a traceback.
    """
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start would undo the mask
    heard: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: heard.append(number)) for number in _INTERRUPTS}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for early in heard:
        signal.raise_signal(early)
