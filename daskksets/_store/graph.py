"""Opening a graph store, ours or AnnData's, and reading checked ranges of its rows."""

import re
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import StoreError
from . import foreign
from .arrays import REMEDY
from .group import read_group, seal
from .ids import Ids
from .location import OWN_KEY, Location, StrPath
from .staging import put_back

if TYPE_CHECKING:
    import scipy.sparse

MAX_POINTS = 2**31 - 1  # indices are int32; offsets are int64, so entries have no such bound
_ENCODINGS = ("csr_matrix", "csc_matrix")
_OFFSETS_AT_ONCE = 1 << 20
# A store from version 0.1.0 lacks "has_ids". These are its notes on inputs that have ids of their own.
_OLD_NOTE_OF_IDS = re.compile(
    r"Ids are |Values are the edge attribute |Every edge has weight 1|Took the column |Read GML|Read GraphML"
    r"|Read a \S+ PHYLIP |Read .*, with (labels|ids in the first column)\.|Added .* listed point|Left out .* the list"
)
# A graph of nearest neighbours that lacks "links" has this note.
_OLD_NOTE_OF_LINKS = re.compile(r"Linked each of .* nearest, by (\w+) .*?(?:, as far as (\S+))?\.")


class Links(NamedTuple):
    """What the values stand for, in a graph that has links between near points only."""

    by_distance: bool  # or else by cosine or dot product
    within: float | None  # the farthest that a link reaches. Without it, the values tell nothing of nearness.
    of_vectors: bool = True  # or else of listed distances


