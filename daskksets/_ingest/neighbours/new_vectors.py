"""Linking new vectors to the clustered ones, which are streamed past them."""

import collections
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._errors import MemoryLimitError
from ..._memory import MiB
from ..._store import Ids
from ..job import Job, plural
from ..source import name_of
from ..vector_sources import as_array, open_vectors
from ..vectors.stream import Vectors, of_array
from .copies import Copies
from .exact import offer_on_threads
from .nearest import NONE, Nearest
from .records import Standardiser, ids_in

_PIECE_BYTES = 16 * MiB  # of old vectors at a time
_SAMPLE = 1000  # old vectors that show how near a vector's neighbours usually are
_CLOSEST = 5  # the neighbours that count in that
_LINK_BYTES = 64  # a neighbour while it is sought, in the sparse rows, and in their copy for `Result.assign`


class Links(NamedTuple):
    rows: scipy.sparse.csr_array  # for each new vector, 1 at its nearest old ones, in the order of the result's ids
    reach: np.ndarray  # its mean distance to the nearest few
    usual: np.ndarray  # the same for a sample of the old vectors, if that was asked for


def link_new_vectors(new: Any, old: Any, ids: Ids, k: int, metric: str, job: Job, with_sample: bool = False) -> Links:
    """Link each new vector to its `k` nearest old ones. To draw a sample of those takes one more reading of them."""
    array = as_array(new, "new_vectors")
    queries = of_array(array.reshape(1, -1) if array.ndim == 1 else array, "new_vectors")
    vectors, columns = open_vectors(old, job), None
    if queries.width != vectors.width:
        raise ValueError(
            f"The new vectors have {plural(queries.width, 'feature')}, but those of {vectors.name} have "
            f"{vectors.width:,}. Make both in the same way."
        )
    k, rows = min(k, ids.n), max(_PIECE_BYTES // (4 * vectors.width), 1)
    needs = (queries.n + _SAMPLE * with_sample) * (8 * queries.width + _LINK_BYTES * k) + 4 * _PIECE_BYTES
    job.reserve({"for the new vectors": needs + 32 * vectors.n}, f"assign {plural(queries.n, 'vector')} at once")
    standardiser, by_dot, sample = Standardiser(metric), metric == "dot", None
    if vectors.n != ids.n:  # only some rows were clustered; their ids are known only once all have been read
        collections.deque(vectors.blocks, 0)
        vectors, columns = _open_again(old, job), _columns(vectors, ids)
    if with_sample:
        sample = Nearest(_sample(vectors, columns, standardiser, rows), min(k, _CLOSEST), by_dot, skip_self=True)
        vectors = _open_again(old, job)

    digests, found = Copies(vectors).digests, None
    with job.bar("Finding neighbours", vectors.n, " vectors") as bar:
        for piece in standardiser.pieces(vectors, rows):
            if found is None:  # by now the old vectors have set the centre and the scale
                (records,) = standardiser.pieces(queries, queries.n)
                found = Nearest(records, k, by_dot)
            linkable = piece[(digests[ids_in(piece)] != 0) & (columns is None or columns[ids_in(piece)] >= 0)]
            offer_on_threads(found, linkable, job)
            if sample is not None and len(sample.ids):
                offer_on_threads(sample, linkable, job)
            bar.update(len(piece))
    assert found is not None
    filled = found.ids != NONE
    linked = (_columns(vectors, ids) if columns is None else columns)[found.ids[filled]]
    links = scipy.sparse.csr_array((np.ones(len(linked)), (np.nonzero(filled)[0], linked)), (queries.n, ids.n))
    return Links(links, _reach(found, by_dot), _reach(sample, by_dot) if sample else np.empty(0))


def _open_again(old: Any, job: Job) -> Vectors:
    try:
        return open_vectors(old, job)
    except MemoryLimitError:
        raise
    except ValueError as error:
        raise ValueError(
            f"The clustered vectors must be read twice, and the second reading failed ({error}) "
            "Give them as a file or an array, not as a stream."
        ) from None


def _sample(vectors: Vectors, columns: np.ndarray | None, standardiser: Standardiser, rows: int) -> np.ndarray:
    """The records of some clustered vectors, drawn evenly from all that have links."""
    clustered = np.arange(vectors.n) if columns is None else np.flatnonzero(columns >= 0)
    chosen = np.zeros(vectors.n, bool)
    chosen[np.random.default_rng(0).choice(clustered, min(_SAMPLE, len(clustered)), replace=False)] = True
    digests, pieces = Copies(vectors).digests, standardiser.pieces(vectors, rows)
    return np.concatenate([piece[chosen[ids_in(piece)] & (digests[ids_in(piece)] != 0)] for piece in pieces])


def _reach(found: Nearest, by_dot: bool) -> np.ndarray:
    filled = found.ids[:, :_CLOSEST] != NONE
    distances = np.where(filled, found.distances[:, :_CLOSEST], 0).astype(np.float64)
    return (distances if by_dot else np.sqrt(np.maximum(distances, 0))).sum(axis=1) / np.maximum(filled.sum(axis=1), 1)


def _columns(vectors: Vectors, ids: Ids) -> np.ndarray:
    """Each row's place among `ids`, or −1. Rows without ids go by their numbers, or else by position."""
    own = vectors.ids()
    columns = (own or Ids(vectors.n)).places_in(ids)
    met = np.bincount(columns + 1, minlength=ids.n + 1)[1:]
    if met.all():
        return columns
    if own is None and vectors.n == ids.n:
        return np.arange(ids.n)
    raise ValueError(
        f"{vectors.name} has no vector for the result's point {name_of(ids, int(np.argmin(met)))}. "
        "Give the vectors that were clustered."
    )
