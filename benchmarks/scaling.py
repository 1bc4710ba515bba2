"""How one restart gains from more threads and workers. Run it on an idle machine with Linux.

threads  two threads against one, and the serial share of each stage
workers  slowed dask workers against one; each stage's round trips and traffic; a model and its projection
dask     two workers against two threads
"""

from dataclasses import replace
from functools import partial

import harness
import numpy as np
import stages
import stores
from fits import fit, measure
from harness import ami, header, in_turn, ratio, row
from model import Model, extrapolated
from sliced import PLACES, sliced

PROJECTED_POINTS, PROJECTED_WORKERS, LINK_BITS = 10**9, 100, 10**10


def cases(args, planted_points, degree, cloud_points):
    if "planted" in args.graph:
        yield stores.planted(args, planted_points, 16, degree, 0.5)
    if "cloud" in args.graph:
        yield stores.cloud(args, cloud_points, 24)


def profile(case, n_threads):
    return stages.on_threads(partial(fit, case.store, case.k, n_init=1, n_threads=n_threads))


def threads(args):
    for case in cases(args, 1_000_000, 40, 2_000_000):
        fit(case.warm_store, case.k, n_init=1)
        runs = in_turn([partial(profile, case, count) for count in (1, 2)], args.repeats)
        (one, (one_spans, first)), (_, (two_spans, _)) = runs
        header(case.title, "Seconds", "Speed over 1 thread's", "AMI", "Same labels")
        for name, (seconds, (_, result)) in zip(("1 thread", "2 threads"), runs, strict=True):
            same = np.array_equal(result.labels, first.labels)
            row(name, seconds, ratio(one, seconds), f"{ami(case.truth, result.labels):.4f}", same)
        if args.baseline:
            old = measure(case, args.repeats, args.baseline, n_init=1, n_threads=1)
            row("baseline, 1 thread", old.seconds, ratio(one, old.seconds), f"{ami(case.truth, old.labels):.4f}", "")
        header("Stage, in the last run", "Steps", "1 thread, s", "Serial share", "2 threads, s", "Speed-up")
        for stage, spans in stages.by_stage(one_spans).items():
            alone, paired = stages.seconds(spans), stages.seconds(stages.by_stage(two_spans)[stage])
            row(stage, stages.rounds(spans), alone, serial_share(spans), paired, ratio(alone, paired))


def serial_share(spans):
    return f"{stages.serial_seconds(spans) / stages.seconds(spans):.0%}" if spans else ""


def workers(args):
    counts = sorted({1, *args.workers})
    for case in cases(args, 2_000_000, 80, 4_000_000):
        warm_up = partial(load_kernels, case.warm_store, case.k)
        warm_up()
        alone, expected = profile(case, 1)
        header(case.title, "Seconds", "Speed-up", "AMI", "Same labels as on threads")
        runs, times = {}, {}
        for count in counts:
            with sliced(count, prepare=warm_up) as client:
                runs[count], result = stages.on_cluster(partial(fit, case.store, case.k, client=client, n_init=1))
            times[count], same = stages.seconds(runs[count]), np.array_equal(result.labels, expected.labels)
            quality = f"{ami(case.truth, result.labels):.4f}"
            row(f"{count} sliced", times[count], ratio(times[1], times[count]), quality, same)
        if (most := counts[-1]) > 1:
            show_stages(alone, runs[most], most)
            show_model(model := Model.fitted(alone, times), times)
            show_projection(model, case, sum(span.sent for span in runs[most]) / most)


def load_kernels(store, k):
    import daskksets._runtime.dask.engine  # noqa: F401

    fit(store, k, n_init=1, n_threads=1)


def show_stages(alone, together, count):
    header("Stage", "1 thread, s", "Serial share", f"{count} sliced, s", "Round trips", "MB moved")
    on_thread = stages.by_stage(alone)
    for stage, spans in stages.by_stage(together).items():
        own, megabytes = on_thread.get(stage, []), sum(span.sent for span in spans) / 1e6
        row(
            stage, float(stages.seconds(own)), serial_share(own), stages.seconds(spans), stages.rounds(spans), megabytes
        )


