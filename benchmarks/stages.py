"""Where the time and traffic of a fit go, stage by stage. It wraps the engines' methods, and needs `n_init=1`."""

import contextlib
import time
from dataclasses import dataclass
from unittest.mock import patch

import psutil

from daskksets._runtime.dask.engine import ClusterEngine
from daskksets._runtime.engine import Observer
from daskksets._runtime.steps import EachItem, InOrder
from daskksets._runtime.threads import ThreadEngine

CLIENT = "opening and result"  # all that the calling process does outside the engine


@dataclass
class Span:
    """A stretch of a fit. On threads the code between two steps is a span too, and counts to the earlier one."""

    stage: str
    is_round: bool = False
    tasks: int = 1  # how many pieces could run side by side
    by_partition: bool = False  # whether a larger graph would have more pieces
    seconds: float = 0.0
    sent: int = 0  # bytes over loopback, by any process


class Timeline:
    def __init__(self, count_bytes=lambda: 0):
        self.spans, self._count_bytes = [Span(CLIENT)], count_bytes
        self._time, self._sent = time.perf_counter(), count_bytes()

    def begin(self, span):
        """End the current span, and start this one."""
        now, sent = time.perf_counter(), self._count_bytes()
        self.spans[-1].seconds, self.spans[-1].sent = now - self._time, sent - self._sent
        self._time, self._sent = now, sent
        self.spans.append(span)

    @contextlib.contextmanager
    def during(self, span, then):
        self.begin(span)
        try:
            yield
        finally:
            self.begin(Span(then))


def by_stage(spans):
    """The spans of each stage, in order of first appearance, and then all of them."""
    names = dict.fromkeys(span.stage for span in spans)
    return {name: [span for span in spans if span.stage == name] for name in names} | {"all": spans}


def seconds(spans):
    return sum(span.seconds for span in spans)


def serial_seconds(spans):
    return seconds(span for span in spans if span.tasks == 1)


def rounds(spans):
    return sum(span.is_round for span in spans)


def on_threads(call):
    """The spans of a fit without a client, and its result."""
    timeline, outcome = Timeline(), ThreadEngine._outcome

    def watched_outcome(engine, step, owner):
        if isinstance(step, EachItem):
            span = Span(step.name, True, max(step.count, 1))
        elif isinstance(step, InOrder):
            span = Span(step.name, True)
        else:
            numbers = engine.shape.partitions if step.numbers is None else step.numbers
            span = Span(step.name, True, max(len(numbers), 1), by_partition=True)
        with timeline.during(span, then=step.name):
            return outcome(engine, step, owner)

    with patch.object(ThreadEngine, "_outcome", watched_outcome):
        return _record(ThreadEngine, timeline, call)


def on_cluster(call):
    """The spans of a fit on a local cluster, and its result. A round lasts until the client hears of the next."""
    timeline, drive = Timeline(lambda: psutil.net_io_counters(pernic=True)["lo"].bytes_sent), ClusterEngine.run

    def watched_run(engine, name, program, resume=None, observer=None):
        observer = observer or Observer()
        with patch.object(observer, "on_step", lambda stage: timeline.begin(Span(stage, True))):
            return drive(engine, name, program, resume, observer)

    with patch.object(ClusterEngine, "run", watched_run):
        return _record(ClusterEngine, timeline, call)


def _record(engine_class, timeline, call):
    def watched(method):
        def wrapper(engine, name, *arguments, **keywords):
            with timeline.during(Span(name, is_round=engine_class is ClusterEngine), then=CLIENT):
                return method(engine, name, *arguments, **keywords)

        return wrapper

    with patch.multiple(engine_class, run=watched(engine_class.run), map=watched(engine_class.map)):
        result = call()
    timeline.begin(Span(CLIENT))
    return timeline.spans, result
