"""The inverted file: each group cut into small buckets, and the search through a query's nearest buckets.

A group's file holds the centroids of its buckets, and then the buckets' members bucket by bucket. A second file holds
the sketch of each of those.
"""

import io
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._store.npy import read_arrays
from .groups import files_of
from .nearest import NONE, Nearest, k_means, means, nearest_centroid
from .plan import Plan, Runner
from .records import as_records, ids_in
from .scratch import Scratch, extent, size_of
from .sketches import sketch

_SAMPLE_PER_BUCKET = 24
_NEAR_GROUPS = 16  # among which a tour looks for its next
_VISITS = 1 << 20  # pairs of a query and a bucket that are listed at a time


class Probes(NamedTuple):
    """Each query visits its nearest `buckets`, among those of its nearest `groups`."""

    buckets: int
    groups: int

    def times(self, factor: float) -> "Probes":
        return Probes(math.ceil(factor * self.buckets), math.ceil(factor * self.groups))


class Sample(NamedTuple):
    """The records whose exact neighbours are wanted."""

    extents: np.ndarray
    reach: np.ndarray  # for each, a distance within which it is known to have them all


class Truth(NamedTuple):
    """The exact neighbours of some queries, nearest first: a row for each query."""

    distances: np.ndarray
    ids: np.ndarray
    buckets: np.ndarray

    def merged(self, other: "Truth") -> "Truth":
        both = Truth(*map(np.hstack, zip(self, other, strict=True)))
        best = np.lexsort((both.ids, both.distances))[:, : self.ids.shape[1]]
        return Truth(*(np.take_along_axis(part, best, axis=1) for part in both))


def sketch_file(file: int) -> int:
    """The number of the file with the sketches of a group's file. It is negative, so it clashes with no other."""
    return -1 - file


