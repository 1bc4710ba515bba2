"""Graphs as stores in the work folder, each made once and then reused."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import battery
import numpy as np
import shapes
from harness import isolated

import daskksets

WARM_ENTRIES = 7_000_000  # enough to be cut into partitions, so that a fit loads the same kernels as a large one


@dataclass(frozen=True)
class Case:
    """A stored graph, and how many sets to ask for."""

    title: str
    store: Path
    k: int
    smaller: "Case | None" = None

    @property
    def warm(self):
        """The store and K that are fitted before any timing, to load the compiled code."""
        case = self.smaller or self
        return case.store, case.k

    @property
    def truth(self):
        return np.load(self.store.with_suffix(".npy"))

    @property
    def graph(self):
        return daskksets.open_graph(self.store)


def _convert(load, store):
    matrix, truth = load()
    daskksets.convert(matrix, store, overwrite=True, progress=False)
    return truth


def _kept(args, name, write, apart):
    """`write` makes the store and returns the classes. They are saved last, which marks the store as complete."""
    store = args.work.resolve() / f"{name}.zarr"
    if not store.with_suffix(".npy").exists():
        np.save(store.with_suffix(".npy"), isolated(write, store) if apart else write(store))
    return store


def real(args, name, load, k=None):
    """`k` is the number of known classes, unless it is given."""
    store = _kept(args, name, partial(_convert, load), apart=False)
    case = Case(name, store, k)
    return case if k else replace(case, k=len(set(case.truth.tolist()) - {-1}))


def labelled(args, networks_only=False):
    import graphs

    loaders = graphs.labelled(args.data).items()
    return [real(args, name, load) for name, load in loaders if not (networks_only and name.startswith("knn_"))]


def wider(args):
    import graphs

    return [real(args, name, load) for name, load in graphs.wider(args.data).items()]


def dblp(args):
    import graphs

    return real(args, "com-DBLP", partial(graphs.dblp, args.data), k=50)


def large(args, name, k=None):
    import graphs

    return real(args, name, partial(graphs.large, args.data, name), k)


def of_battery(args, name):
    """A small or large case of the battery."""
    if name in battery.small():
        return real(args, name, battery.small()[name])
    return replace(real(args, f"{name} at {args.scale:g}", battery.large(args.scale)[name]), title=name)


def _generated(args, family, write, n, k, degree, settings):
    """A small `--scale` lowers K too, where the sets would otherwise have under ten points."""

    def case_of(points):
        sets = min(k, points // 10)
        name = "-".join(map(str, (family, points, sets, *settings.values())))
        title = ", ".join([family, f"{points:,} points", *(f"{key} {value}" for key, value in settings.items())])
        return Case(title, _kept(args, name, partial(write, points, sets, settings), apart=True), sets)

    n = round(n * args.scale)
    return replace(case_of(n), smaller=case_of(min(n, WARM_ENTRIES // (degree + 8))))


def _write_in_memory(family, n, k, settings, store):
    import graphs

    return _convert(partial(getattr(graphs, family), n, k, **settings), store)


def _write_streamed(n, k, settings, store):
    from daskksets.datasets import planted_partition

    return planted_partition(store, n, k, memory_limit="1GiB", overwrite=True, progress=False, **settings)[1]


def _write_social(n, k, settings, store):
    """The edges go to `convert` as a stream, so that this process holds 4 bytes for each and no more."""
    import pyarrow as pa

    rng, sizes = np.random.default_rng(0), shapes.falling(n, k, least=min(20, n // (2 * k)))
    sizes[0] += n - sizes.sum()
    rows, schema = rng.permutation(n).astype(np.int32), pa.schema({"source": pa.int32(), "target": pa.int32()})
    batches = (
        pa.record_batch([rows[ends[tails != heads]] for ends in (tails, heads)], schema=schema)
        for tails, heads in shapes.community_edges(sizes, **settings, **battery.SOCIAL, rng=rng, batch=1 << 21)
    )
    edges, once = pa.RecordBatchReader.from_batches(schema, batches), {"repeats": "max", "directions": "max"}
    daskksets.convert(
        edges, store, memory_limit=max(5 << 30, 140 * n), overwrite=True, scratch=store.parent, progress=False, **once
    )
    return np.arange(len(sizes), dtype=np.int32).repeat(sizes)[np.argsort(rows)]


def _write_records(n, k, settings, store):
    import pyarrow as pa

    rng, classes = np.random.default_rng(0), [np.full(1, -1)]
    rows, schema = rng.permutation(n).astype(np.int32), pa.schema({"source": "int32", "target": "int32", "score": "f4"})

    def batches():
        for first in range(0, n, 1 << 20):
            tails, heads, scores, own = shapes.record_pairs(min(n - first, 1 << 20), rng, first)
            classes.append((own + classes[-1][-1] + 1).astype(np.int32))
            yield pa.record_batch([rows[tails], rows[heads], scores], schema=schema)

    pairs = pa.RecordBatchReader.from_batches(schema, batches())
    graph = daskksets.convert(pairs, store, overwrite=True, scratch=store.parent, progress=False)
    return np.unique(np.concatenate(classes[1:])[np.argsort(rows)][graph.ids], return_inverse=True)[1].astype(np.int32)


def records(args, n):
    """Scored pairs of records in shuffled order. K is free."""
    return replace(_generated(args, "records", _write_records, n, 1, 3, {}), k="auto")


def _write_even(n, k, settings, store):
    return _convert(partial(shapes.communities, [n // k] * k, **settings), store)


def social(args, n, k, degree=24, mix=0.25):
    """Groups of falling size, with hubs and triangles, at any size."""
    return _generated(args, "social", _write_social, n, k, degree, {"degree": degree, "mix": mix})


def even(args, n, k):
    return _generated(args, "even groups", _write_even, n, k, 16, {"degree": 16, "mix": 0.1})


def planted(args, n, k, degree=20, mix=0.3, **signs):
    settings = {"degree": degree, "mix": mix, **signs}
    return _generated(args, "planted", partial(_write_in_memory, "planted"), n, k, degree, settings)


def cloud(args, n, k):
    return _generated(args, "cloud", partial(_write_in_memory, "cloud"), n, k, 12, {})


def streamed(args, n, k, degree=20, mix=0.3):
    """A planted partition from the package's own generator, which needs little memory at any size."""
    return _generated(args, "planted_partition", _write_streamed, n, k, degree, {"degree": degree, "mix": mix})
