"""Running on this process's threads."""

from typing import Any

from .._memory import usable_cores
from .cache import PartitionCache, baseline
from .engine import Cancelled, Engine, Observer
from .partitions import PartitionReader
from .plan import MemoryNeed, make_plan
from .shuffle import Alone, shuffle
from .steps import EachItem, EachPartition, InOrder, Milestone, Shuffle


class ThreadEngine(Engine):
    """Runs one copy of each program, and shares each step among this process's threads."""

    def __init__(
        self, reader: PartitionReader, need: MemoryNeed, limit: int, threads: int | None, scratch: str | None
    ) -> None:
        super().__init__(reader.shape)
        threads = threads or usable_cores()
        plan = make_plan(reader, need, limit, baseline(limit), threads, threads, False)
        self.in_flight = plan.in_flight
        self._cache = PartitionCache(reader, "", plan, plan.table_share(int(reader.sizes.sum())))
        self.stopping, self._cache.scratch = self._cache.stopping, scratch

    def run(self, name: str, program: Any, resume: Any = None, observer: Observer | None = None) -> Any:
        steps, observer, owner = program(self.shape, resume), observer or Observer(), object()
        outcome: Any = None
        del resume
        try:
            while not self.stopping.is_set():
                try:
                    step, outcome = steps.send(outcome), None
                except StopIteration as stop:
                    return stop.value
                if isinstance(step, Milestone):
                    observer.on_message(step.message)
                    if step.state is not None and observer.wants_state():
                        observer.on_state(step.state)
                else:
                    observer.on_step(step.name)
                    outcome = self._outcome(step, owner)
                del step
            raise Cancelled
        finally:
            self._cache.forget(owner)

    def map(self, name: str, work: Any, shared: Any) -> list[Any]:
        return self._outcome(EachPartition(name, lambda partition: work(partition.rows(), shared)), None)

    def close(self) -> None:
        self._cache.close()

    def _outcome(self, step: EachPartition | Shuffle | EachItem | InOrder, owner: object) -> Any:
        cache = self._cache
        if isinstance(step, EachItem):
            return cache.each_item(step.work, range(step.count))
        if isinstance(step, InOrder):
            return cache.in_order(step.work, step.carried, self.shape.partitions, owner)
        every = step.source.owned if step.source else self.shape.partitions
        if isinstance(step, Shuffle):
            return shuffle(step, cache, lambda work: cache.each_partition(work, every, owner, step.source), Alone())
        return cache.each_partition(step.work, every if step.numbers is None else step.numbers, owner, step.source)
