"""Sweeps at a temperature, in which sets condense out of random labels."""

from dataclasses import dataclass, field

import numpy as np

from ..._kernels.anneal import anneal_rows, noise_table
from ..._kernels.move_rule import STRENGTH
from ..._runtime import Block, Steps
from ..level import Level
from ..settings import Settings
from ..survey import Survey
from .sweeps import NO_BITS


@dataclass(frozen=True)
class Temperature:
    """How a point draws its set. Each figure follows from the graph, and none from the scale of its values."""

    beta: float
    self_penalty: float = 0.0
    damping: float = 1.0
    mean: float = 0.0  # of the damped values, as a share of the mean size

    @classmethod
    def of(cls, survey: Survey, settings: Settings, choices: int, share: float = 1.0) -> "Temperature":
        """Choose β as `Settings.coldness` times the value at which noise alone would freeze the labels.

        The points choose among `choices` sets, and the given `share` of their neighbours have a say.

        A neighbour passes on the share t = (exp(βg) − 1) / (exp(βg) − 1 + choices) of its bias. At the β
        where degree · mean(t²) = 1, noise alone would freeze the labels, each point held by the neighbours
        that it has swayed. The self-penalty cancels that, so the sweeps can run colder, where sets grow faster.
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
        self_penalty = settings.self_penalty * np.sqrt(degree * np.mean(damped**2)) / max(survey.degree, 2.0)
        return cls(settings.coldness * low / size, float(self_penalty), damping, float(damped.mean()))


@dataclass
class Sampler:
    """Labels under annealing, and the forces on them. `anneal_rows` describes each."""

    labels: np.ndarray
    mass: np.ndarray
    family: int
    crowding: np.ndarray
    temperature: Temperature
    pinned: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint8))
    rule: int = STRENGTH
    slack: tuple[float, float] = (0.0, 0.0)

    def sweep(self, level: Level, rng: np.random.Generator, noise: np.ndarray | None = None) -> Steps[int]:
        """Visit every point once, and return the number of moves. Many short sweeps can share one table of `noise`.

        The partitions take turns in a few batches. Within a batch each sees its own moves alone, and takes them to
        stand for the whole batch's when it weighs the sets.
        """
        noise = noise_table(self.family, rng) if noise is None else noise
        seed, moves, turns = int(rng.integers(2**61)), 0, level.settings.annealing_batches
        for batch in filter(None, (level.shape.partitions[first::turns] for first in range(turns))):

            def draw_sets(block: Block, width: int = len(batch)) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
                own, mass, now = self.labels[block.start : block.stop].copy(), self.mass.copy(), self.temperature
                multiplier = np.ones(len(mass))
                if width > 1:  # a set that lies mostly in this partition has few other partitions to stand for
                    spread = (
                        mass / max(mass.sum(), 1e-300) * len(own) / np.maximum(np.bincount(own, None, len(mass)), 1)
                    )
                    multiplier = np.clip(width * np.minimum(2 * spread, 1), 1, width)
                state = block.weights, self.rule, self.pinned, self.labels, own, mass, self.slack, self.family
                forces = self.crowding, now.beta, now.self_penalty, now.damping, multiplier
                moved = anneal_rows(block.csr, *state, *forces, noise, seed, NO_BITS)
                sets = np.flatnonzero(mass != self.mass)
                return own, sets, ((mass - self.mass) / multiplier)[sets], moved

            outputs = yield from level.each("anneal", draw_sets, batch)
            for number, (own, sets, change, moved) in zip(batch, outputs, strict=True):
                level.part(self.labels, number)[:], moves = own, moves + moved
                self.mass[sets] += change
            del outputs
        return moves
