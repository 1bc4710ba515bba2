"""What the benchmarks share: fresh processes, peak memory, graphs kept between runs, and tables."""

import argparse
import contextlib
import logging
import multiprocessing
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def main(description, parts):
    """Run the parts named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    names = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(names)} (default: all)")
    parser.add_argument("--work", type=Path, required=True, help="a folder for graphs, which later runs reuse")
    parser.add_argument("--yardstick", type=Path, help="the folder with graphs.py and peers.py")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    if args.yardstick:
        sys.path.insert(0, str(args.yardstick.resolve()))
    for name in args.parts or names:
        print(f"\n## {name}\n", flush=True)
        names[name](args.work)


def isolated(function, *arguments, **keywords):
    """Call it in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **keywords).result()


def peak_mib():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def reset_peak():
    Path("/proc/self/clear_refs").write_text("5")


def timed(call):
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def ami(truth, labels):
    from sklearn.metrics import adjusted_mutual_info_score

    return adjusted_mutual_info_score(truth, labels)


def row(*cells):
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def header(*cells):
    row(*cells)
    print("|" + "---|" * len(cells))


def generated(work, n, k, degree, mix=0.3):
    """The store and true labels of one of our planted partitions."""
    from daskksets.datasets import planted_partition

    store = work / f"planted-{n}-{k}-{degree}-{mix}.zarr"
    if not store.with_suffix(".npy").exists():
        call = {"degree": degree, "mix": mix, "memory_limit": "1GiB", "overwrite": True}
        np.save(store.with_suffix(".npy"), isolated(planted_partition, store, n, k, **call)[1])
    return str(store), np.load(store.with_suffix(".npy"), mmap_mode="r")


def stored(work, name, load):
    """The store of a yardstick graph, the path of its matrix as scipy saves it, and its true labels."""
    import scipy.sparse as sp

    import daskksets

    store, saved, truth = (work / f"{name}.{suffix}" for suffix in ("zarr", "npz", "npy"))
    if not truth.exists():
        matrix, labels = load()
        daskksets.convert(matrix, store, overwrite=True)
        sp.save_npz(saved, matrix, compressed=False)
        np.save(truth, labels)
    return str(store), saved, np.load(truth)


@contextlib.contextmanager
def workers(count, memory_limit):
    """A client of one-thread worker processes on loopback."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, memory_limit=memory_limit, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def warm_up(store, k, client=None, **call):
    """Load the compiled code that a fit will need, on a small graph."""
    import daskksets

    for init in ("multilevel", "anneal", "auto"):
        daskksets.fit(store, k, client, **call | {"init": init, "n_init": 1})
