"""Sweeps at a temperature, in which sets condense out of random labels."""

from dataclasses import dataclass, field

import numpy as np

from .._kernels.anneal import heat_rows, noise_table
from .._kernels.move_rule import STRENGTH
from .._runtime import EachPartition, Partition, Shape, Steps
from .survey import Survey

_COLD = 3.0  # β, as a multiple of the critical one
_RECOIL = 0.35  # as a share of the noise in g(x,S)
_BATCHES = 4  # with fewer, too many neighbours draw at once, and weak sets fail to condense


@dataclass(frozen=True)
class Temperature:
    """How a point draws its set. Each figure follows from the graph, and none from the scale of its values."""

    beta: float
    recoil: float = 0.0
    damping: float = 1.0
    mean: float = 0.0  # of the damped values, as a share of the mean size

    @classmethod
    def of(cls, survey: Survey, choices: int, share: float = 1.0) -> "Temperature":
        """For points that choose among `choices` sets, led by the given share of their neighbours.

        A neighbour passes on the share t = (exp(βg) − 1) / (exp(βg) − 1 + choices) of its bias. At the β
        where degree · mean(t²) = 1, noise alone would freeze the labels, each point held by the echo of
        its own label. The recoil cancels that echo, so the sweeps can run colder, where sets grow faster.
        """
        size = float(np.abs(survey.sample).mean()) if len(survey.sample) else 0.0
        if size == 0:
            return cls(1 / (survey.strength or 1.0), 0.0, 1.0, 0.0)
        sample, degree = survey.sample / size, max(share * survey.degree, 2.0)

        def passed(exponent: np.ndarray | float) -> np.ndarray:
            boost = np.expm1(np.clip(exponent, -30, 30))
            return boost / (boost + choices)

        low, high = 1e-5, 20.0
        for _ in range(16):
            beta = (low * high) ** 0.5
            low, high = (beta, high) if degree * np.mean(passed(beta * sample) ** 2) < 1 else (low, beta)
        # With many sets to choose from, a friend says more than an enemy does.
        damping = round(float(np.sqrt(-passed(-low) / passed(low))), 2) if sample.max() > 0 else 1.0
        damped = np.maximum(sample, damping * sample)
        recoil = _RECOIL * np.sqrt(degree * np.mean(damped**2)) / max(survey.degree, 2.0)
        return cls(_COLD * low / size, float(recoil), damping, float(damped.mean()))


@dataclass
class Heat:
    """Labels under annealing, and the forces on them. `heat_rows` describes each."""

    labels: np.ndarray
    mass: np.ndarray
    family: int
    crowding: np.ndarray
    temperature: Temperature
    pinned: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint8))
    rule: int = STRENGTH
    slack: tuple[float, float] = (0.0, 0.0)

    def sweep(self, shape: Shape, rng: np.random.Generator) -> Steps[int]:
        """Visit every point once, and return the number of moves.

        The partitions take turns in a few batches. Within a batch each sees its own moves alone, and takes them to
        stand for the whole batch's when it weighs the sets.
        """
        noise, seed, moves = noise_table(self.family, rng), int(rng.integers(2**61)), 0
        for batch in filter(None, (shape.partitions[first::_BATCHES] for first in range(_BATCHES))):

            def draw_sets(partition: Partition, width: int = len(batch)) -> tuple[np.ndarray, np.ndarray, int]:
                block, heat = partition.rows(), self.temperature
                own, mass = self.labels[partition.start : partition.stop].copy(), self.mass.copy()
                # A set that lies mostly in this partition has few other partitions to stand for.
                elsewhere = mass / max(mass.sum(), 1e-300) * len(own) / np.maximum(np.bincount(own, None, len(mass)), 1)
                echo = np.clip(width * np.minimum(2 * elsewhere, 1), 1, width) if width > 1 else np.ones(len(mass))
                state = block.weights, self.rule, self.pinned, self.labels, own, mass, self.slack, self.family
                forces = self.crowding, heat.beta, heat.recoil, heat.damping, echo
                moved = heat_rows(*block.csr, *state, *forces, noise, seed)
                return own, (mass - self.mass) / echo, moved

            outputs = yield EachPartition("anneal", draw_sets, batch)
            for number, (own, change, moved) in zip(batch, outputs, strict=True):
                self.labels[shape.starts[number] : shape.starts[number + 1]] = own
                self.mass, moves = self.mass + change, moves + moved
            del outputs
        return moves
