"""The first pass over a graph: its sums, a sample of its values, and checks on a store that is not ours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xxhash

from .._kernels import survey as kernels
from .._runtime import Block, EachPartition, Engine, Partition, Shape, Steps
from .level import Level

_SAMPLE = 1 << 12
_LONGEST = 512  # longer rows are counted as this long
_PROBED_PARTITIONS, _PROBED_ROWS, _PROBED_NEIGHBOURS = 8, 4000, 32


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
    negative: float  # the sum of abs(g) over the entries below 0
    unevenness: float  # the variance of the rows' strengths over their squared mean, loops and isolated points aside
    thinnest: int  # the entries in a row that only one row in a hundred falls short of, of those that have any
    has_floor: bool  # many rows have just that many, and hardly any has fewer, as where each chose its nearest
    linked: float  # the sum of abs(g) off the diagonal
    mean_entry: float  # the mean size of an entry off the diagonal
    observation: float  # what one independent observation weighs, in a test against chance
    squares: float  # the sum of g² off the diagonal
    entries: int  # those that a threshold leaves
    isolated: int  # the points with no entry off the diagonal
    locality: float  # see `_locality`; 1 if it was not probed

    @property
    def is_signed(self) -> bool:
        return self.negative > 1e-9 * self.strength

    @property
    def is_like_knn(self) -> bool:
        """Linking each point to its N nearest gives every row N entries or more, and the mean row 2N or fewer."""
        return self.thinnest > 2 and self.degree <= 2 * self.thinnest + 1

    @property
    def high_entry(self) -> float:
        """The size of an entry that only one in a hundred exceeds, unless those hold most of the weight."""
        if not len(self.sample):
            return self.mean_entry
        return max(float(np.quantile(np.abs(self.sample), 0.99)), self.entry_below(0.5))

    @property
    def usual_sizes(self) -> np.ndarray:
        """Those of the sample in rising order, with the very largest cut down so that no single edge decides."""
        sizes = np.sort(np.abs(self.sample))
        return np.minimum(sizes, sizes[int(0.999 * (len(sizes) - 1))]) if len(sizes) else sizes

    def entry_below(self, share: float) -> float:
        """The size of entry up to which lies this share of the weight."""
        sums = np.cumsum(sizes := self.usual_sizes)
        return float(sizes[np.searchsorted(sums, share * sums[-1])]) if len(sizes) else self.mean_entry


def take_survey(engine: Engine, verify: bool, probe: bool) -> Survey:
    """`verify` checks the symmetry, and `probe` finds the locality, which takes 4 bytes a point."""
    reports, locality = engine.run("survey", partial(_survey, verify, probe and not engine.shape.is_dense))
    return _of_reports(reports, engine.shape.n, locality, verify)


def survey_again(level: Level, locality: float) -> Steps[Survey]:
    """Of the input, as `level` reads it."""
    reports = yield from level.each("survey", lambda block: _survey_block(block, level.shape, False)[0])
    return _of_reports(reports, level.n, locality, False)


def _of_reports(reports: Sequence[Any], n: int, locality: float, verify: bool) -> Survey:
    sums, lengths, samples, checks = zip(*reports, strict=True)
    total, strength, trace, squares, linked, entry_squares, loops, isolated, nnz = np.sum(sums, axis=0).tolist()
    up_to = np.cumsum(np.sum(lengths, axis=0)[1:])  # the rows with at most 1, 2, ... entries
    occupied = max(int(up_to[-1]), 1)
    if not strength < 1e150 or 0 < strength < 1e-150:
        raise ValueError(f"The sizes of the entries add up to {strength:.3g}. Scale them nearer to 1.")
    digest = ""
    if verify:
        skews, repeats, digests = zip(*checks, strict=True)
        if sum(skews) % 2**64 or any(repeats):
            raise NotSymmetric
        digest = xxhash.xxh3_128_hexdigest(b"".join(digests))
    unevenness = squares / linked / linked * (n - isolated) - 1 if linked else 0.0
    thinnest = min(1 + int(np.searchsorted(up_to, occupied / 100)), len(up_to))
    below = int(up_to[thinnest - 2]) if thinnest > 1 else 0
    has_floor = thinnest > 2 and bool(up_to[thinnest - 1] - below > 4 * below + occupied / 50)
    sample, negative = np.concatenate(samples), (strength - total) / 2
    mean = linked / max(nnz - loops, 1)
    spread = float(np.mean(sample**2) / np.mean(np.abs(sample)) ** 2) if sample.any() else 1.0
    observation = mean * max(spread - nnz / n**2, 1e-3)  # in a dense matrix, entries differ by little
    links = linked, mean, observation, entry_squares, int(nnz), int(isolated), locality
    return Survey(
        total, strength, trace, nnz / occupied, sample, digest, negative, unevenness, thinnest, has_floor, *links
    )


def _survey(verify: bool, probe: bool, shape: Shape, _: None) -> Steps[tuple[tuple[Any, ...], float]]:
    """Each partition's report, and the locality. One reading of the graph serves both."""

    def look(partition: Partition) -> tuple[Any, np.ndarray | None]:
        report, hashes = _survey_block(partition.rows(), shape, verify)
        return report, hashes if probe else None

    reports, hashes = zip(*(yield EachPartition("survey", look)), strict=True)
    return reports, (yield from _locality(shape, np.concatenate(hashes))) if probe else 1.0


