"""Sending a step's outputs straight from worker to worker, over dask's own connections.

Through the scheduler, a round among W workers would cost it W² messages, and several times the delay.
"""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
from distributed import Worker
from distributed.comm import Comm
from distributed.core import send_recv

from ..._memory import MiB
from ..buffers import Buffers
from ..cache import find_cache
from ..engine import Cancelled
from . import letters
from .agreement import disagreement
from .losses import WorkerLost

_HANDLER = "daskksets_deliver"
_POOLED_BYTES, _POOLED_LETTERS = 4 * MiB, 8  # fresh pages are slow to come by, but less so for larger arrays
_POLL = 0.1


class PeerLost(WorkerLost):
    """Another worker could not be reached."""


class Mailbox:
    """The messages that one run has received on this worker, by program, round and sender."""

    def __init__(self) -> None:
        self.letters: dict[tuple[str, int, int], Any] = {}
        self.arrival = threading.Condition()
        self.awaited: dict[tuple[str, int], set[tuple[str, int, int]]] = {}  # by program and round
        self._buffers = Buffers(_POOLED_LETTERS)

    def empty(self, length: int, dtype: Any) -> np.ndarray:
        return (self._buffers.empty if length <= _POOLED_BYTES else np.empty)(length, dtype)

    def put(self, attempt: str, number: int, sender: int, letter: np.ndarray) -> None:
        with self.arrival:
            self.letters[attempt, number, sender] = letter
            if self.awaited.get((attempt, number), set()) <= self.letters.keys():
                self.arrival.notify_all()

    def drop(self, attempts: Sequence[str]) -> None:
        with self.arrival:
            self.letters = {key: letter for key, letter in self.letters.items() if key[0] not in attempts}


def open_mailbox(worker: Worker) -> Mailbox:
    worker.handlers[_HANDLER] = _deliver
    return Mailbox()


async def _deliver(comm: Comm, run: str, attempt: str, sender: int, to: str) -> None:
    """Take over a connection from dask, and put its letters in the mailbox until an empty one comes."""
    mailbox = getattr(find_cache(f"{run} {to}"), "mailbox", None) or Mailbox()  # the run may have ended here
    try:
        while True:
            number, letter = await letters.read(comm, mailbox.empty)
            if not len(letter):
                return
            mailbox.put(attempt, number, sender, letter)
            del letter
    except OSError:
        comm.abort()


class Exchange:
    """One worker's end of the messages among the copies of one program."""

    def __init__(self, worker: Worker, mailbox: Mailbox, cache: str, attempt: str, team: Sequence[str]) -> None:
        run, address = cache.split()  # the scheduler's address for this worker, which may differ from its own
        self._worker, self._mailbox, self._run, self._attempt, self._team = worker, mailbox, run, attempt, team
        self.place = team.index(address)
        self.round = self.bytes_sent = 0
        self.subject = ""  # of this round's letters: equal copies of a program are at the same step
        self._sending: list[Future[None]] = []
        # A letter gets no reply, which would double the cost. So its connection is kept, and watched for a break.
        self._connections: dict[int, Comm] = {}
        self._in_turn = asyncio.Lock()

    def send(self, content: Any, places: Sequence[int]) -> None:
        """Start sending. A failure shows while this worker next waits."""
        if places:
            letter = letters.pack((self.subject, content), self._mailbox.empty)
            self.bytes_sent += len(letter) * len(places)
            self._start(self._post(letter, self.round, places))

    def receive(self, places: Sequence[int], is_wanted: Callable[[], bool]) -> list[Any]:
        """What these workers sent in this round."""
        keys, mailbox = [(self._attempt, self.round, place) for place in places], self._mailbox
        mailbox.awaited[self._attempt, self.round] = set(keys)  # so that only the last letter wakes this thread
        try:
            self._wait(lambda: all(key in mailbox.letters for key in keys), is_wanted)
        finally:
            del mailbox.awaited[self._attempt, self.round]
        with mailbox.arrival:
            arrived = [mailbox.letters.pop(key) for key in keys]
        opened = [letters.unpack(letter) for letter in arrived]
        for place, (subject, _) in zip(places, opened, strict=True):
            if subject != self.subject:
                raise disagreement(self._team[self.place], self._team[place])
        return [content for _, content in opened]

    def finish(self, is_wanted: Callable[[], bool]) -> None:
        """Wait until the first worker, whose result counts, has had all that was sent to it."""
        if self.place:
            self._start(self._hand_back(0, confirm=True))
        for sending in self._sending:
            sending.add_done_callback(lambda _: self._wake())
        self._wait(lambda: all(sending.done() for sending in self._sending), is_wanted)

    def close(self) -> None:
        for place in range(len(self._team)):
            self._start(self._hand_back(place))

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

    async def _post(self, letter: np.ndarray, number: int, places: Sequence[int]) -> None:
        async with self._in_turn:
            if strangers := [place for place in places if place not in self._connections]:
                await asyncio.gather(*map(self._connect, strangers))
            for place in places:
                await letters.write(self._connections[place], number, letter)

    async def _connect(self, place: int) -> None:
        connection = await self._worker.rpc.connect(self._team[place])
        greeting = {"run": self._run, "attempt": self._attempt, "sender": self.place, "to": self._team[place]}
        await connection.write({"op": _HANDLER, "reply": False, **greeting})
        self._connections[place] = connection

    async def _hand_back(self, place: int, confirm: bool = False) -> None:
        """End the letters on a connection, and return it to dask's pool."""
        async with self._in_turn:
            if (connection := self._connections.pop(place, None)) is not None:
                try:
                    await letters.write(connection, 0, np.empty(0, np.uint8))
                    if confirm:
                        await send_recv(connection, op="echo")  # it is handled after the letters before it
                finally:
                    self._worker.rpc.reuse(self._team[place], connection)
