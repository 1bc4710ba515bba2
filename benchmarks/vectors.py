"""From vectors to clusters: the neighbour search's memory, recall, speed and scaling, beside other libraries.

    python benchmarks/vectors.py --work FOLDER [PART ...] [--n N] [--fashion FOLDER]

memory      the search under a memory limit, its recall, and the AMI of the fit that follows
pynndescent time and recall beside pynndescent, on blobs and on Fashion-MNIST
workers     four equally slow dask workers against one
growth      time for each vector and peak memory at N (a million; the median of five runs) and at 10 N vectors
whole       from vectors to labels, beside k-means and beside neighbours with Leiden
libraries   faiss, usearch and pynndescent beside our blocks of BLAS products, on one thread

The blobs are 40 overlapping Gaussians in a 12-dimensional subspace of 256 dimensions, with a little noise in
all of them. Fashion-MNIST (Zalando Research, MIT licence) is Debian's package dataset-fashion-mnist.
"""

import gzip
import os
import re
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import ami, header, isolated, parser_for, peak_mib, read_through, row, run_parts

K, BLOBS, SUBSPACE, WIDTH = 15, 40, 12, 256
CHUNK, CHECKED, WARM_ROWS = 8192, 500, 5000


def blobs(work, n):
    """The zarr array of `n` vectors, and their true labels."""
    import zarr

    store = work / f"blobs-{n}.zarr"
    if not store.with_suffix(".npy").exists():
        rng = np.random.default_rng(0)
        basis = np.linalg.qr(rng.normal(size=(WIDTH, SUBSPACE)))[0].T.astype(np.float32)
        centres, truth = 2.2 * rng.normal(size=(BLOBS, SUBSPACE)), rng.integers(BLOBS, size=n, dtype=np.int8)
        layout = {"shape": (n, WIDTH), "chunks": (CHUNK, WIDTH), "dtype": "f4", "compressors": None}
        array = zarr.create_array(store, overwrite=True, **layout)
        for first in range(0, n, CHUNK):
            labels = truth[first : first + CHUNK]
            inside = (centres[labels] + rng.normal(size=(len(labels), SUBSPACE))).astype(np.float32)
            noise = (rng.random((len(labels), WIDTH), np.float32) - 0.5) * 0.17  # a deviation of 0.05
            array[first : first + CHUNK] = inside @ basis + noise
        np.save(store.with_suffix(".npy"), truth)
    return str(store), np.load(store.with_suffix(".npy"))


def fashion(work, folder):
    """The 70,000 images as a zarr array of float32, and their classes."""
    import zarr

    def read(kind, skip):
        parts = (gzip.decompress((folder / f"{part}-{kind}-ubyte.gz").read_bytes()) for part in ("train", "t10k"))
        return np.concatenate([np.frombuffer(part, np.uint8, offset=skip) for part in parts])

    store = work / "fashion.zarr"
    if not store.with_suffix(".npy").exists():
        images = read("images-idx3", 16).reshape(-1, 784).astype(np.float32)
        zarr.create_array(store, data=images, chunks=(2048, 784), compressors=None, overwrite=True)
        np.save(store.with_suffix(".npy"), read("labels-idx1", 8))
    return str(store), np.load(store.with_suffix(".npy"))


def data_sets(args, n):
    yield f"{n:,} blobs", *blobs(args.work, n)
    if args.fashion:
        yield "Fashion-MNIST", *fashion(args.work, args.fashion)


def load(store):
    import zarr

    return zarr.open_array(store, mode="r")[:]


def true_neighbours(store):
    """Some rows, and the exact neighbours of each, by NumPy alone."""
    import zarr

    array, saved = zarr.open_array(store, mode="r"), Path(store).with_suffix(".neighbours.npy")
    rows = np.sort(np.random.default_rng(1).choice(array.shape[0], CHECKED, replace=False))
    if not saved.exists():
        queries, best, found = array.oindex[rows], np.empty((CHECKED, 0), np.float32), np.empty((CHECKED, 0), int)
        for first in range(0, array.shape[0], 2 * CHUNK):
            block = array[first : first + 2 * CHUNK]
            scores = np.einsum("ij,ij->i", block, block) - 2 * queries @ block.T
            own = np.flatnonzero((first <= rows) & (rows < first + len(block)))
            scores[own, rows[own] - first] = np.inf
            top = np.argpartition(scores, min(K, len(block) - 1), axis=1)[:, :K]
            best, found = np.hstack([best, np.take_along_axis(scores, top, 1)]), np.hstack([found, first + top])
        np.save(saved, np.take_along_axis(found, np.argsort(best, axis=1)[:, :K], 1))
    return rows, np.load(saved)


