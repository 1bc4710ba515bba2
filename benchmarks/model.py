"""A model of one fit's time on W workers: serial + parallel / W + rounds × (a + b W).

The serial and parallel seconds and the rounds are those of a fit on one thread. A step of t equal tasks takes
ceil(t / W) / t of its time, which is 1 / W when the workers share it evenly. A lone worker makes no round trips.
"""

import math
from dataclasses import dataclass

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

    def terms(self, workers, growth=1):
        """The serial, parallel and round-trip seconds, for a graph `growth` times as large."""
        serial = parallel = 0.0
        for span in self.spans:
            seconds = span.seconds * growth * (1 if span.stage == stages.CLIENT else self.slowdown)
            tasks = span.tasks * (growth if span.by_partition else 1)
            if span.tasks == 1:
                serial += seconds
            else:
                parallel += seconds * math.ceil(tasks / workers) / tasks
        return serial, parallel, stages.rounds(self.spans) * (self.a + self.b * workers) * (workers > 1)

    def seconds(self, workers):
        return sum(self.terms(workers))
