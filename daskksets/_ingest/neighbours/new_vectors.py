"""Linking new vectors to the clustered ones, which are streamed past them."""

import collections
from typing import Any

import numpy as np
import scipy.sparse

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
_LINK_BYTES = 64  # a neighbour while it is sought, in the sparse rows, and in their copy for `Result.assign`


def link_new_vectors(new: Any, old: Any, ids: Ids, k: int, metric: str, job: Job) -> scipy.sparse.csr_array:
    """A row for each new vector, with 1 at its `k` nearest old ones. The columns are in the order of `ids`."""
    array = as_array(new, "new_vectors")
    queries = of_array(array.reshape(1, -1) if array.ndim == 1 else array, "new_vectors")
    vectors, columns = open_vectors(old, job), None
    if queries.width != vectors.width:
        raise ValueError(
            f"The new vectors have {plural(queries.width, 'feature')}, but those of {vectors.name} have "
            f"{vectors.width:,}. Make both in the same way."
        )
    if vectors.n != ids.n:  # only some rows were clustered; their ids are known only once all have been read
        collections.deque(vectors.blocks, 0)
        vectors, columns = open_vectors(old, job), _columns(vectors, ids)
    k = min(k, ids.n)
    needs = queries.n * (8 * queries.width + _LINK_BYTES * k) + 4 * _PIECE_BYTES + 16 * vectors.n
    job.reserve({"for the new vectors": needs}, f"assign {plural(queries.n, 'vector')} at once")

    standardiser, found = Standardiser(metric), None
    digests = Copies(vectors).digests
    rows = max(_PIECE_BYTES // (4 * vectors.width), 1)
    with job.bar("Finding neighbours", vectors.n, " vectors") as bar:
        for piece in standardiser.pieces(vectors, rows):
            if found is None:  # by now the old vectors have set the centre and the scale
                (records,) = standardiser.pieces(queries, queries.n)
                found = Nearest(records, k, metric == "dot")
            linkable = (digests[ids_in(piece)] != 0) & (columns is None or columns[ids_in(piece)] >= 0)
            offer_on_threads(found, piece[linkable], job)
            bar.update(len(piece))
    assert found is not None
    filled = found.ids != NONE
    linked = (_columns(vectors, ids) if columns is None else columns)[found.ids[filled]]
    return scipy.sparse.csr_array((np.ones(len(linked)), (np.nonzero(filled)[0], linked)), (queries.n, ids.n))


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