def linked_share(store, graph):
    """The share of the true nearest that a symmetric graph links a point to. Every library is scored so."""
    rows, truth = true_neighbours(store)
    return float(np.mean(graph[np.repeat(rows, K), truth.ravel()] > 0))


def graph_of(neighbours):
    """The symmetric graph of a library's answer, which has the point itself among K + 1 columns."""
    import scipy.sparse as sp

    n, columns = len(neighbours), neighbours.astype(np.int64).ravel()
    rows = np.repeat(np.arange(n), K + 1)
    keep = (rows != columns) & (columns >= 0) & (columns < n)
    half = sp.csr_array((np.full(keep.sum(), 0.5, np.float32), (rows[keep], columns[keep])), shape=(n, n))
    return half + half.T


def noted_recall(notes):
    return float(re.search(r"recall is (\d\.\d+)", " ".join(notes))[1])


def clocked(call):
    """Seconds on the clock, seconds of CPU, and the value."""
    began, used = time.perf_counter(), time.process_time()
    value = call()
    return time.perf_counter() - began, time.process_time() - used, value


def warm_up(client=None):
    """Compile or load the kernels."""
    import tempfile

    import daskksets

    with tempfile.TemporaryDirectory() as folder:
        vectors = np.random.default_rng(0).random((20_000, 4), np.float32)
        daskksets.convert(vectors, f"{folder}/g.zarr", n_neighbors=K, exact=False, client=client)


def convert(store, target, **call):
    import daskksets

    call = {"n_neighbors": K, "exact": False, "overwrite": True, "scratch": Path(target).parent, **call}
    seconds, cpu, graph = clocked(lambda: daskksets.convert(store, target, **call))
    return seconds, cpu, peak_mib(), noted_recall(graph.notes)


def memory(args):
    import daskksets

    n, target = args.n or 1_000_000, args.work / "graph.zarr"
    store, truth = blobs(args.work, n)
    isolated(warm_up)
    seconds, cpu, peak, noted = isolated(convert, store, target, memory_limit=args.memory_limit)
    share = linked_share(store, daskksets.open_graph(target).to_scipy())
    header(
        "vectors", "limit", "seconds", "CPU seconds", "peak MiB", "recall in the notes", "true nearest linked", "AMI"
    )
    row(f"{n:,}", args.memory_limit, seconds, cpu, peak, noted, share, ami(truth, daskksets.fit(target, BLOBS).labels))


