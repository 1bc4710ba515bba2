"""The first pass over a graph: its sums, a sample of its values, and checks on a store that is not ours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash

from .._kernels import survey as kernels
from .._runtime import Block, Engine

_SAMPLE = 1 << 14
_PROBED_PARTITIONS, _PROBED_ROWS = 8, 2000


class NotSymmetric(Exception):
    """A foreign store is asymmetric or repeats entries, so it has to be converted first."""


@dataclass(frozen=True)
class Survey:
    total: float  # the sum of g
    strength: float  # the sum of abs(g)
    trace: float
    degree: float  # entries in a row that has any
    sample: np.ndarray  # some values off the diagonal
    digest: str  # of the entries, if they were verified


def take_survey(engine: Engine, verify: bool) -> Survey:
    stride = (engine.nnz // _SAMPLE) | 1
    sums, samples, checks = zip(*engine.map("survey", _survey_block, (stride, verify)), strict=True)
    total, strength, trace, occupied = np.sum(sums, axis=0).tolist()
    if not strength < 1e150 or 0 < strength < 1e-150:
        raise ValueError(f"The sizes of the entries add up to {strength:.3g}. Scale them nearer to 1.")
    digest = ""
    if verify:
        skews, repeats, digests = zip(*checks, strict=True)
        if sum(skews) % 2**64 or any(repeats):
            raise NotSymmetric
        digest = xxhash.xxh3_128_hexdigest(b"".join(digests))
    return Survey(total, strength, trace, engine.nnz / max(occupied, 1), np.concatenate(samples), digest)


def _survey_block(block: Block, shared: tuple[int, bool]) -> tuple[list[Any], np.ndarray, Any]:
    stride, verify = shared
    sums = [*kernels.row_sums(*block.csr).sum(axis=1), np.count_nonzero(np.diff(block.indptr))]
    at = np.arange(0, len(block.indices), stride)
    at = at[block.indices[at] != block.start + np.searchsorted(block.indptr, at, side="right") - 1]
    sample = block.data[at * (len(block.data) > 1)].astype(np.float64)
    if not verify:
        return sums, sample, None
    digest = b"".join(xxhash.xxh3_128_digest(array.data) for array in block.csr[1:])
    return sums, sample, (*kernels.skew(*block.csr), digest)


def locality(engine: Engine) -> float:
    """How often two neighbours of a point have another neighbour in common: near 0 in a random-like graph."""
    least = np.concatenate(engine.map("probe", _least_neighbours, None))
    stride = -(-len(engine.partitions) // _PROBED_PARTITIONS)
    found, looked = np.sum(engine.map("probe", _shared_neighbours, least, stride), axis=0)
    return float(found / max(looked, 1))


def _least_neighbours(block: Block, _: None) -> np.ndarray:
    return kernels.least_neighbours(block.start, block.indptr, block.indices)


def _shared_neighbours(block: Block, least: np.ndarray) -> tuple[int, int]:
    stride = max((block.stop - block.start) // _PROBED_ROWS, 1)
    return kernels.shared_neighbours(block.start, block.indptr, block.indices, least, stride)
