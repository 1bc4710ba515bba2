"""Cutting the vectors, out of core, into groups of nearby ones that each fit in a task's memory."""

import collections

import numpy as np

from .nearest import k_means, nearest_centroid
from .plan import Plan, Runner
from .scratch import Scratch, cut, extent, sample_of, size_of

_MOST_PARTS = 1024  # that a group is split into at once
_SAMPLE_PER_PART, _LEAST_PER_PART = 64, 16
_STUCK = 0.9  # a split that leaves this share of a group together has failed


def make_groups(everything: np.ndarray, basis: np.ndarray | None, runner: Runner) -> list[np.ndarray]:
    """The extents of each group. Whatever is too large is split by k-means, and its parts likewise."""
    most = runner.plan.task_rows
    groups: list[np.ndarray] = []
    pending = [everything]
    while True:
        groups += [group for group in pending if size_of(group) <= most]
        if not (large := [group for group in pending if size_of(group) > most]):
            return groups
        pending = []
        for parent, parts in zip(large, _split(large, files_of(groups), basis, runner), strict=True):
            for part in parts:
                pending += cut(part, most) if size_of(part) > _STUCK * size_of(parent) else [part]


def files_of(groups: list[np.ndarray]) -> set[int]:
    return {file for group in groups for file in group[:, 0].tolist()}


def _split(
    groups: list[np.ndarray], kept: set[int], basis: np.ndarray | None, runner: Runner
) -> list[list[np.ndarray]]:
    """The parts of each group, in new files. Each old file is removed once it has been read, unless it is `kept`."""
    homes = [next(runner.file_numbers) for _ in groups]
    counts = list(runner.run("Placing centroids", _train, list(zip(groups, homes, strict=True))))
    pieces = [[(piece, next(runner.file_numbers)) for piece in cut(group, runner.plan.task_rows)] for group in groups]
    tasks = [
        (extent(home, 0, count), basis, *task)
        for home, count, own in zip(homes, counts, pieces, strict=True)
        for task in own
    ]
    last_reader = {file: at for at, (*_, piece, _) in enumerate(tasks) for file in files_of([piece]) - kept}
    dealt, parts = collections.deque[np.ndarray](), []
    for at, sizes in enumerate(runner.run("Grouping vectors", _deal, tasks)):
        dealt.append(sizes)
        runner.scratch.remove({file for file in files_of([tasks[at][-2]]) if last_reader.get(file) == at})
    for own in pieces:
        sizes = np.array([dealt.popleft() for _ in own])  # a row for each piece, a column for each part
        files, starts = np.array([file for _, file in own]), np.cumsum(sizes, axis=1) - sizes
        columns = zip(starts.T, sizes.T, strict=True)
        parts.append([np.column_stack([files, start, size])[size > 0] for start, size in columns if size.any()])
    return parts


def _train(plan: Plan, scratch: Scratch, group: np.ndarray, file: int) -> int:
    """Write the centroids of a group's parts, and return how many there are."""
    count = min(-(-size_of(group) // plan.group_rows), plan.task_rows // _LEAST_PER_PART, _MOST_PARTS)
    sample = scratch.read(sample_of(group, min(max(count, 16) * _SAMPLE_PER_PART, plan.task_rows), 0))
    centroids = k_means(sample, count)
    scratch.write(file, centroids)
    return len(centroids)


def _deal(
    _: Plan, scratch: Scratch, centroids: np.ndarray, basis: np.ndarray | None, piece: np.ndarray, file: int
) -> np.ndarray:
    """Write a piece's records in order of their nearest centroid, and return how many each has."""
    records = scratch.read(piece)
    owners = nearest_centroid(records, scratch.read(centroids), basis)
    scratch.write(file, records[np.argsort(owners, kind="stable")])
    return np.bincount(owners, minlength=size_of(centroids))