def growth(args):
    isolated(warm_up)
    header("vectors", "limit", "seconds", "µs a vector", "CPU µs a vector", "peak MiB", "recall in the notes")
    small, target, each = args.n or 1_000_000, args.work / "graph.zarr", []
    stores = {n: blobs(args.work, n)[0] for n in (10 * small, small)}
    runs = {small: [], 10 * small: []}
    for n in [small] * 3 + [10 * small] + [small] * 2:  # the machine's speed drifts during the long run
        read_through(stores[n])
        runs[n].append(isolated(convert, stores[n], target, memory_limit=args.memory_limit))
        shutil.rmtree(target)
    for n, own in runs.items():
        seconds, cpu, peak, noted = sorted(own)[len(own) // 2]
        row(f"{n:,}", args.memory_limit, round(seconds), 1e6 * seconds / n, 1e6 * cpu / n, peak, noted)
        each.append(seconds / n)
    print(f"\nWith ten times the vectors, each takes {each[1] / each[0]:.2f} times as long.")
    print("Seconds of the smaller runs:", *(f"{seconds:.1f}" for seconds, *_ in runs[small]))


def workers(args):
    from sliced import sliced

    store, times = blobs(args.work, args.n or 200_000)[0], []
    warm_up()
    header("workers", "seconds", "speed-up")
    for count in (1, 4):
        with sliced(count) as client:
            client.run(warm_up)
            times.append(convert(store, args.work / "graph.zarr", client=client)[0])
        row(count, times[-1], times[0] / times[-1])


def ours(vectors, search_effort):
    from daskksets.builders import knn_graph

    return knn_graph(vectors, K, exact=False, search_effort=search_effort)


def nn_descent(vectors, **settings):
    from pynndescent import NNDescent

    return graph_of(NNDescent(vectors, n_neighbors=K + 1, random_state=0, **settings).neighbor_graph[0])


def faiss_lists(vectors, nprobe):
    import faiss

    index = faiss.index_factory(vectors.shape[1], f"IVF{max(len(vectors) // 256, 1)},Flat")
    index.cp.niter, index.cp.max_points_per_centroid, index.nprobe = 8, 48, nprobe
    index.train(vectors)
    index.add(vectors)
    return graph_of(index.search(vectors, K + 1)[1])


def faiss_graph(vectors, ef):
    import faiss

    index = faiss.IndexHNSWFlat(vectors.shape[1], 16)
    index.hnsw.efConstruction, index.hnsw.efSearch = 40, ef
    index.add(vectors)
    return graph_of(index.search(vectors, K + 1)[1])


def usearch_graph(vectors, ef):
    from usearch.index import Index

    index = Index(ndim=vectors.shape[1], metric="l2sq", dtype="f32", expansion_add=40, expansion_search=ef)
    index.add(np.arange(len(vectors)), vectors, threads=1)
    return graph_of(index.search(vectors, K + 1, threads=1).keys)


def compare(args, n, methods):
    """Time each method from an array in memory to the symmetric graph, the median of three runs after a warm-up."""
    header("data", "method", "settings", "seconds", "CPU seconds", "true nearest linked")
    for name, store, _ in data_sets(args, n):
        vectors = load(store)
        for label, method, settings in methods:
            method(vectors[:WARM_ROWS], **settings)
            runs = [clocked(partial(method, vectors, **settings)) for _ in range(3)]
            seconds, cpu, graph = sorted(runs, key=lambda run: run[0])[1]
            given = ", ".join(f"{key}={value}" for key, value in settings.items()) or "defaults"
            row(name, label, given, seconds, cpu, f"{linked_share(store, graph):.4f}")


def pynndescent(args):
    efforts = [("daskksets", ours, {"search_effort": effort}) for effort in (1, 2)]
    compare(args, args.n or 200_000, [*efforts, ("pynndescent", nn_descent, {})])


def libraries(args):
    methods = [
        ("daskksets", ours, {"search_effort": 1}),
        ("daskksets", ours, {"search_effort": 2}),
        ("faiss, inverted lists", faiss_lists, {"nprobe": 8}),
        ("faiss, HNSW", faiss_graph, {"ef": 24}),
        ("usearch", usearch_graph, {"ef": 24}),
        ("pynndescent", nn_descent, {}),
    ]
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})  # for the new process, whose libraries count their threads on import
    try:
        isolated(compare, args, args.n or 100_000, methods)
    finally:
        os.sched_setaffinity(0, cores)


def by_daskksets(store, k, limit):
    import daskksets

    return daskksets.fit(store, k, n_neighbors=K, exact=False, memory_limit=limit).labels


def by_k_means(store, k, _):
    from sklearn.cluster import KMeans

    return KMeans(k, random_state=0).fit_predict(load(store))


def by_leiden(store, *_):
    from peers import leiden

    return leiden(nn_descent(load(store)))()


def whole_way(method, store, k, limit):
    """Time it from the file to the labels, after a run on a few rows to load and compile its code."""
    import tempfile

    import zarr

    with tempfile.TemporaryDirectory() as folder:
        zarr.create_array(folder, data=zarr.open_array(store, mode="r")[:WARM_ROWS])
        method(folder, k, limit)
    return *clocked(lambda: method(store, k, limit)), peak_mib()


def whole(args):
    methods = {"daskksets": by_daskksets, "k-means": by_k_means, "pynndescent and Leiden": by_leiden}
    header("data", "method", "clusters", "AMI", "seconds", "CPU seconds", "peak MiB")
    for name, store, truth in data_sets(args, args.n or 200_000):
        for label, method in methods.items():
            seconds, cpu, labels, peak = isolated(whole_way, method, store, int(truth.max()) + 1, args.memory_limit)
            row(name, label, len(np.unique(labels)), ami(truth, labels), seconds, cpu, peak)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--n", type=int, help="how many blob vectors (each part has its own default)")
    parser.add_argument("--fashion", type=Path, help="the folder with Fashion-MNIST's four .gz files")
    parser.add_argument("--memory-limit", default="700MiB")
    run_parts(parser, [memory, pynndescent, workers, growth, whole, libraries])