@dataclass(frozen=True)
class Index:
    """Where the buckets lie. They are numbered through all groups."""

    centroids: np.ndarray  # of the groups, as records
    sketches: np.ndarray  # of those centroids; without columns if no sketches are used
    files: np.ndarray  # of the groups
    first_buckets: np.ndarray  # of the groups, and then the number of buckets
    starts: np.ndarray  # of the buckets, in their group's file
    sizes: np.ndarray  # of the buckets

    def save(self, scratch: Scratch) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **vars(self))
        scratch.write("index", np.frombuffer(buffer.getbuffer(), np.uint8))

    @classmethod
    def load(cls, scratch: Scratch) -> "Index":
        return cls(**read_arrays(io.BytesIO(scratch.location.read("index"))))

    def group_of_buckets(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.files)), np.diff(self.first_buckets))

    def nearest_groups(
        self, plan: Plan, queries: np.ndarray, count: int, sketches: np.ndarray | None = None
    ) -> Nearest:
        groups = Nearest(queries, min(count, len(self.files)), plan.by_dot, sketches=sketches)
        return groups.offer(self.centroids, sketches=self.sketches)

    def tour(self) -> list[int]:
        """The groups in an order in which most follow a near one."""
        near = Nearest(self.centroids, min(_NEAR_GROUPS, len(self.files))).offer(self.centroids).ids.tolist()
        order, unseen = [0], dict.fromkeys(range(1, len(near)))
        while unseen:
            order.append(next(group for group in itertools.chain(near[order[-1]], unseen) if group in unseen))
            del unseen[order[-1]]
        return order

    def choose(
        self, plan: Plan, scratch: Scratch, queries: np.ndarray, probes: Probes, sketches: np.ndarray | None = None
    ) -> Nearest:
        """The buckets that each query visits."""
        buckets = Nearest(queries, min(probes.buckets, len(self.sizes)), plan.by_dot, sketches=sketches)
        for group, picks in self.nearest_groups(plan, queries, probes.groups, sketches).by_choice():
            file, (first, stop) = self.files[group], self.first_buckets[group : group + 2]
            centroids, own_sketches = scratch.read(extent(file, 0, stop - first)), None
            if sketches is not None:
                own_sketches = scratch.read(extent(sketch_file(file), 0, stop - first), sketches.shape[1])
            ids_in(centroids)[:] += first
            buckets.offer(centroids, picks, own_sketches)
        return buckets

    def search(
        self, plan: Plan, scratch: Scratch, queries: np.ndarray, probes: Probes, sketches: np.ndarray | None = None
    ) -> Nearest:
        """Each query's neighbours in the buckets that it visits, or in more where those hold too few."""
        found = Nearest(queries, plan.k, plan.by_dot, skip_self=True, sketches=sketches)
        file_of = self.files[self.group_of_buckets()]
        step = max(_VISITS // min(probes.buckets, len(self.sizes)), 1)
        for top in range(0, len(queries), step):
            span = slice(top, top + step)
            chosen = self.choose(plan, scratch, queries[span], probes, None if sketches is None else sketches[span])
            for file, visits in itertools.groupby(chosen.by_choice(), lambda visit: int(file_of[visit[0]])):
                records = scratch.whole(file)
                theirs = None if sketches is None else scratch.whole(sketch_file(file), sketches.shape[1])
                for bucket, picks in visits:
                    members = slice(self.starts[bucket], self.starts[bucket] + self.sizes[bucket])
                    found.offer(records[members], picks + top, None if theirs is None else theirs[members])
        visited_all = probes.buckets >= len(self.sizes) and probes.groups >= len(self.files)
        if not visited_all and (short := found.ids[:, -1] == NONE).any():
            again = self.search(plan, scratch, queries[short], probes.times(2))
            found.distances[short], found.ids[short] = again.distances, again.ids
        return found


def make_buckets(
    groups: list[np.ndarray], sample: Sample, basis: np.ndarray | None, runner: Runner
) -> tuple[Index, list[np.ndarray], Truth]:
    """The index, the new extent of each group's records, and the exact neighbours of the records in `sample`."""
    tasks = [(group, sample, basis, next(runner.file_numbers)) for group in groups]
    centres, first_buckets, starts, sizes = [], [0], [], []
    truth = None
    for centre, own_sizes, own_truth in runner.run("Making buckets", _make_buckets, tasks):
        own_truth = own_truth._replace(buckets=own_truth.buckets + first_buckets[-1])
        truth = own_truth if truth is None else truth.merged(own_truth)
        centres.append(centre)
        first_buckets.append(first_buckets[-1] + len(own_sizes))
        starts.append(len(own_sizes) + np.cumsum(own_sizes) - own_sizes)
        sizes.append(own_sizes)
    assert truth is not None
    runner.scratch.remove(files_of(groups))
    files = np.array([file for *_, file in tasks])
    centroids = as_records(np.array(centres))
    index = Index(
        centroids,
        centroids[:, :0] if basis is None else sketch(centroids, basis),
        files,
        np.array(first_buckets),
        np.concatenate(starts),
        np.concatenate(sizes),
    )
    counts = map(len, sizes)
    moved = [extent(file, count, size_of(group)) for (group, *_, file), count in zip(tasks, counts, strict=True)]
    return index, moved, truth


def _make_buckets(
    plan: Plan, scratch: Scratch, group: np.ndarray, sample: Sample, basis: np.ndarray | None, file: int
) -> tuple[np.ndarray, np.ndarray, Truth]:
    """Write a group's file. Returns its centre, the sizes of its buckets, and the sample's neighbours in it."""
    records = scratch.read(group)
    count = -(-len(records) // plan.bucket_rows)
    training = np.random.default_rng(0).permutation(len(records))[: _SAMPLE_PER_BUCKET * count]
    used, owners = np.unique(nearest_centroid(records, k_means(records[training], count)), return_inverse=True)
    order, count = np.argsort(owners, kind="stable"), len(used)
    records, owners = records[order], owners[order].astype(np.int32)

    centroids = as_records(_stand_ins(plan, records, owners, count))
    scratch.write(file, centroids, records)
    queries, query_sketches, sketches = scratch.read(sample.extents), None, None
    if basis is not None:
        query_sketches, sketches = sketch(queries, basis), sketch(records, basis)
        scratch.write(sketch_file(file), sketch(centroids, basis), sketches)
    found = Nearest(queries, plan.k, plan.by_dot, skip_self=True, sketches=query_sketches)
    found.distances[:] = sample.reach[:, None]
    found.offer(records, sketches=sketches)
    by_id = np.argsort(ids_in(records))
    places = by_id[np.searchsorted(ids_in(records)[by_id], found.ids).clip(max=len(by_id) - 1)]
    centre = _stand_ins(plan, centroids, np.zeros(count, np.int32), 1)[0]
    return centre.astype(np.float32), np.bincount(owners), Truth(found.distances, found.ids, owners[places])


def _stand_ins(plan: Plan, records: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray:
    """The vector by which queries judge each bucket: its mean, for dot products as long as its longest member."""
    centres = means(records, owners, count)
    if plan.by_dot:
        longest, own = np.zeros(count), as_records(centres)[:, -2]
        np.maximum.at(longest, owners, records[:, -2])
        centres *= np.sqrt(np.divide(longest, own, out=np.ones(count), where=own > 0))[:, None]
    return centres