def _survey_block(block: Block, shape: Shape, verify: bool) -> tuple[tuple[Any, ...], np.ndarray]:
    """A report on these rows, and the MinHash of each."""
    lengths, hashes = np.zeros(_LONGEST + 1, np.int64), np.empty(block.stop - block.start, np.uint16)
    sums = *kernels.survey_rows(block.csr, lengths, hashes), len(block.indices)
    entries = min(shape.nnz, 2 * len(shape.partitions) * len(block.indices))  # a threshold may leave few
    at = np.arange(0, len(block.indices), (entries // _SAMPLE) | 1)
    at = at[block.indices[at] != block.start + np.searchsorted(block.indptr, at, side="right") - 1]
    sample = block.data[at * (len(block.data) > 1)].astype(np.float64)
    if not verify:
        return (sums, lengths, sample, None), hashes
    digest = b"".join(xxhash.xxh3_128_digest(array.data) for array in block.csr[1:])
    return (sums, lengths, sample, (*kernels.skew(block.csr), digest)), hashes


def _locality(shape: Shape, least: np.ndarray) -> Steps[float]:
    """How often two neighbours of a point have another neighbour in common: near 0 in a random-like graph.

    `least` holds the MinHash of each row.
    """

    def compare(partition: Partition) -> tuple[int, int]:
        """Of some rows' first neighbours, how many share their MinHash with another, and how many were looked at."""
        block = partition.rows()
        rows = np.arange(0, block.stop - block.start, max((block.stop - block.start) * len(probed) // _PROBED_ROWS, 1))
        lengths = np.minimum(block.indptr[rows + 1] - block.indptr[rows], _PROBED_NEIGHBOURS)
        points = np.repeat(block.start + rows, lengths)
        near = block.indices[
            np.arange(len(points)) + np.repeat(block.indptr[rows] + lengths - lengths.cumsum(), lengths)
        ]
        marks, own = least[near], (points * kernels.SCRAMBLER).astype(np.uint16)
        is_informative = (near != points) & (marks != own)  # all the neighbours share the row itself
        _, repeats = np.unique((points << 16 | marks)[is_informative], return_counts=True)
        return int(repeats[repeats > 1].sum()), int(repeats.sum())

    probed = shape.partitions[:: -(-len(shape.partitions) // _PROBED_PARTITIONS)]
    found, looked = np.sum((yield EachPartition("survey", compare, probed)), axis=0)
    return float(found / max(looked, 1))
