"""Random graphs whose sets are known."""

from typing import TYPE_CHECKING

import numpy as np

from ._errors import whole_number
from ._kernels.planted import planted_order, planted_rows
from ._memory import Limit, MiB, resolve_limit, spare
from ._progress import progress_bar
from ._store import WRITER_BYTES, Graph, Ids, Location, write_graph
from ._store.location import StrPath

if TYPE_CHECKING:
    import scipy.sparse

__all__ = ["planted_partition", "signed_block_model"]

_ENTRIES_AT_ONCE = 1 << 20


def planted_partition(
    store: StrPath,
    n: int,
    k: int,
    *,
    degree: float = 20,
    mix: float = 0.3,
    flip: float | None = None,
    random_state: int = 0,
    memory_limit: Limit = None,
    overwrite: bool = False,
    storage_options: dict[str, object] | None = None,
    progress: bool | None = None,
) -> tuple[Graph, np.ndarray]:
    """Write a graph of `k` equal sets in shuffled order, of any size, and return it with the true labels.

    Repeated edges add up. Memory is 12 bytes a point, whatever the degree.

    Parameters
    ----------
    store
        The path or URL to write.
    n
        The number of points (nodes).
    k
        The number of sets (clusters).
    degree
        The mean number of edges of a point.
    mix
        The share of the edges that ignore the sets. The rest stay inside.
    flip
        If given, edges are +1 inside and −1 across, and this share of the signs is reversed.
    random_state
        The seed.
    memory_limit, overwrite, storage_options, progress
        As for `convert`.
    """
    import scipy.sparse as sp

    n, k = whole_number("n", n), whole_number("k", k)
    seed = whole_number("random_state", random_state, 0) % 2**62
    if k > n or not 0 <= degree <= n or not 0 <= mix <= 1 or not 0 <= (flip or 0) <= 1:
        raise ValueError("k and degree must be at most n, and mix and flip must lie from 0 to 1.")
    needs = {"for the points": 12 * n, "to write": WRITER_BYTES + 48 * MiB, "for compiled code": 96 * MiB}
    spare(resolve_limit(memory_limit), needs, f"generate {n:,} points")
    shape = k, degree * (1 - mix) / 2, degree * mix / 2, -1.0 if flip is None else float(flip), seed
    step = max(int(_ENTRIES_AT_ONCE / (degree + 4)), 1)
    with (
        write_graph(Location(store, storage_options), Ids(n), np.float32, overwrite=overwrite) as writer,
        progress_bar(progress, "generating", n, "row") as bar,
    ):
        places, points = planted_order(n, seed), np.empty(n, np.int32)
        points[places] = np.arange(n, dtype=np.int32)
        for start in range(0, n, step):
            counts, columns, values = planted_rows(start, min(start + step, n), places, points, *shape)
            rows = sp.csr_array((values, columns, np.r_[0, counts.cumsum()].astype(np.int32)), shape=(len(counts), n))
            rows.sum_duplicates()
            rows.eliminate_zeros()
            writer.append(np.diff(rows.indptr), rows.indices, rows.data)
            bar.update(len(counts))
    return writer.graph, np.remainder(places, k, out=places)


def signed_block_model(
    n: int = 2000, *, degree: float = 10, crossover: float = 0.1, gap: float = 5, random_state: int = 0
) -> "tuple[scipy.sparse.csr_array, np.ndarray]":
    """The paper's signed network of two equal blocks, as a scipy array, with the true labels.

    Positive edges lie within the blocks and negative ones across, before some signs are reversed.
    Isolated points are removed.

    Parameters
    ----------
    n
        The number of points, which must be even.
    degree
        The mean number of edges of a point.
    crossover
        The probability that an edge's sign is reversed.
    gap
        n·(p_in − p_out), where these are the probabilities of an edge within and across the blocks.
    random_state
        The seed.
    """
    import scipy.sparse as sp

    half, rng = whole_number("n", n, 4) // 2, np.random.default_rng(random_state)
    p_out = (degree - (half - 1) * gap / n) / (n - 1)
    p_in = p_out + gap / n
    if n % 2 or not (0 <= p_out <= 1 and 0 <= p_in <= 1 and 0 <= crossover <= 1):
        raise ValueError("n must be even, crossover from 0 to 1, and degree between gap / 2 and about n.")

    def block(p: float) -> sp.coo_array:
        cells = rng.choice(half * half, rng.binomial(half * half, p), replace=False)
        return sp.coo_array((np.ones(len(cells)), np.divmod(cells, half)), shape=(half, half))

    upper = sp.triu(sp.block_array([[block(p_in), -block(p_out)], [None, block(p_in)]]), 1, format="csr")
    upper.data[rng.random(upper.nnz) < crossover] *= -1
    adjacency = sp.csr_array(upper + upper.T)
    linked = np.flatnonzero(np.diff(adjacency.indptr))
    return adjacency[linked][:, linked], (linked >= half).astype(np.int32)
