"""Graphs as stores in the work folder, each made once and then reused."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from harness import isolated

import daskksets

WARM_ENTRIES = 7_000_000  # enough to be cut into partitions, so that a fit loads the same kernels as a large one


@dataclass(frozen=True)
class Case:
    """A stored graph, and how many sets to ask for."""

    title: str
    store: Path
    k: int
    warm_store: Path  # fitted before any timing, to load the compiled code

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
    case = Case(name, store, k, store)
    return case if k else replace(case, k=len(set(case.truth.tolist()) - {-1}))


def labelled(args, networks_only=False):
    import graphs

    loaders = graphs.labelled(args.data).items()
    return [real(args, name, load) for name, load in loaders if not (networks_only and name.startswith("knn_"))]


def _generated(args, family, write, n, k, degree, settings):
    def store_of(points):
        name = "-".join(map(str, (family, points, k, *settings.values())))
        return _kept(args, name, partial(write, points, k, settings), apart=True)

    n = round(n * args.scale)
    title = ", ".join([family, f"{n:,} points", *(f"{key} {value}" for key, value in settings.items())])
    return Case(title, store_of(n), k, store_of(min(n, WARM_ENTRIES // (degree + 8))))


def _write_in_memory(family, n, k, settings, store):
    import graphs

    return _convert(partial(getattr(graphs, family), n, k, **settings), store)


def _write_streamed(n, k, settings, store):
    from daskksets.datasets import planted_partition

    return planted_partition(store, n, k, memory_limit="1GiB", overwrite=True, progress=False, **settings)[1]


def planted(args, n, k, degree=20, mix=0.3, **signs):
    settings = {"degree": degree, "mix": mix, **signs}
    return _generated(args, "planted", partial(_write_in_memory, "planted"), n, k, degree, settings)


def cloud(args, n, k):
    return _generated(args, "cloud", partial(_write_in_memory, "cloud"), n, k, 12, {})


def streamed(args, n, k, degree=20, mix=0.3):
    """A planted partition from the package's own generator, which needs little memory at any size."""
    return _generated(args, "planted_partition", _write_streamed, n, k, degree, {"degree": degree, "mix": mix})
