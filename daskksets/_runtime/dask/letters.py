"""Letters between workers: how an object becomes bytes, and how those cross one of dask's connections."""

import pickle
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from distributed.comm import Comm
from distributed.comm.tcp import TCP
from distributed.protocol import to_serialize

_HEADER = struct.Struct("<qq")  # the round, and the letter's length
_ALIGNMENT = 8
_SHORT = 1 << 14  # such a letter is joined to its header, which spares a packet

Allocate = Callable[[int, Any], np.ndarray]  # as `np.empty`


def pack(content: Any, empty: Allocate) -> np.ndarray:
    """The number of parts, their lengths, and the parts: a pickle, and then the bytes of each of its arrays."""
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(content, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(pickled), *(buffer.raw() for buffer in buffers)]
    parts.insert(0, np.array([len(parts), *map(len, parts)], np.int64).data.cast("B"))
    letter, at = empty(sum(_padded(len(part)) for part in parts), np.uint8), 0
    for part in parts:
        end = at + len(part)
        letter.data[at:end], at = part, _padded(end)
        letter[end:at] = 0
    return letter


def unpack(letter: np.ndarray) -> Any:
    """The arrays stay where they are in the letter, since a copy would need fresh pages."""
    count = int(letter[:8].view(np.int64)[0])
    parts, at = [], 8 * (count + 1)
    for length in letter[8:at].view(np.int64).tolist():
        parts.append(letter.data[at : at + length])
        at += _padded(length)
    return pickle.loads(parts[0], buffers=parts[1:])


async def write(connection: Comm, number: int, letter: np.ndarray) -> None:
    """On TCP and TLS it goes straight into the stream: dask's framing costs more than sending a short letter does."""
    if not isinstance(connection, TCP):
        await connection.write({"number": number, "letter": to_serialize(letter)})
    elif connection.stream is None:
        raise ConnectionError("The connection is closed.")
    elif len(letter) <= _SHORT:
        connection.stream.write(_HEADER.pack(number, len(letter)) + letter.data)
    else:
        connection.stream.write(_HEADER.pack(number, len(letter)))
        connection.stream.write(letter.data)


async def read(connection: Comm, empty: Allocate) -> tuple[int, np.ndarray]:
    """The next letter, after the number of its round."""
    if not isinstance(connection, TCP):
        message = await connection.read()
        return message["number"], message["letter"].copy()  # so that it is aligned and writable, as kernels expect
    if (stream := connection.stream) is None:
        raise ConnectionError("The connection is closed.")
    number, length = _HEADER.unpack(await stream.read_bytes(_HEADER.size))
    letter = empty(length, np.uint8)
    if length:
        await stream.read_into(letter.data)  # type: ignore[arg-type]
    return number, letter


def _padded(length: int) -> int:
    return length + -length % _ALIGNMENT
