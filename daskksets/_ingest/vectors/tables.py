"""From a table's Arrow columns to ids and vectors."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..columnar import Texts
from ..job import Job
from ..table import Table, id_items, numbers, plain
from . import roles
from .lists import to_rows
from .stream import IdCollector, Vectors, block_rows, less_totals, of_array, of_blocks, place

_THIN = 1 / 50  # sparse vectors with a smaller share of values stay sparse, and are held in memory
_VALUE_BYTES = 32  # such a value and its index, before and after the blocks are joined


def table_vectors(table: Table, job: Job, of_words: bool = False) -> Vectors:
    name = table.name
    if not table.head or not len(table.head[0]):
        raise ValueError(f"{name} has no rows or no columns: there is nothing to link.")
    ids, features, listed, firm = roles.choose(name, table.names, table.head, job, table.indexes)
    top: Any = to_rows(plain(table.head[features[0]]), None, 0, name) if listed else np.empty((0, len(features)))
    width, is_sparse = top.shape[1], hasattr(top, "nnz") and top.nnz < _THIN * np.prod(top.shape)
    is_sparse &= job.options.exact is not False
    collector = IdCollector(name, job, firm, of_words)

    def blocks() -> Iterator[Any]:
        first, step = 0, block_rows(top.nnz // top.shape[0] + 1 if is_sparse else width)
        for part in table.read(features + ([] if ids is None else [ids]), step):
            columns = list(map(plain, part))
            if ids is not None:
                collector.add(id_items(columns.pop(), name, first))
            if listed:
                rows = to_rows(columns[0], width, first, name)
                yield rows.toarray() if hasattr(rows, "nnz") and not is_sparse else rows
            else:
                yield np.column_stack([numbers(column, lambda at: place(name, first + at)) for column in columns])  # noqa: B023
            first += len(part[0])
        pa.default_memory_pool().release_unused()

    if is_sparse:
        import scipy.sparse

        held = []
        for block in blocks():
            held.append(scipy.sparse.csr_array(block))
            job.reserve({"for the sparse vectors": _VALUE_BYTES * sum(rows.nnz for rows in held)})
        vectors = dataclasses.replace(of_array(scipy.sparse.vstack(held), name), ids=collector.ids)
        return less_totals(vectors, collector.last, job)
    names = None if listed or not table.names else [table.names[at] for at in features]
    may_have_totals = not listed and ids is not None and isinstance(id_items(plain(table.head[ids]), name, 0), Texts)
    vectors = of_blocks(name, None if may_have_totals else table.n, width, blocks(), collector.ids, job, names)
    return less_totals(vectors, collector.last, job)
