"""Gathering points into small, tight groups: one step down in a multilevel start."""

from dataclasses import dataclass

import numpy as np

from .._kernels import coarsen as kernels
from .._runtime import Block, Engine, Part
from .labels import relabel
from .objective import Objective

NO_FENCE = np.empty(0, np.int32)
_SWEEPS = 2


@dataclass
class _Moving:
    objective: Objective
    groups: np.ndarray
    mass: np.ndarray  # float32, in units of the mean point's weight
    fence: np.ndarray
    unit: float
    cap: float
    crowding: float
    seed: int = 0
    moves: int = 0


@dataclass
class _Ballot:
    groups: np.ndarray
    fence: np.ndarray
    scale: float
    favourite: np.ndarray
    lead: np.ndarray


def find_groups(
    engine: Engine,
    objective: Objective,
    strength: float,
    pieces: float,
    most: int,
    rng: np.random.Generator,
    fence: np.ndarray = NO_FENCE,
) -> tuple[np.ndarray, int]:
    """Groups of at most 1/`pieces` of the weight, and their number, which is at most `most` if that can be.

    `strength` is the graph's sum of abs(g). No group crosses from one label of `fence` to another.
    """
    n = engine.n
    unit = (sum(engine.map("group", _total_weight, objective)) or 1.0) / n
    mass = np.concatenate(engine.map("group", _weights, (objective, unit)))
    state = _Moving(objective, np.arange(n, dtype=np.int32), mass, fence, unit, n / pieces, strength / n / n)
    del mass
    for _ in range(_SWEEPS):
        state.seed, state.moves = int(rng.integers(2**62)), 0
        state = engine.chain("group", _move_part, state)
        if state.moves < n // 20:
            break
    groups, cap = state.groups, state.cap
    mass = relabel(kernels.renumber(groups, n), state.mass)
    del state
    while (m := len(mass)) > most:
        ballot = _Ballot(groups, fence, n / (strength or 1.0), np.full(m, -1, np.int32), np.zeros(m, np.float32))
        favourite = engine.fold("group", _vote_part, ballot, _winners)
        del ballot
        kernels.bundle(groups, mass, favourite, fence, cap, most)
        mass = relabel(kernels.renumber(groups, m), mass)
        if len(mass) > max(0.9 * m, most):
            if cap > n:
                break
            cap *= 2
    return groups, len(mass)


def _total_weight(block: Block, objective: Objective) -> float:
    return float(objective.weights(block).sum())


def _weights(block: Block, shared: tuple[Objective, float]) -> np.ndarray:
    return (shared[0].weights(block) / shared[1]).astype(np.float32)


def _move_part(part: Part, state: _Moving) -> None:
    block = part.block()
    order = np.random.default_rng([state.seed, part.start]).permutation(part.stop - part.start)
    weights = _weights(block, (state.objective, state.unit))
    state.moves += kernels.group_rows(
        *block.csr, weights, order, state.groups, state.mass, state.fence, state.cap, state.crowding
    )


def _vote_part(part: Part, ballot: _Ballot) -> None:
    kernels.vote_rows(*part.block().csr, ballot.groups, ballot.fence, ballot.scale, ballot.favourite, ballot.lead)


def _winners(ballot: _Ballot) -> np.ndarray:
    return ballot.favourite