class StoredMatrix:
    """A store's matrix. Small and picklable: workers get this, and read the entries themselves.

    Nothing leaves here unchecked, so a kernel never sees an index out of range.
    """

    by_column = False  # the stored rows are the matrix's columns, as in AnnData's CSC encoding

    def __init__(self, location: Location, n: int, arrays: Mapping[str, Any], own: dict[str, Any] | None) -> None:
        self.location, self.n, self.arrays, self.own = location, n, arrays, own
        self.nnz: int = arrays["indices"].length
        self.kind: str = own["kind"] if own else "similarity"
        stored = arrays["data"].dtype
        self.dtype = np.dtype(np.float32 if np.can_cast(stored, np.float32) else np.float64)
        if arrays["indptr"].length != n + 1 or arrays["data"].length != self.nnz:
            raise StoreError(f"The lengths of indptr, indices and data in {location} do not fit {n:,} rows. {REMEDY}")

    @property
    def fingerprint(self) -> str | None:
        """A digest of the matrix and ids, for a store of ours. Its path and notes play no part."""
        if self.own is None:
            return None
        digests = b"".join(array.digests.tobytes() for _, array in sorted(self.arrays.items()))
        return seal({key: self.own[key] for key in ("kind", "n", "first_id")}, digests)

    @property
    def links(self) -> Links | None:
        """None if the values are the user's own."""
        if self.own is None:
            return None
        if "links" in self.own:
            return self.own["links"] and Links(**self.own["links"])
        made = next(filter(None, map(_OLD_NOTE_OF_LINKS.fullmatch, self.own["notes"])), None)
        return None if made is None else Links(made[1] == "Euclidean", float(made[2]) if made[2] else None)

    @property
    def id_bytes(self) -> int:
        """What `read_ids` holds; for a foreign store, a guess."""
        if self.own is None:
            return 120 * self.n
        return sum(a.length * a.dtype.itemsize for name, a in self.arrays.items() if name.startswith("id"))

    def matches(self, attributes: dict[str, Any]) -> bool:
        """Whether these attributes, read elsewhere, are those of the same store."""
        return attributes.get(OWN_KEY) == self.own and attributes.get("shape") == [self.n, self.n]

    def offsets(self, start: int, stop: int) -> np.ndarray:
        """`indptr[start : stop + 1]`."""
        indptr = self.arrays["indptr"].read(start, stop + 1).astype(np.int64, copy=False)
        wrong = np.flatnonzero(indptr[1:] < indptr[:-1])
        ends = indptr[0] < 0 or indptr[-1] > self.nnz or (start == 0 and indptr[0] != 0)
        if len(wrong) or ends or (stop == self.n and indptr[-1] != self.nnz):
            place = f"at row {start + wrong[0]:,}" if len(wrong) else f"in rows {start:,} to {stop:,}"
            raise StoreError(f"{self.location / 'indptr'} is out of order or out of range {place}. {REMEDY}")
        return indptr

    def indices(self, indptr: np.ndarray, start: int, empty: Any = np.empty, again: bool = False) -> np.ndarray:
        """The columns, as uint32, of the rows from `start` whose offsets are `indptr`.

        If they are read `again`, the digests of our own stores prove them to be the ones that were found in range.
        """
        indices = self.arrays["indices"].read(int(indptr[0]), int(indptr[-1]), empty)
        if indices.dtype.itemsize < 4 or not indices.dtype.isnative:
            indices = indices.astype(np.int64)
        unsigned = indices.view(f"u{indices.dtype.itemsize}")  # a negative index now reads as a huge one
        is_known = again and self.own is not None
        if not is_known and len(unsigned) and unsigned.max() >= self.n:
            at = int(np.argmax(unsigned >= self.n))
            raise StoreError(
                f"{self.location / 'indices'} has index {indices[at]} in row {_row_of(indptr, start, at):,} "
                f"(entry {indptr[0] + at:,}), out of range for {self.n:,} points. {REMEDY}"
            )
        return unsigned.astype(np.uint32, copy=False)

    def data(self, indptr: np.ndarray, start: int, empty: Any = np.empty, may_be_one: bool = False) -> np.ndarray:
        """The values of the same rows. With `may_be_one`, a single value may stand for all, if they are equal."""
        if may_be_one and self.own and (value := self.arrays["data"].only_value(*indptr[[0, -1]].tolist())) is not None:
            return value.astype(self.dtype)
        data = self.arrays["data"].read(int(indptr[0]), int(indptr[-1]), empty).astype(self.dtype, copy=False)
        if self.own is None and not np.isfinite(data).all():
            at = int(np.argmin(np.isfinite(data)))
            raise ValueError(
                f"{self.location} holds {data[at]} at row {_row_of(indptr, start, at)}, column "
                f"{self.indices(indptr, start)[at]}. Replace NaN and infinity with numbers, or remove those entries."
            )
        return data

    def cuts(self, size: int, row_cost: int = 8) -> tuple[np.ndarray, np.ndarray]:
        """First rows and first entries of ranges of about `size` entries, with the ends appended.

        A row counts as `row_cost` more entries, and is never split.
        """
        rows, entries = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
        for start in range(0, self.n, _OFFSETS_AT_ONCE):
            indptr = self.offsets(start, min(start + _OFFSETS_AT_ONCE, self.n))
            costs = np.arange(row_cost * start, row_cost * (start + len(indptr)), row_cost)
            costs += indptr
            at = np.unique(costs.searchsorted(size * np.arange(costs[0] // size + 1, costs[-1] // size + 1)))
            at = at[start + at < self.n]
            rows.append(start + at)
            entries.append(indptr[at])
        return np.concatenate([*rows, [self.n]]), np.concatenate([*entries, [self.nnz]])

    def verify(self) -> None:
        """Read everything, so that any damage shows."""
        for start, stop in pairwise(self.cuts(1 << 21)[0].tolist()):
            indptr = self.offsets(start, stop)
            self.indices(indptr, start)
            self.data(indptr, start)
        self.read_ids()
        self.read_point_weights()

    def read_ids(self) -> Ids:
        if self.own is None:
            return foreign.read_ids(self.location, self.n)
        given = self.own.get("has_ids", any(map(_OLD_NOTE_OF_IDS.match, self.own["notes"])))
        return Ids.read(self.own, self.arrays, given)

    def read_point_weights(self) -> np.ndarray | None:
        """A float64 for each point, if the input had vertex weights."""
        return self.arrays["point_weights"].read() if "point_weights" in self.arrays else None


def _row_of(indptr: np.ndarray, start: int, at: int) -> int:
    return start + int(np.searchsorted(indptr, indptr[0] + at, side="right")) - 1


class Graph:
    """A matrix in a zarr store. `open_graph` and `convert` return one; it holds no entries in memory."""

    def __init__(self, rows: StoredMatrix) -> None:
        self._rows = rows

    @property
    def n(self) -> int:
        """The number of points."""
        return self._rows.n

    @property
    def nnz(self) -> int:
        """The number of stored entries. An edge between two points is two entries."""
        return self._rows.nnz

    @property
    def kind(self) -> str:
        """`"similarity"` or `"distance"`."""
        return self._rows.kind

    @property
    def path(self) -> str:
        """The store's path or URL, without credentials."""
        return str(self._rows.location)

    @property
    def notes(self) -> tuple[str, ...]:
        """What `convert` guessed, merged and dropped."""
        return tuple(self._rows.own["notes"]) if self._rows.own else ()

    @cached_property
    def ids(self) -> np.ndarray:
        """The points' ids in row order: int64, or str objects."""
        return self._rows.read_ids().to_numpy()

    @cached_property
    def sides(self) -> np.ndarray | None:
        """For a graph read with `bipartite=True`, each point's side: 0 for a row, and 1 for a column. Else None."""
        return self._rows.arrays["id_sides"].read() if "id_sides" in self._rows.arrays else None

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """The whole matrix, in memory."""
        import scipy.sparse

        indptr = self._rows.offsets(0, self.n)
        indices, data = self._rows.indices(indptr, 0).view(np.int32), self._rows.data(indptr, 0)
        if self.nnz <= MAX_POINTS:
            indptr = indptr.astype(np.int32)
        matrix = scipy.sparse.csr_array((data, indices, indptr), shape=(self.n, self.n))
        return matrix.T.tocsr() if self._rows.by_column else matrix

    def __repr__(self) -> str:
        return f"<Graph {self.path}: {self.n:,} points, {self.nnz:,} {self.kind} entries>"


def graph_rows(graph: Graph) -> StoredMatrix:
    """The stored matrix behind a graph, for reading it in ranges of rows."""
    return graph._rows


def is_graph_store(location: Location) -> bool:
    """Whether `open_graph` is the way to read what lies here."""
    attributes = location.attributes() or {}
    return OWN_KEY in attributes or attributes.get("encoding-type") in _ENCODINGS


def open_graph(path: StrPath, *, storage_options: dict[str, object] | None = None) -> Graph:
    """Open a store that `convert` wrote, or a sparse group of an AnnData zarr store.

    Parameters
    ----------
    path
        The store's path or URL.
    storage_options
        For fsspec, when `path` is a URL.
    """
    location = Location(path, storage_options)
    put_back(location)
    attributes = location.attributes()
    if attributes is None and not location.exists():
        raise location.missing("store", "Check the path, or make one with convert.")
    if attributes is None and location.is_file():
        raise StoreError(f"{location} is a file, not a graph store. Make one from it with convert, or pass it to fit.")
    attributes = attributes or {}
    if OWN_KEY in attributes:
        own = attributes[OWN_KEY]
        arrays = read_group(location, own, "graph")
        if attributes.get("shape") != [own["n"]] * 2:
            raise StoreError(f"The shape in {location / 'zarr.json'} was edited. {REMEDY}")
        return Graph(StoredMatrix(location, own["n"], arrays, own))
    if attributes.get("encoding-type") == "anndata":
        raise StoreError(f"{location} is a whole AnnData store. Name its graph: {location / 'obsp/connectivities'}")
    if attributes.get("encoding-type") not in _ENCODINGS:
        raise StoreError(
            f"{location} is not a complete graph store. Make one with convert; "
            "if a conversion was interrupted, run it again."
        )
    shape = attributes.get("shape")
    if not isinstance(shape, list) or len(shape) != 2 or shape[0] != shape[1] or not 0 < shape[0] <= MAX_POINTS:
        raise StoreError(
            f"{location} has shape {shape}, but a graph is square, with 1 to {MAX_POINTS:,} points. "
            "In an AnnData store the graphs lie under obsp."
        )
    rows = StoredMatrix(location, int(shape[0]), foreign.open_arrays(location), None)
    rows.by_column = attributes["encoding-type"] == "csc_matrix"
    return Graph(rows)
