"""Where the time and traffic of a fit go, stage by stage. It wraps the engines' methods, and needs `n_init=1`."""

import contextlib
import time
from dataclasses import dataclass
from unittest.mock import patch

import psutil

from daskksets._runtime.dask.engine import ClusterEngine, _Attempt
from daskksets._runtime.engine import Observer
from daskksets._runtime.steps import EachItem, InOrder
from daskksets._runtime.threads import ThreadEngine

CLIENT = "opening and result"  # all that the calling process does outside the engine


@dataclass
class Span:
    """A stretch of a fit. On threads the code between two steps is a span too, and counts to the earlier one."""

    stage: str
    rounds: int = 0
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
    return sum(span.rounds for span in spans)


def on_threads(call):
    """The spans of a fit without a client, and its result."""
    timeline, outcome = Timeline(), ThreadEngine._outcome

    def watched_outcome(engine, step, owner):
        if isinstance(step, EachItem):
            span = Span(step.name, 1, max(step.count, 1))
        elif isinstance(step, InOrder):
            span = Span(step.name, 1)
        else:
            numbers = engine.shape.partitions if step.numbers is None else step.numbers
            span = Span(step.name, 1, max(len(numbers), 1), by_partition=True)
        with timeline.during(span, then=step.name):
            return outcome(engine, step, owner)

    with patch.object(ThreadEngine, "_outcome", watched_outcome):
        return _record(ThreadEngine, timeline, call)


def on_cluster(call):
    """The spans of a fit on a local cluster, and its result. Each lasts until the first worker reports."""
    timeline = Timeline(lambda: psutil.net_io_counters(pernic=True)["lo"].bytes_sent)
    run, fetch = ClusterEngine.run, _Attempt.fetch

    def watched_run(engine, name, program, resume=None, observer=None):
        observer = observer or Observer()
        with patch.object(observer, "on_step", lambda stage: timeline.begin(Span(stage))):
            return run(engine, name, program, resume, observer)

    def watched_fetch(attempt, futures):
        answers = fetch(attempt, futures)
        timeline.spans[-1].rounds += getattr(answers[0], "rounds", 1)  # a map has no status, and is one round
        return answers

    with patch.object(ClusterEngine, "run", watched_run), patch.object(_Attempt, "fetch", watched_fetch):
        return _record(ClusterEngine, timeline, call)


def _record(engine_class, timeline, call):
    def watched(method):
        def wrapper(engine, name, *arguments, **keywords):
            with timeline.during(Span(name), then=CLIENT):
                return method(engine, name, *arguments, **keywords)

        return wrapper

    with patch.multiple(engine_class, run=watched(engine_class.run), map=watched(engine_class.map)):
        result = call()
    timeline.begin(Span(CLIENT))
    return timeline.spans, result
