"""Sending a step's outputs straight from worker to worker, over dask's own connections.

Through the scheduler, a round among W workers would cost it W² messages, and several times the delay.
"""

import asyncio
import pickle
import threading
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future
from typing import Any

from distributed import Worker
from distributed.comm import Comm
from distributed.core import send_recv
from distributed.protocol import to_serialize

from ..cache import find_cache
from ..engine import Cancelled

_HANDLER = "daskksets_deliver"
_INLINE_BYTES = 1 << 16  # a larger message goes as a frame of its own, which is not copied
_POLL = 0.1


class PeerLost(Exception):
    """Another worker could not be reached."""


class Mailbox:
    """The messages that one run has received on this worker, by program, round and sender."""

    def __init__(self) -> None:
        self.letters: dict[tuple[str, int, int], Any] = {}
        self.arrival = threading.Condition()

    def drop(self, attempts: Sequence[str]) -> None:
        with self.arrival:
            self.letters = {key: letter for key, letter in self.letters.items() if key[0] not in attempts}


def open_mailbox(worker: Worker) -> Mailbox:
    worker.handlers[_HANDLER] = _deliver
    return Mailbox()


def _deliver(run: str, attempt: str, number: int, sender: int, letter: Any, to: str) -> None:
    if (cache := find_cache(f"{run} {to}")) is not None:
        with cache.mailbox.arrival:
            cache.mailbox.letters[attempt, number, sender] = letter
            cache.mailbox.arrival.notify_all()


class Exchange:
    """One worker's end of the messages among the copies of one program."""

    def __init__(self, worker: Worker, mailbox: Mailbox, cache: str, attempt: str, team: Sequence[str]) -> None:
        run, address = cache.split()  # the scheduler's address for this worker, which may differ from its own
        self._worker, self._mailbox, self._run, self._attempt, self._team = worker, mailbox, run, attempt, team
        self.place = team.index(address)
        self.round = self.bytes_sent = 0
        self._sending: list[Future[None]] = []
        # A letter gets no reply, which would double the cost. So its connection is kept, and watched for a break.
        self._connections: dict[int, Comm] = {}
        self._in_turn = asyncio.Lock()

    def send(self, content: Any, places: Sequence[int]) -> None:
        """Start sending. A failure shows while this worker next waits."""
        if places:
            letter = pickle.dumps(content, protocol=5)
            self.bytes_sent += len(letter) * len(places)
            self._start(self._post(letter, self.round, places))

    def receive(self, places: Sequence[int], is_wanted: Callable[[], bool]) -> list[Any]:
        """What these workers sent in this round."""
        keys, mailbox = [(self._attempt, self.round, place) for place in places], self._mailbox
        self._wait(lambda: all(key in mailbox.letters for key in keys), is_wanted)
        contents = []
        for key in keys:
            with mailbox.arrival:
                letter = mailbox.letters.pop(key)
            contents.append(pickle.loads(letter))
        return contents

    def finish(self, is_wanted: Callable[[], bool]) -> None:
        """Wait until the first worker, whose result counts, has had all that was sent to it."""
        if self.place:
            self._start(self._confirm(0))
        for sending in self._sending:
            sending.add_done_callback(lambda _: self._wake())
        self._wait(lambda: all(sending.done() for sending in self._sending), is_wanted)

    def close(self) -> None:
        self._start(self._release())

    def _start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        try:
            self._sending.append(asyncio.run_coroutine_threadsafe(coroutine, self._worker.loop.asyncio_loop))  # type: ignore[attr-defined]
        except RuntimeError:  # the worker has closed
            coroutine.close()

    def _wake(self) -> None:
        with self._mailbox.arrival:
            self._mailbox.arrival.notify_all()

    def _wait(self, is_over: Callable[[], bool], is_wanted: Callable[[], bool]) -> None:
        while True:
            with self._mailbox.arrival:
                over = self._mailbox.arrival.wait_for(is_over, _POLL)
            for sending in [sending for sending in self._sending if sending.done()]:
                self._sending.remove(sending)
                if sending.cancelled() or sending.exception():
                    raise PeerLost("it was cancelled" if sending.cancelled() else repr(sending.exception()))
            if over:
                return
            if not is_wanted():
                raise Cancelled
            if any(connection.closed() for connection in list(self._connections.values())):
                raise PeerLost("a connection between workers broke")

    async def _post(self, letter: bytes, number: int, places: Sequence[int]) -> None:
        body = letter if len(letter) <= _INLINE_BYTES else to_serialize(memoryview(letter))
        message = {"run": self._run, "attempt": self._attempt, "number": number, "sender": self.place, "letter": body}
        async with self._in_turn:
            await asyncio.gather(*(self._connect(place) for place in places if place not in self._connections))
            for place in places:
                await self._connections[place].write(
                    {"op": _HANDLER, "reply": False, "to": self._team[place], **message}
                )

    async def _connect(self, place: int) -> None:
        self._connections[place] = await self._worker.rpc.connect(self._team[place])

    async def _confirm(self, place: int) -> None:
        async with self._in_turn:
            if place in self._connections:
                await send_recv(self._connections[place], op="echo")  # it is handled after the letters before it

    async def _release(self) -> None:
        async with self._in_turn:
            while self._connections:
                place, connection = self._connections.popitem()
                self._worker.rpc.reuse(self._team[place], connection)
