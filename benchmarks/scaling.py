"""What the default fit gains from more threads and workers. Run it on an idle machine with Linux.

threads  two threads against one, beside the gain from two one-thread fits at once in two processes
workers  slowed dask workers against one, with the compiled code loaded
fresh    the same on workers that have yet to load it from disk, as in a batch job
dask     two workers against two threads
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import harness
import numpy as np
import stores
from fits import fit, measure
from harness import ami, header, in_turn, information, ratio, row, timed
from sliced import PLACES, sliced


def chosen(args, **makers):
    return (make() for name, make in makers.items() if name in args.graph)


def fit_on_one_thread(store, k):
    fit(store, k, n_threads=1)


def twice_at_once(pool, store, k):
    list(pool.map(fit_on_one_thread, [store] * 2, [k] * 2))


def threads(args):
    header("Graph", "1 thread, s", "2 threads, s", "Speed-up", "Of two fits at once", "Information", "Same labels")
    for case in chosen(
        args,
        social=partial(stores.of_battery, args, "social, 1000"),
        planted=partial(stores.planted, args, 1_000_000, 16, 20, 0.5),
        cloud=partial(stores.cloud, args, 2_000_000, 24),
    ):
        fit(*case.warm)
        calls = [partial(fit, case.store, case.k, n_threads=count) for count in (1, 2)]
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            twice_at_once(pool, *case.warm)
            calls.append(partial(twice_at_once, pool, case.store, case.k))
            (*times, pair), (one, two, _) = zip(*in_turn(calls, args.repeats), strict=True)
        gains = ratio(*times), ratio(2 * times[0], pair)
        score = f"{information(case.truth, two.labels):.4f}"
        row(case.title, *times, *gains, score, np.array_equal(one.labels, two.labels))


def compare_clusters(args, cases, is_warm):
    header("Graph", "Workers", "Seconds", "Speed-up", "AMI", "Same labels as on threads")
    for case in cases:
        expected = fit(case.store, case.k).labels  # this also leaves the compiled code on disk
        runs = {count: [] for count in sorted({1, *args.workers})}
        for count in [*runs] * args.repeats:
            with sliced(count, prepare=partial(load_kernels, *case.warm) if is_warm else None) as client:
                runs[count].append(timed(partial(fit, case.store, case.k, client=client)))
        times = {count: np.median([seconds for seconds, _ in own]) for count, own in runs.items()}
        for count, own in runs.items():
            labels = own[0][1].labels
            outcome = f"{ami(case.truth, labels):.4f}", np.array_equal(labels, expected)
            row(case.title, count, times[count], ratio(times[1], times[count]), *outcome)


def load_kernels(store, k):
    import daskksets._runtime.dask.engine  # noqa: F401

    fit(store, k, n_threads=1)


def workers(args):
    cases = chosen(
        args,
        social=partial(stores.social, args, 2_000_000, 100),
        planted=partial(stores.planted, args, 2_000_000, 16, 80, 0.5),
        cloud=partial(stores.cloud, args, 4_000_000, 24),
    )
    compare_clusters(args, cases, is_warm=True)


def fresh(args):
    compare_clusters(args, [stores.cloud(args, 4_000_000, 24)], is_warm=False)


def dask(args):
    header("Graph", "Entries", "2 threads, s", "2 workers, s", "Ratio", "Same labels")
    for case in chosen(
        args,
        social=partial(stores.of_battery, args, "social, 1000"),
        planted=partial(stores.streamed, args, 2_500_000, 16, 40, 0.6),
        cloud=partial(stores.cloud, args, 2_000_000, 24),
    ):
        # Three fits in each process. A virtual machine is slow to hand out memory that has lain free for some seconds,
        # which would touch only the workers' first fit, since they take that long to start.
        places = {"n_threads": 2}, {"workers": 2}
        rounds = [[measure(case, 3, **where) for where in places] for _ in range(args.repeats)]
        times = np.median([[run.seconds for run in runs] for runs in rounds], axis=0).tolist()
        same = np.array_equal(*(run.labels for run in rounds[0]))
        row(case.title, f"{case.graph.nnz:,}", *times, ratio(*times[::-1]), same)


if __name__ == "__main__":
    parser, families, sizes = harness.graph_parser(__doc__), ["social", "planted", "cloud"], range(1, PLACES + 1)
    parser.add_argument("--graph", nargs="+", choices=families, default=families, help="for all but fresh")
    parser.add_argument("--workers", nargs="+", type=int, choices=sizes, default=[1, PLACES], help="default: 1 8")
    harness.run_parts(parser, [threads, workers, fresh, dask])
