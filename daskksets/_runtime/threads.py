"""Running on this process's threads."""

import copy
import os
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .engine import StoreEngine
from .holder import Holder, baseline
from .partitions import Partitions
from .plan import Demand, make_plan, table_share


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadEngine(StoreEngine):
    def __init__(self, partitions: Partitions, demand: Demand, limit: int, threads: int | None) -> None:
        super().__init__(partitions)
        threads = threads or cores()
        self.plan = plan = make_plan(partitions, demand, limit, baseline(), threads, threads, False)
        self.in_flight = plan.in_flight
        share = table_share(plan.room, int(self.sizes.sum()))
        self.holder = Holder(partitions, "", limit, plan.working, plan.scans, share)
        self.stopping = self.holder.stopping
        self._pool = ThreadPoolExecutor(plan.scans, "daskksets-scan")

    def forget(self, owner: Hashable) -> None:
        self.holder.forget(owner)

    def close(self) -> None:
        self.stopping.set()
        self._pool.shutdown(cancel_futures=True)
        self.holder.close()

    def _fold(self, name: str, step: Any, state: Any, then: Any) -> Any:
        return self.holder.chain(step, state, self.partitions, then)

    def _lanes(self, name: str, step: Any, state: Any, rounds: list[list[range]], merge: Any) -> Any:
        for runs in rounds:
            states = [state, *(copy.deepcopy(state) for _ in runs[1:])]
            calls = [(step, own, run) for own, run in zip(states, runs, strict=True)]
            state = merge(self._all(self.holder.chain, calls), self._points(runs))
        return state

    def _map(self, name: str, step: Any, shared: Any, numbers: range) -> list[Any]:
        calls = [(step, shared, piece) for piece in self._pieces(numbers, self.plan.scans)]
        return [output for outputs in self._all(self.holder.map, calls) for output in outputs]

    def _all(self, function: Any, calls: list[tuple[Any, ...]]) -> list[Any]:
        others = [self._pool.submit(function, *call) for call in calls[1:]]
        return [function(*calls[0]), *(future.result() for future in others)]
