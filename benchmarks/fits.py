"""Timing a fit in a fresh process, by this code or by a checkout of an earlier release."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from harness import in_turn, local_client, peak_mib, read_through

import daskksets


def fit(store, k, **call):
    """Warnings are dropped, since the tables show the quality."""
    with warnings.catch_warnings(action="ignore"):
        return daskksets.fit(store, k, progress=False, **call)


def environment(checkout=None):
    """The variables under which a new process imports the package from `checkout`, or else the same one as here."""
    return os.environ | {"PYTHONPATH": str(Path(checkout or Path(daskksets.__file__).parents[1]).resolve())}


def measure(case, repeats=1, checkout=None, workers=0, warm=True, worker_limit=None, **call):
    """The median `seconds` of warm fits, with the `labels`, `converged`, `peak` and `worker_peaks`.

    dask is told the call's `memory_limit`, or else `worker_limit`. If the call is refused, `least` is what it needs.
    """
    read_through(case.store)
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.pickle")
        request = pickle.dumps((case.store, warm and case.warm, case.k, repeats, workers, worker_limit, call))
        subprocess.run([sys.executable, __file__, answer], input=request, env=environment(checkout), check=True)
        return pickle.loads(answer.read_bytes())


def _measure_here(store, warm, k, repeats, workers, worker_limit, call):
    limit = worker_limit or call.get("memory_limit", "8GiB")
    with local_client(workers, limit) if workers else contextlib.nullcontext() as client:
        first_workers = set(client.nthreads()) if client else set()
        if warm:
            fit(*warm, client=client, **call)
        try:
            ((seconds, result),) = in_turn([partial(fit, store, k, client=client, **call)], repeats)
        except daskksets.MemoryLimitError as error:
            return SimpleNamespace(least=error.least)
        peaks = client.run(peak_mib) if client else {}
    return SimpleNamespace(
        seconds=seconds,
        labels=result.labels,
        converged=result.converged,
        peak=peak_mib(),
        worker_peaks=sorted(peaks.values()),
        workers_restarted=len(set(peaks) - first_workers),
    )


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(_measure_here(*pickle.load(sys.stdin.buffer))))
