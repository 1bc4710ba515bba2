"""Letters between workers arrive as they were sent, in a form that kernels can use."""

import asyncio

import numpy as np
import pytest
from distributed.comm import connect, listen

from daskksets._runtime.dask import letters


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:0", "ws://127.0.0.1:0", "inproc://"])
def test_arrays_of_any_length_and_layout_arrive_equal_aligned_and_writable(address):
    rng = np.random.default_rng(0)
    contents = [
        [rng.integers(100, size=size).astype(kind) for kind in ("u1", "f8", "u2", "f4")] for size in (0, 3, 100_001)
    ]
    contents.append([rng.random((5, 3)).T, rng.random(9)[::2]])

    async def carry():
        arrived = asyncio.Queue()

        async def receive(connection):
            for _ in contents:
                arrived.put_nowait(await letters.read(connection, np.empty))
            await connection.close()

        async with listen(address, receive) as listener:
            connection = await connect(listener.contact_address)
            for number, content in enumerate(contents):
                await letters.write(connection, number, letters.pack(content, np.empty))
            found = [await asyncio.wait_for(arrived.get(), 30) for _ in contents]
            await connection.close()
            return found

    numbers, packed = zip(*asyncio.run(carry()), strict=True)
    assert numbers == (0, 1, 2, 3)
    for content, letter in zip(contents, packed, strict=True):
        for sent, got in zip(content, letters.unpack(letter), strict=True):
            np.testing.assert_array_equal(got, sent, strict=True)
            assert got.flags.aligned
            assert got.flags.writeable
