"""A model of one fit's time on W workers: serial + parallel / W + rounds × (a + b W).

The serial and parallel seconds and the rounds are those of a fit on one thread. A step of t equal tasks takes
ceil(t / W) / t of its time, which is 1 / W when the workers share it evenly. A lone worker makes no round trips.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import stages
from scipy.optimize import nnls


@dataclass(frozen=True)
class Model:
    spans: list  # of the fit on one thread
    slowdown: float  # of a worker against that thread
    a: float = 0.0
    b: float = 0.0

    @classmethod
    def fitted(cls, spans, times):
        """`times` maps workers to seconds. One worker gives the slowdown, and the others a and b by least squares.

        One other count cannot tell a from b. Then all goes to b, which is the worse for large clusters.
        """
        client = stages.seconds(span for span in spans if span.stage == stages.CLIENT)
        plain = cls(spans, (times[1] - client) / (stages.seconds(spans) - client))
        counts = [count for count in times if count > 1]
        each_round = np.array([times[count] - plain.seconds(count) for count in counts]) / stages.rounds(spans)
        if len(counts) == 1:
            return cls(spans, plain.slowdown, 0.0, max(each_round[0], 0.0) / counts[0])
        weights = 1 / np.array([times[count] for count in counts])  # so that relative errors count
        terms = np.column_stack([np.ones(len(counts)), counts])
        return cls(spans, plain.slowdown, *nnls(terms * weights[:, None], each_round * weights)[0])

    def terms(self, workers):
        """The serial, parallel and round-trip seconds."""
        serial = parallel = 0.0
        for span in self.spans:
            seconds = span.seconds * (1 if span.stage == stages.CLIENT else self.slowdown)
            if span.tasks == 1:
                serial += seconds
            else:
                parallel += seconds * math.ceil(span.tasks / workers) / span.tasks
        return serial, parallel, stages.rounds(self.spans) * (self.a + self.b * workers) * (workers > 1)

    def seconds(self, workers):
        return sum(self.terms(workers))


def extrapolated(spans, small_spans, shrinkage, growth):
    """The spans for a graph `growth` times as large, given those for one `shrinkage` times as large, below 1.

    The serial and the parallel time of each stage follow the straight line through the two sizes, but they neither
    fall nor grow faster than the graph.
    """

    def seconds_like(span, among):
        kind = span.stage, span.tasks == 1
        return stages.seconds(other for other in among if (other.stage, other.tasks == 1) == kind)

    def grown(span):
        gained = 1 - seconds_like(span, small_spans) / seconds_like(span, spans)
        growing_share = np.clip(gained / (1 - shrinkage), 0, 1) if shrinkage < 1 else 1
        tasks = math.ceil(span.tasks * growth) if span.by_partition and span.tasks > 1 else span.tasks
        return replace(span, seconds=span.seconds * (1 + growing_share * (growth - 1)), tasks=tasks)

    return [grown(span) for span in spans]
