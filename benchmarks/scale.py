"""Large graphs and many sets under a memory limit, each in a fresh process.

many            100,000 sets against 100, on a million points, under 700 MiB
social          a social graph of 200 million entries in 2,000 groups, under 700 MiB
billion         a planted graph of a billion entries, under 1 GiB
social_billion  a social graph of a billion entries, with hubs and unequal groups, under 1 GiB
growth          social graphs of 4 and 40 million points under 2 GiB: the time for each entry
largest         one of 100 million points, under 4 GiB
resume          a fit of 3 million points that is killed at 70% of its time, and resumed
roads           the command line on an edge list of roads, with two workers of 1 GiB
plan            the least memory limit that a refusal names, beside the peak under that limit
"""

import contextlib
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import harness
import pandas as pd
import scipy.sparse as sp
import stores
from fits import environment, fit, measure
from harness import header, isolated, peak_mib, ratio, row, timed
from shapes import match

import daskksets


def under_limit(runs, limit, repeats):
    """A row for each name, case and place to run it. They take turns, and each shows its run of median time."""
    header(f"Under {limit}", "Entries", "K", "Seconds", "Ratio", "Peak MiB", "Converged", "Match")
    runs, first = list(runs), None
    rounds = [[measure(case, memory_limit=limit, **where) for _, case, where in runs] for _ in range(repeats)]
    for (name, case, _), own in zip(runs, zip(*rounds, strict=True), strict=True):
        run = sorted(own, key=lambda run: run.seconds)[repeats // 2]
        first, peak = first or run, max(run.peak for run in own)
        if run.worker_peaks:
            peak = f"client {run.peak}, workers {run.worker_peaks}, {run.workers_restarted} restarted"
        outcome = peak, run.converged, f"{match(case.truth, run.labels):.4f}"
        row(name, f"{case.graph.nnz:,}", f"{case.k:,}", run.seconds, ratio(run.seconds, first.seconds), *outcome)


def places(args, case):
    yield case.title, case, {}
    if args.workers:
        yield f"on {args.workers} workers", case, {"workers": args.workers}
    if args.baseline:
        yield "baseline", case, {"checkout": args.baseline}


def many(args):
    cases = [stores.even(args, 1_000_000, k) for k in (100, 100_000)]
    under_limit([(case.title, case, {}) for case in cases], "700MiB", args.repeats)


def social(args):
    under_limit(places(args, stores.social(args, 3_000_000, 2000, 72)), "700MiB", args.repeats)


def billion(args):
    under_limit(places(args, stores.streamed(args, 10_000_000, 64, 100)), "1GiB", args.repeats)


def social_billion(args):
    under_limit(places(args, stores.social(args, 10_000_000, 1000, 106)), "1GiB", args.repeats)


def growth(args, sizes=(4_000_000, 40_000_000), limit="2GiB"):
    header(f"Under {limit}", "Entries", "Seconds", "Nanoseconds for an entry", "Ratio", "Peak MiB", "Match")
    first = None
    for case in (stores.social(args, n, 1000, 16, mix=0.2) for n in sizes):
        run = measure(case, memory_limit=limit)
        each = run.seconds / case.graph.nnz * 1e9
        first, found = first or each, f"{match(case.truth, run.labels):.4f}"
        row(case.title, f"{case.graph.nnz:,}", run.seconds, each, ratio(each, first), run.peak, found)


def largest(args):
    growth(args, [100_000_000], "4GiB")


def resume(args):
    case = stores.social(args, 3_000_000, 1000, 16, mix=0.2)
    with tempfile.TemporaryDirectory(dir=args.work) as folder:

        def command(name, timeout=None):
            words = "fit", case.store, "-k", str(case.k), "-q", "--checkpoint", name, "-o", f"{name}.parquet"
            with contextlib.suppress(subprocess.TimeoutExpired):  # which kills it
                subprocess.run(
                    [sys.executable, "-m", "daskksets", *words],
                    env=environment(),
                    cwd=folder,
                    timeout=timeout,
                    check=True,
                )

        command("warm")
        whole = timed(partial(command, "whole"))[0]
        command("killed", 0.7 * whole)
        rest = timed(partial(command, "killed"))[0]
        same = pd.read_parquet(Path(folder, "whole.parquet")).equals(pd.read_parquet(Path(folder, "killed.parquet")))
    header("Graph", "A whole command, s", "Resumed, s", "Ratio", "The same labels")
    row(case.title, whole, rest, ratio(rest, whole), same)


def roads(args):
    case = stores.large(args, "roads")
    edges, command = sp.triu(case.graph.to_scipy(), format="coo"), "fit roads.csv -k 4 --workers 2 --memory-limit 1GiB"
    with tempfile.TemporaryDirectory(dir=args.work) as folder:
        pd.DataFrame({"source": edges.row, "target": edges.col}).to_csv(Path(folder, "roads.csv"), index=False)
        words = [sys.executable, "-m", "daskksets", *command.split(), "-q", "-o", "labels.csv"]
        seconds = timed(partial(subprocess.run, words, env=environment(), cwd=folder, check=True))[0]
        found = pd.read_csv(Path(folder, "labels.csv"))
    header("Command", "Seconds", "Match")
    row(f"`daskksets {command}`", seconds, f"{match(case.truth[found['id']], found['cluster']):.4f}")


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
    parser.add_argument(
        "--workers", type=int, default=0, help="for the three largest graphs: run on so many dask workers too"
    )
    harness.run_parts(parser, [many, social, billion, social_billion, growth, largest, resume, roads, plan], [roads])
