"""Time and peak memory of a fit beside the peers, and of its parts. Run it on an idle machine."""

import contextlib
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

import harness
import numpy as np
import rivals
from harness import ami, generated, header, isolated, peak_mib, row, stored, timed, warm_up

import daskksets

REPEATS = 3


def measure_fit(store, k, small, repeats=REPEATS, **call):
    """The median seconds, the labels and the peak memory."""
    warm_up(small, k, **call)
    runs = [timed(partial(daskksets.fit, store, k, **call)) for _ in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs), runs[0][1].labels, peak_mib()


def small_store(work):
    return generated(work, 40_000, 16, 20)[0]


def race(name, work, store, saved, truth, k, objective):
    seconds, labels, peak = isolated(measure_fit, store, k, small_store(work), objective=objective)
    runs = {"daskksets": (seconds, labels, peak)}
    for peer, title in rivals.NAMES.items():
        if truth is not None or peer != "spectral":
            runs[title] = isolated(rivals.measure, peer, saved, k)
    for title, (time, found, memory) in runs.items():
        quality = f"AMI {ami(truth, found):.4f}" if truth is not None else f"{len(set(found))} sets"
        row(name, title, time, f"{time / seconds:.1f}×", memory, f"{memory / peak:.1f}×", quality)


def peers(work):
    import graphs

    header("Graph", "Method", "Seconds", "Ratio", "Peak MiB", "Ratio", "Result")
    for mix in (0.3, 0.5):
        graph = stored(work, f"million-{mix}", partial(graphs.planted, 1_000_000, 16, mix=mix))
        race(f"planted, mix {mix}", work, *graph, 16, "ksets")


def dblp(work):
    import graphs

    def load():
        edges = graphs.DATA / "com_dblp/com-dblp.ungraph.txt.gz"
        return daskksets.convert(edges, work / "dblp.zarr", overwrite=True).to_scipy(), []

    header("Graph", "Method", "Seconds", "Ratio", "Peak MiB", "Ratio", "Result")
    race("com-DBLP", work, *stored(work, "dblp", load)[:2], None, 50, "community")


def sweep_seconds(store, k, labels):
    """Yield, again and again, (seconds, moves) of up to three sweeps from `labels`. The first sums every row."""
    from daskksets._kernels.sweep import UNIT
    from daskksets._runtime import Demand, launch
    from daskksets._search.labels import label_dtype
    from daskksets._search.objective import Objective, set_totals
    from daskksets._search.sweeps import Baton, sweep

    objective = Objective(UNIT)
    with launch(daskksets.open_graph(store)._rows, Demand("time sweeps"), None, None) as engine:
        while True:
            start = np.array(labels, label_dtype(k))
            baton = Baton.first(engine, objective, start, set_totals(engine, objective, start, k))
            yield [(timed(partial(sweep, engine, baton))[0], baton.moves) for _ in range(3)]
            engine.forget(baton.owner)


def in_turn(sources, rounds=15, warming=1):
    """The median of each source's values. They take turns, so that the machine's moods touch all alike."""
    taken = [[next(source) for source in sources] for _ in range(warming + rounds)][warming:]
    return [np.median(values, axis=0) for values in zip(*taken, strict=True)]


def sweeps(work):
    import graphs
    import scipy.sparse as sp

    store, saved, truth = stored(work, "million-0.5", partial(graphs.planted, 1_000_000, 16, mix=0.5))
    wide, _, wide_truth = stored(work, "million-1000", partial(graphs.planted, 1_000_000, 1000, mix=0.5))
    matrix, vector, rng = sp.load_npz(saved), np.ones(len(truth), np.float32), np.random.default_rng(1)
    header("Pass over 20M entries", "Points moved", "ms", "Ratio")
    for name, shuffle in (("true", np.array), ("random", rng.permutation)):
        products = (timed(lambda: matrix @ vector)[0] for _ in itertools.count())
        sources = products, sweep_seconds(store, 16, shuffle(truth)), sweep_seconds(wide, 1000, shuffle(wide_truth))
        product, ((full, moves), *later), ((many, many_moves), *_) = in_turn(sources)
        row("scipy `A @ v`", "", 1e3 * product, "")
        row(
            f"K=16, every row summed, from {name} labels",
            f"{moves / 1e6:.2%}",
            1e3 * full,
            f"{full / product:.2f}× `A @ v`",
        )
        for late, moves in later:
            if moves < 1000:
                row("K=16, a late sweep", f"{moves / 1e6:.3%}", 1e3 * late, f"{late / full:.2f}× the full sweep")
        row(
            f"K=1,000, every row summed, from {name} labels",
            f"{many_moves / 1e6:.2%}",
            1e3 * many,
            f"{many / full:.2f}× K=16",
        )


def streaming(work):
    store, _ = generated(work, 3_000_000, 16, 100, 0.6)
    graph = daskksets.open_graph(store)
    quarter = (8 * graph.nnz + 8 * graph.n) // 4
    resident, streamed = (
        isolated(measure_fit, store, 16, small_store(work), 1, memory_limit=limit) for limit in ("16GiB", quarter)
    )
    assert np.array_equal(resident[1], streamed[1])
    header(f"Default fit of {graph.nnz:,} entries", "Seconds", "Ratio", "Peak MiB")
    row("resident", resident[0], "", resident[2])
    row(f"limit {quarter >> 20} MiB", streamed[0], f"{streamed[0] / resident[0]:.2f}×", streamed[2])


def fit_seconds(store, small, count, n_init):
    """Yield, again and again, the seconds of a fit on `count` new workers, or on threads if that is 0."""
    while True:
        with harness.workers(count, "8GiB") if count else contextlib.nullcontext() as client:
            seconds = measure_fit(store, 16, small, 1, client=client, n_init=n_init)[0]
        yield seconds


def dask(work):
    (store, _), small = generated(work, 2_500_000, 16, 40, 0.6), small_store(work)
    header("100M entries", "1 worker, s", "2 workers, s", "2 threads, s", "Speed-up from 1 to 2", "Dask / threads")
    for n_init, rounds in ((4, 3), (1, 7)):
        one, two, threads = in_turn([fit_seconds(store, small, count, n_init) for count in (1, 2, 0)], rounds, 0)
        row(f"n_init={n_init}", one, two, threads, f"{one / two:.2f}×", f"{two / threads:.2f}×")


def startup(work):
    import graphs

    def command(*words, **variables):
        line, environment = [sys.executable, "-m", "daskksets", *map(str, words)], os.environ | variables
        return timed(lambda: subprocess.run(line, env=environment, check=True, capture_output=True, text=True))

    header("Command", "Seconds")
    row("`--help`", statistics.median(command("--help")[0] for _ in range(5)))
    for name, path, k in (("football", "football/football.edges", 12), ("cora", "cora/cora.cites", 7)):
        words = "fit", graphs.DATA / path, "-k", k, "-o", work / "labels.csv"
        with tempfile.TemporaryDirectory() as cache:
            seconds, done = command(*words, NUMBA_CACHE_DIR=cache)
            assert "Compiling" in done.stderr
            row(f"fit {name}, first time", seconds)
            row(
                f"fit {name}, kernels cached",
                statistics.median(command(*words, NUMBA_CACHE_DIR=cache)[0] for _ in range(5)),
            )


if __name__ == "__main__":
    harness.main(__doc__, [peers, dblp, sweeps, streaming, dask, startup])
