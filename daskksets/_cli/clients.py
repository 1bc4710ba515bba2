"""The dask client that --workers or --scheduler asks for."""

import argparse
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from .._errors import ClusterError
from .._memory import parse_limit


@contextlib.contextmanager
def connect(args: argparse.Namespace) -> Iterator[Any]:
    if not args.workers and not args.scheduler:
        yield None
        return
    from distributed import Client, LocalCluster

    from .._runtime.roster import WORKER_SHARE
    from .._runtime.threads import cores

    with contextlib.ExitStack() as stack:
        address = args.scheduler
        if args.workers:
            limit = parse_limit(args.memory_limit)
            cluster = LocalCluster(
                n_workers=args.workers,
                threads_per_worker=max(cores() // args.workers, 1),
                memory_limit=int(limit / WORKER_SHARE) + 2 if limit else "auto",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.WARNING if args.verbose else logging.CRITICAL,
            )
            address = stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
        except OSError as error:
            raise ClusterError(
                f"No dask scheduler answers at {address}. Check the address, and that it runs."
            ) from error
        yield client
