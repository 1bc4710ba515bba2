"""Graphs far bigger than the memory limit: peak memory against the plan, traffic against its formula."""

import re
import warnings

import harness
import numpy as np
import psutil
from harness import ami, generated, header, isolated, peak_mib, row, timed
from speed import in_turn, sweep_seconds

import daskksets


def fit_here(store, k, **call):
    with warnings.catch_warnings(action="ignore"):
        seconds, result = timed(lambda: daskksets.fit(store, k, **call))
    return seconds, result, peak_mib()


def fit_on_workers(store, k):
    def worker_peak():
        with open("/proc/self/status") as status:
            return int(re.search(r"VmHWM:\s*(\d+)", status.read())[1]) // 1024

    with harness.workers(2, "1GiB") as client:
        before = set(client.nthreads())
        seconds, result, peak = fit_here(store, k, client=client, memory_limit="1GiB")
        changes = [e for events in client.get_events().values() for _, e in events if isinstance(e, dict)]
        pauses = sum(event.get("status") == "paused" for event in changes)
        return seconds, result, peak, client.run(worker_peak), pauses, len(set(client.nthreads()) - before)


def billion(work):
    store, truth = generated(work, 10_000_000, 64, 100)
    print(daskksets.open_graph(store), "\n")
    header("K=64, limit 1 GiB", "Seconds", "Peak MiB", "Converged", "AMI", "Notes")
    seconds, here, peak = isolated(fit_here, store, 64, memory_limit="1GiB")
    row("one process", seconds, peak, here.converged, f"{ami(truth, here.labels):.4f}", "")
    seconds, there, peak, peaks, pauses, restarts = isolated(fit_on_workers, store, 64)
    notes = f"{pauses} pauses, {restarts} restarts, same labels: {np.array_equal(here.labels, there.labels)}"
    row(
        "two workers",
        seconds,
        f"{sorted(peaks.values())}, client {peak}",
        there.converged,
        f"{ami(truth, there.labels):.4f}",
        notes,
    )


def past_int32(work):
    store, truth = generated(work, 4_000_000, 8, 545)
    start = np.where(np.arange(len(truth)) % 10, truth, (truth + 1) % 8)
    seconds, result, peak = isolated(fit_here, store, 8, init=start, memory_limit="1GiB")
    header("Entries", "Above 2^31", "Seconds", "Peak MiB", "Moves", "Wrong labels mended")
    nnz = daskksets.open_graph(store).nnz
    row(f"{nnz:,}", nnz > 2**31, seconds, peak, result.restarts[0].moves, np.array_equal(result.labels, truth))


def linearity(work):
    header("A sweep that sums every row", "ns an entry at 10M entries", "at 100M", "Growth")
    graphs = [generated(work, n, 16, 20) for n in (500_000, 5_000_000)]
    for name, shuffle in (("true", np.array), ("random", np.random.default_rng(1).permutation)):
        runs = in_turn([sweep_seconds(store, 16, shuffle(truth)) for store, truth in graphs], 7)
        small, large = (run[0][0] / (20 * len(truth)) * 1e9 for run, (_, truth) in zip(runs, graphs, strict=True))
        row(f"from {name} labels", small, large, f"{large / small:.2f}×")


def at_least_limit(store, init):
    try:
        daskksets.fit(store, 16, init=init, n_init=1, memory_limit="1MiB")
    except daskksets.MemoryLimitError as error:
        return error.least >> 20, fit_here(store, 16, init=init, n_init=1, max_sweeps=3, memory_limit=error.least)[2]


def plan(work):
    header("Points", "Start", "Least limit, MiB", "Peak under it, MiB")
    for n in (500_000, 5_000_000):
        for init in ("random", "anneal", "multilevel"):
            row(f"{n:,}", init, *isolated(at_least_limit, generated(work, n, 16, 20)[0], init))


def traffic(work):
    """Bytes over loopback for ten more sweeps, against (workers + 3) hops of the labels and stale bits."""
    n = 5_000_000
    store, _ = generated(work, n, 16, 20)
    header("Workers", "Formula, MB a sweep", "Measured")
    for count in (1, 2, 4):
        with harness.workers(count, "4GiB") as client:
            sent = []
            for sweeps in (1, 11):
                before = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
                assert (
                    fit_here(store, 16, client=client, init="random", n_init=1, max_sweeps=sweeps)[1].n_sweeps == sweeps
                )
                sent.append(psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before)
        row(count, (count + 3) * 1.125 * n / 1e6, (sent[1] - sent[0]) / 10 / 1e6)


if __name__ == "__main__":
    harness.main(__doc__, [billion, past_int32, linearity, plan, traffic])
