"""Tables in Arrow's own files and streams, also called Feather."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from ..._errors import blaming
from ..io.files import COPY_AGAIN, File
from ..table import ARROW_DAMAGE, Table, with_saved_index
from .opened import Opened

_BATCH = "for one batch of the Arrow file"


def table_of_feather(opened: Opened) -> Table:
    return Table.of_batches(opened.name, (batch for file in opened.files() for batch in _batches(file, opened)))


def _batches(file: File, opened: Opened) -> Iterator[Any]:
    source, options = file.random_access(job := opened.job), pa.ipc.IpcReadOptions(use_threads=False)
    again: Iterable[Any] = ()  # to count the rows, which a stream does not allow
    try:
        with blaming(f"{file.name} is not a whole Arrow file", COPY_AGAIN, *ARROW_DAMAGE):
            if file.head.startswith(b"ARROW1"):
                reader = pa.ipc.open_file(source, options=options)
                job.reserve_at_least(_BATCH, 3 * (file.size or 0) // max(reader.num_record_batches, 1))
                stored, again = (map(reader.get_batch, range(reader.num_record_batches)) for _ in range(2))
            else:
                stored = reader = pa.ipc.open_stream(source, options=options)
            for batch in with_saved_index(stored, reader.schema, lambda: sum(map(len, again)), file is not opened.file):
                batch.validate(full=True)
                job.reserve_at_least(_BATCH, 3 * batch.nbytes)
                yield batch
    except MemoryError as error:  # a damaged length asks for more than there is
        raise ValueError(f"{file.name} is damaged, or needs smaller batches to fit in memory ({error!r}).") from None
