"""From a table's Arrow columns to ids and vectors."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..job import Job
from ..table import Table, id_items, numbers, plain
from . import roles
from .lists import to_rows
from .stream import IdCollector, Vectors, block_rows, of_blocks, place


def table_vectors(table: Table, job: Job) -> Vectors:
    name = table.name
    if not table.head or not len(table.head[0]):
        raise ValueError(f"{name} has no rows or no columns: there is nothing to link.")
    ids, features, listed, firm = roles.choose(name, table.names, table.head, job, table.indexes)
    width = to_rows(plain(table.head[features[0]][:1]), None, 0, name).shape[1] if listed else len(features)
    collector = IdCollector(name, job, firm)

    def blocks() -> Iterator[np.ndarray]:
        first = 0
        for part in table.read(features + ([] if ids is None else [ids]), block_rows(width)):
            columns = list(map(plain, part))
            if ids is not None:
                collector.add(id_items(columns.pop(), name, first))
            if listed:
                yield to_rows(columns[0], width, first, name)
            else:
                yield np.column_stack([numbers(column, lambda at: place(name, first + at)) for column in columns])  # noqa: B023
            first += len(part[0])
        pa.default_memory_pool().release_unused()

    names = None if listed or not table.names else [table.names[at] for at in features]
    return of_blocks(name, table.n, width, blocks(), collector.ids, job, names)
