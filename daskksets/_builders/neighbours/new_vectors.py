"""Linking new vectors to the clustered ones, which are streamed past them."""

import collections
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from ..._ingest.columnar import to_numpy
from ..._ingest.job import Job, plural
from ..._ingest.source import name_of
from ..._memory import MiB
from ..._runtime.parallel import run_tasks
from ..._store import Ids
from .nearest import Nearest
from .plan import one_blas_thread
from .records import Standardiser, ids_in
from .sources import as_array, open_vectors
from .vectors import Vectors, of_array

_PIECE_BYTES = 16 * MiB  # of old vectors at a time
_SHARE = 512  # new vectors in one thread's task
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
    if vectors.n != ids.n:  # only some rows were clustered, and the ids, which say which, come last
        collections.deque(vectors.blocks, 0)
        vectors, columns = open_vectors(old, job), _columns(vectors, ids)
    k = min(k, ids.n)
    needs = queries.n * (8 * queries.width + _LINK_BYTES * k) + 4 * _PIECE_BYTES + 8 * vectors.n
    job.reserve({"for the new vectors": needs}, f"assign {plural(queries.n, 'vector')} at once")

    standardiser, found = Standardiser(metric), None
    shares = np.array_split(np.arange(queries.n), -(-queries.n // _SHARE))
    rows = max(_PIECE_BYTES // (4 * vectors.width), 1)
    with one_blas_thread(), job.bar("Finding neighbours", vectors.n, " vectors") as bar:
        for piece in standardiser.pieces(vectors.blocks, vectors.name, vectors.n, rows):
            if found is None:  # by now the old vectors have set the centre and the scale
                (records,) = standardiser.pieces(queries.blocks, queries.name, queries.n, queries.n)
                found = Nearest(records, k, metric == "dot")
            clustered = piece if columns is None else piece[columns[ids_in(piece)] >= 0]
            tasks = ((clustered, share) for share in shares)
            collections.deque(run_tasks("assign", found.offer, tasks, threads=job.threads), 0)
            bar.update(len(piece))
    assert found is not None
    linked = (_columns(vectors, ids) if columns is None else columns)[found.ids.ravel()]
    return scipy.sparse.csr_array((np.ones(len(linked)), linked, np.arange(queries.n + 1) * k), (queries.n, ids.n))


def _columns(vectors: Vectors, ids: Ids) -> np.ndarray:
    """Each row's place among `ids`, or −1. Rows without ids go by their numbers, or else by position."""
    own = vectors.ids()
    rows, wanted = (own or Ids(vectors.n)).to_arrow(), ids.to_arrow()
    if rows.type != wanted.type:
        rows, wanted = rows.cast(pa.large_string()), wanted.cast(pa.large_string())
    if rows.equals(wanted):
        return np.arange(ids.n)
    places = pc.index_in(rows, value_set=wanted)
    columns = np.where(to_numpy(pc.is_valid(places).cast(pa.uint8()), np.uint8), to_numpy(places, np.int32), -1)
    met = np.bincount(columns + 1, minlength=ids.n + 1)[1:]
    if met.all():
        return columns
    if own is None and vectors.n == ids.n:
        return np.arange(ids.n)
    raise ValueError(
        f"{vectors.name} has no vector for the result's point {name_of(ids, int(np.argmin(met)))}. "
        "Give the vectors that were clustered."
    )
