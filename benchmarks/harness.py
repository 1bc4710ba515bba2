"""What the benchmarks share: the command line, fresh processes, clocks, peak memory and tables."""

import argparse
import logging
import math
import multiprocessing
import re
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

AMI_POINTS = 500_000


def parser_for(description):
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def read_through(store):
    """Bring a store into the file cache, or else only one of two contenders might have to wait for the disk."""
    for file in filter(Path.is_file, Path(store).rglob("*")):
        file.read_bytes()


def graph_parser(description):
    """A parser with the options of every benchmark that fits graphs."""
    parser = parser_for(description)
    parser.add_argument("--data", type=Path, help="the folder of real graphs, laid out as in README.md")
    parser.add_argument("--baseline", type=Path, help="a checkout of an earlier release, to run beside this code")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the points of generated graphs")
    parser.add_argument("--repeats", type=int, default=3, help="of a timing; the median counts (default: 3)")
    return parser


def run_parts(parser, parts, need_data=()):
    """Run the parts named on the command line, or all of them. Each is given the parsed arguments."""
    by_name = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(by_name)} (default: all)")
    parser.add_argument("--work", type=Path, required=True, help="a folder for generated data, which later runs reuse")
    args = parser.parse_args()
    for name in (names := args.parts or list(by_name)):
        if name not in by_name:
            parser.error(f"there is no part {name!r}")
        if by_name[name] in need_data and not (args.data and args.data.is_dir()):
            parser.error(f"the part {name!r} needs --data, the folder of real graphs")
    if getattr(args, "baseline", None) and not (args.baseline / "daskksets").is_dir():
        parser.error(f"--baseline {args.baseline} holds no folder named daskksets")
    args.work.mkdir(parents=True, exist_ok=True)
    for name in names:
        print(f"\n## {name}", flush=True)
        by_name[name](args)


def isolated(function, *arguments, **keywords):
    """Call it in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **keywords).result()


def local_client(workers, memory_limit):
    """A client of one-thread worker processes on loopback, to be used in a `with`."""
    from distributed import Client

    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    return Client(n_workers=workers, threads_per_worker=1, memory_limit=memory_limit, **quiet)


def peak_mib():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def reset_peak():
    Path("/proc/self/clear_refs").write_text("5")


def timed(call):
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def in_turn(calls, repeats):
    """The median seconds and last value of each call. They take turns, so that a slow minute touches all alike."""
    rounds = [[timed(call) for call in calls] for _ in range(repeats)]
    return [(statistics.median(seconds for seconds, _ in runs), runs[-1][1]) for runs in zip(*rounds, strict=True)]


def ami(truth, labels):
    """Adjusted mutual information on the points whose class is known (not −1), or on evenly spaced ones if many."""
    from sklearn.metrics import adjusted_mutual_info_score

    known = np.flatnonzero(np.asarray(truth) >= 0)
    known = known[:: math.ceil(len(known) / AMI_POINTS)]
    return adjusted_mutual_info_score(truth[known], np.asarray(labels)[known])


def information(truth, labels):
    """Normalised mutual information, rescaled so that shuffled labels get 0. It is near AMI, and quick for any K."""
    from sklearn.metrics import normalized_mutual_info_score

    classes, labels = truth[truth >= 0], np.asarray(labels)[truth >= 0]
    shuffled = np.random.default_rng(0).permutation(labels)
    found, by_luck = (normalized_mutual_info_score(classes, side) for side in (labels, shuffled))
    return (found - by_luck) / (1 - by_luck)


def ratio(top, bottom):
    return f"{top / bottom:.2f}×"


def row(*cells):
    def text(cell):
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))
