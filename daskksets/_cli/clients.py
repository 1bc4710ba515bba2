"""The dask client that --workers or --scheduler asks for."""

import argparse
import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from .._memory import parse_limit

_INTERRUPTS = signal.SIGINT, signal.SIGTERM


@contextlib.contextmanager
def connect(args: argparse.Namespace) -> Iterator[Any]:
    if not args.workers and not args.scheduler:
        yield None
        return
    from .._runtime.dask.local import connect_to, start_local_cluster

    with contextlib.ExitStack() as stack:
        with _interrupts_held() if args.workers else contextlib.nullcontext():
            address = args.scheduler
            if args.workers:
                limit = parse_limit(args.memory_limit)
                address = stack.enter_context(start_local_cluster(args.workers, limit, args.verbose > 1))
            client = stack.enter_context(connect_to(address))
        yield client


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
