"""Tables in Arrow's own files and streams, also called Feather."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ..._errors import blaming
from ..io.files import COPY_AGAIN, File
from ..job import Job
from ..table import ARROW_DAMAGE, Table, with_saved_index
from .opened import Opened

_BATCH = "for one batch of the Arrow file"


def table_of_feather(opened: Opened) -> Table:
    return Table.of_batches(opened.name, (batch for file in opened.files() for batch in _batches(file, opened.job)))


def _batches(file: File, job: Job) -> Iterator[Any]:
    source = file.random_access(job)
    try:
        with blaming(f"{file.name} is not a whole Arrow file", COPY_AGAIN, *ARROW_DAMAGE):
            for batch in _stored_batches(file, source, job):
                batch.validate(full=True)
                job.reserve_at_least(_BATCH, 3 * batch.nbytes)
                yield batch
    except MemoryError as error:  # a damaged length asks for more than there is
        raise ValueError(f"{file.name} is damaged, or needs smaller batches to fit in memory ({error!r}).") from None


def _stored_batches(file: File, source: Any, job: Job) -> Iterator[Any]:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    if not file.head.startswith(b"ARROW1"):
        stream = pa.ipc.open_stream(source, options=options)
        return with_saved_index(stream, stream.schema, lambda: 0)
    reader = pa.ipc.open_file(source, options=options)
    numbers, get = range(reader.num_record_batches), reader.get_batch
    job.reserve_at_least(_BATCH, 3 * (file.size or 0) // max(len(numbers), 1))
    return with_saved_index(map(get, numbers), reader.schema, lambda: sum(map(len, map(get, numbers))))
