"""Graphs far larger than the memory limit.

billion  the default fit of a billion entries under 1 GiB
plan     the least memory limit that a refusal names, beside the peak under that limit
"""

import harness
import numpy as np
import stores
from fits import fit, measure
from harness import ami, header, isolated, peak_mib, ratio, row

import daskksets

LIMIT = "1GiB"


def billion(args):
    case = stores.streamed(args, 10_000_000, 64, 100)
    settings = {"one process": {}}
    if args.workers:
        settings[f"{args.workers} workers"] = {"workers": args.workers}
    if args.baseline:
        settings["baseline, one process"] = {"checkout": args.baseline}
    title = f"{case.graph.nnz:,} entries, K = {case.k}, limit {LIMIT}"
    header(title, "Seconds", "Ratio", "Peak MiB", "Converged", "AMI", "Same labels")
    first = None
    for name, where in settings.items():
        run = measure(case, memory_limit=LIMIT, **where)
        first, peak = first or run, run.peak
        if run.worker_peaks:
            peak = f"client {run.peak}, workers {run.worker_peaks}, {run.workers_restarted} restarted"
        result = run.converged, f"{ami(case.truth, run.labels):.4f}", np.array_equal(run.labels, first.labels)
        row(name, run.seconds, ratio(run.seconds, first.seconds), peak, *result)


def at_least_limit(case, init):
    """The least limit and the peak under it, in MiB."""
    call = {"init": init, "n_init": 1, "max_sweeps": 3}
    try:
        fit(case.store, case.k, memory_limit="1MiB", **call)
    except daskksets.MemoryLimitError as error:
        least = error.least
    fit(case.store, case.k, memory_limit=least, **call)
    return least >> 20, peak_mib()


def plan(args):
    header("Graph", "Start", "Least limit, MiB", "Peak under it, MiB")
    for points in (500_000, 5_000_000):
        case = stores.streamed(args, points, 16)
        for init in ("random", "anneal", "multilevel"):
            row(case.title, init, *isolated(at_least_limit, case, init))


if __name__ == "__main__":
    parser = harness.graph_parser(__doc__)
    parser.add_argument("--workers", type=int, default=0, help="for billion: run it on so many dask workers too")
    harness.run_parts(parser, [billion, plan])