def show_model(model, times):
    print(
        f"\ntime(W) = serial + parallel / W + rounds × (a + b W), with {stages.rounds(model.spans)} rounds. "
        f"The run on one worker sets the slowdown, {model.slowdown:.2f}× one thread. "
        f"The other runs set a = {1e3 * model.a:.1f} ms and b = {1e3 * model.b:.1f} ms."
    )
    if len(times) < 4:
        print("With so few runs the model can fit any times. Give --workers 1 2 4 8 to test it.")
    terms = "Serial, s", "Parallel, s", "Rounds, s"
    header("Workers", *terms, "Model, s", "Measured, s", "Error", "Error if this run is left out of the fitting")
    for count, measured in times.items():
        others, unseen = {other: seconds for other, seconds in times.items() if other != count}, ""
        if count > 1 and len(others) > 2:
            unseen = f"{Model.fitted(model.spans, others).seconds(count) / measured - 1:+.0%}"
        predicted = model.seconds(count)
        row(count, *model.terms(count), predicted, measured, f"{predicted / measured - 1:+.0%}", unseen)


def show_projection(model, case, bytes_per_worker):
    growth = PROJECTED_POINTS / case.graph.n
    small = replace(case, store=case.warm_store)
    spans = extrapolated(model.spans, profile(small, 1)[0], small.graph.n / case.graph.n, growth)
    title = f"Projection, not measured: minutes for {PROJECTED_POINTS:,} points on {PROJECTED_WORKERS} workers"
    header(title, "Serial", "Parallel", "Rounds", "Sum")
    for stage, own in stages.by_stage(spans).items():
        minutes = np.array(replace(model, spans=own, slowdown=1).terms(PROJECTED_WORKERS)) / 60
        row(stage, *(f"{value:.1f}" for value in (*minutes, minutes.sum())))
    traffic = 8 * bytes_per_worker * growth / LINK_BITS / 60
    row(f"all, with {traffic:.1f} for traffic", "", "", "", f"{minutes.sum() + traffic:.1f}")
    print(
        f"\nIt assumes:\n\n"
        f"- one restart, K = {case.k}, and the same degree, which makes {case.graph.nnz * growth:.2g} entries;\n"
        f"- workers of one thread, as fast as this machine's, that hold their partitions in memory;\n"
        f"- that each stage's time follows the line through {small.graph.n:,} and {case.graph.n:,} points, "
        f"and at most grows as the points do, with no added cost for cache misses;\n"
        f"- more partitions, but the same number of rounds and of coarse searches;\n"
        f"- a and b as on the slowed workers;\n"
        f"- {growth:,.0f} times the measured {bytes_per_worker / 1e6:,.1f} MB for each worker, "
        f"over links of {LINK_BITS / 1e9:.0f} Gbit/s."
    )


def dask(args):
    case = stores.streamed(args, 2_500_000, 16, 40, 0.6)
    pairs = [[measure(case, workers=2, n_init=1), measure(case, n_init=1, n_threads=2)] for _ in range(args.repeats)]
    times = np.median([[run.seconds for run in pair] for pair in pairs], axis=0)
    header(f"{case.graph.nnz:,} entries", "Seconds", "Time over 2 threads'", "AMI")
    for name, seconds, run in zip(("2 workers", "2 threads"), times, pairs[0], strict=True):
        row(name, seconds, ratio(seconds, times[1]), f"{ami(case.truth, run.labels):.4f}")


if __name__ == "__main__":
    parser, families, sizes = harness.graph_parser(__doc__), ["planted", "cloud"], range(1, PLACES + 1)
    parser.add_argument("--graph", nargs="+", choices=families, default=families, help="for threads and workers")
    parser.add_argument("--workers", nargs="+", type=int, choices=sizes, default=[1, PLACES], help="default: 1 8")
    parser.add_argument("--repeats", type=int, default=3, help="for threads and dask: the median counts (default: 3)")
    harness.run_parts(parser, [threads, workers, dask])
