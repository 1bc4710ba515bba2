"""Sweeps at a temperature, in which sets condense out of random labels."""

from dataclasses import dataclass

import numpy as np

from .._kernels.anneal import heat_rows
from .._runtime import Engine, Part
from .survey import Survey

_COLD = 3.0  # β, as a multiple of the critical one
_RECOIL = 0.35  # as a share of the noise in g(x,S)
_LANES, _ROUNDS = 2, 2
_LANED_PARTITIONS = 12


@dataclass(frozen=True)
class Climate:
    """How a point draws its set. Each figure follows from the graph, and none from the scale of its values."""

    beta: float
    recoil: float
    damping: float
    mean: float  # of the damped values, as a share of the mean size

    @classmethod
    def of(cls, survey: Survey, choices: int, share: float = 1.0) -> "Climate":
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
    """What an annealing sweep hands on. See `heat_rows`."""

    labels: np.ndarray
    mass: np.ndarray
    family: int
    crowding: np.ndarray
    climate: Climate
    lanes: int = 1
    seed: int = 0
    moves: int = 0
    agreed: tuple[np.ndarray, int] = (np.empty(0), 0)  # the mass and the moves when the lanes last met


def heat_sweeps(engine: Engine, heat: Heat, rng: np.random.Generator, count: int = 1) -> Heat:
    """Visit every point `count` times. A large graph is swept in lanes side by side, which meet between rounds."""
    runs = engine.runs(_LANES * _ROUNDS)
    laned = len(engine.partitions) >= _LANED_PARTITIONS and all(runs)
    rounds = [runs[number::_ROUNDS] for number in range(_ROUNDS)] if laned else [[engine.partitions]]
    heat.lanes, heat.seed, heat.moves, heat.agreed = len(rounds[0]), int(rng.integers(2**61)), 0, (heat.mass.copy(), 0)
    return engine.lanes("anneal", _heat_part, heat, rounds * count, _meet)


def _meet(ends: list[Heat], points: list[slice]) -> Heat:
    heat = ends[0]
    for end, span in zip(ends[1:], points[1:], strict=True):
        heat.labels[span] = end.labels[span]
    mass, moves = heat.agreed
    heat.mass = mass + sum(end.mass - mass for end in ends) / len(ends)
    heat.moves = moves + sum(end.moves - moves for end in ends)
    heat.seed, heat.agreed = heat.seed + (1 << 40), (heat.mass.copy(), heat.moves)
    return heat


def _heat_part(part: Part, heat: Heat) -> None:
    climate = heat.climate
    forces = climate.beta, heat.crowding, climate.recoil, climate.damping, float(heat.lanes)
    heat.moves += heat_rows(*part.block().csr, heat.labels, heat.mass, heat.family, *forces, heat.seed)
