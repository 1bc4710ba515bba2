"""The approximate search from end to end: spill, group, make buckets, choose how many to visit, and search them."""

import bisect
import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ..job import Job, plural
from ..options import spell
from ..vectors.stream import Vectors
from .copies import Copies
from .exact import Found, Links, search_among
from .groups import make_groups
from .inverted_file import Index, Probes, Sample, Truth, make_buckets, sketch_file
from .nearest import Nearest
from .plan import Plan, Runner, one_blas_thread
from .records import Standardiser, ids_in
from .scratch import Scratch, cut, extent, sample_of, size_of
from .sketches import TRAINING_ROWS, choose_basis

_SAMPLE = 400  # vectors whose exact neighbours are found
_LOW_RECALL = 0.9
# The last few points of recall cost the most, so where many buckets are needed the aim is lower.
_CHEAP_RECALL, _FEW_BUCKETS, _DEAR_RECALL = 0.95, 16, 0.92
_GROUP_RECALL = 0.99
_MOST = Probes(buckets=64, groups=32)  # at an effort of 1


def approximate_search(vectors: Vectors, copies: Copies, k: int, metric: str, job: Job) -> Found:
    """Search now. What is found lies in scratch files, which last as long as the job."""
    effort = job.options.search_effort or 1.0
    plan = Plan(vectors.n, vectors.width, k, metric == "dot")
    runner = Runner(plan, job)
    scratch = runner.scratch
    members = _spill(vectors, copies, standardiser := Standardiser(metric), runner, job)
    if size_of(members) <= k:  # all the others are copies
        few = scratch.read(members) if len(members) else np.empty((0, 1), np.float32)
        return search_among(few, ids_in(few).copy(), k, "products", standardiser, job)
    sample = scratch.read(sample_of(members, _SAMPLE, 1))
    scratch.write(sample_file := next(runner.file_numbers), sample)
    with one_blas_thread():
        some = scratch.read(sample_of(members, min(TRAINING_ROWS, plan.task_rows), 2))
        basis = choose_basis(some)
        reach = Nearest(sample, k, plan.by_dot, skip_self=True).offer(some).distances[:, -1].copy()
        del some

    groups = make_groups(members, basis, runner)
    index, groups, truth = make_buckets(groups, Sample(extent(sample_file, 0, len(sample)), reach), basis, runner)
    index.save(scratch)
    probes = _probes_needed(index, sample, truth, runner).times(effort)

    with one_blas_thread():
        parts = cut(np.concatenate([groups[group] for group in index.tour()]), plan.query_rows)
    tasks = [
        (part, probes, ids_in(sample).copy(), job.options.within is not None, f"links-{at}")
        for at, part in enumerate(parts)
    ]
    hits = 0
    for places, distances in runner.run("Finding neighbours", _search, tasks):
        hits += int(np.count_nonzero(distances <= truth.distances[places, -1:]))  # a tie counts as a hit
    scratch.remove(set(map(sketch_file, index.files.tolist())))
    _report(hits / truth.ids.size, len(sample), min(probes.buckets, len(index.sizes)), len(index.sizes), effort, job)

    def links() -> Iterator[Links]:
        for *_, file in tasks:
            table = np.frombuffer(scratch.location.read(file), np.int32).reshape(-1, k + 1)
            yield table[:, 0], table[:, 1:]

    def values() -> Iterator[np.ndarray]:
        for *_, file in tasks:
            yield standardiser.measured(
                np.frombuffer(scratch.location.read(f"{file}-values"), np.float32).reshape(-1, k)
            )

    def points_of(rows: np.ndarray) -> np.ndarray:
        records = np.concatenate([some[np.isin(ids_in(some), rows)] for some in map(scratch.read, parts)])
        return records[np.argsort(ids_in(records))]

    return Found(links, points_of, "products", values, lambda: scratch.remove(set(index.files.tolist())))


def _spill(vectors: Vectors, copies: Copies, standardiser: Standardiser, runner: Runner, job: Job) -> np.ndarray:
    """Write the records, and return the extents of those that are to be searched."""
    plan, scratch, extents = runner.plan, runner.scratch, []

    def write(records: np.ndarray) -> np.ndarray:
        scratch.write(file := next(runner.file_numbers), records)
        return extent(file, 0, len(records))

    written = job.map(write, standardiser.pieces(vectors, plan.task_rows))  # each while the next is read
    with contextlib.closing(written), job.bar("Reading vectors", plan.n, " vectors") as bar:
        for piece in written:
            extents.append(piece)
            bar.update(size_of(piece))
            job.tidy()
    searched = copies.settle(job)
    for piece, first in zip(extents, range(0, plan.n, plan.task_rows), strict=True):
        if not (wanted := searched[first : first + plan.task_rows]).all():
            scratch.write(int(piece[0, 0]), scratch.read(piece)[wanted])
            piece[0, 2] = np.count_nonzero(wanted)
    members = np.concatenate(extents)
    return members[members[:, 2] > 0]


def _probes_needed(index: Index, sample: np.ndarray, truth: Truth, runner: Runner) -> Probes:
    """The fewest groups and buckets in which the sample finds enough of its exact neighbours."""

    def share(homes: np.ndarray, chosen: np.ndarray) -> float:
        return float(np.mean([(wanted[:, None] == own).any(axis=1) for wanted, own in zip(homes, chosen, strict=True)]))

    def groups_suffice(count: int) -> bool:
        return share(home_groups, nearest_groups[:, :count]) >= _GROUP_RECALL

    def buckets_suffice(count: int) -> bool:
        aim = _CHEAP_RECALL if count < _FEW_BUCKETS else _DEAR_RECALL
        return share(truth.buckets, nearest_buckets[:, :count]) >= aim

    home_groups = index.group_of_buckets()[truth.buckets]
    with one_blas_thread():
        nearest_groups = index.nearest_groups(runner.plan, sample, _MOST.groups).ids
        groups = 1 + bisect.bisect_left(range(1, nearest_groups.shape[1]), True, key=groups_suffice)
        nearest_buckets = index.choose(runner.plan, runner.scratch, sample, Probes(_MOST.buckets, groups)).ids
    return Probes(1 + bisect.bisect_left(range(1, nearest_buckets.shape[1]), True, key=buckets_suffice), groups)


def _search(
    plan: Plan,
    scratch: Scratch,
    part: np.ndarray,
    probes: Probes,
    sample_ids: np.ndarray,
    keeps_values: bool,
    file: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Write the neighbours of some records. Returns which of the sample are among them, and their distances."""
    index, queries, sketches = Index.load(scratch), scratch.read(part), None
    if width := index.sketches.shape[1]:
        sketches = scratch.read(np.array([(sketch_file(file), *rest) for file, *rest in part.tolist()]), width)
    found = index.search(plan, scratch, queries, probes, sketches)
    scratch.write(file, np.column_stack([ids_in(queries), found.ids]))
    if keeps_values:
        scratch.write(f"{file}-values", found.distances)
    _, rows, places = np.intersect1d(ids_in(queries), sample_ids, return_indices=True)
    return places, found.distances[rows]


def _report(recall: float, sampled: int, probes: int, buckets: int, effort: float, job: Job) -> None:
    job.note(
        f"The search was approximate, through {probes:,} of {plural(buckets, 'bucket')} for each vector. Its recall is "
        f"{recall:.3f}, measured by exact search for {plural(sampled, 'vector')}."
    )
    if recall < _LOW_RECALL:
        job.warn(
            f"The approximate search found only {math.floor(100 * recall)}% of the true nearest neighbours. For more, "
            f"pass {spell('search_effort', math.ceil(4 * effort))}, which takes longer, or first reduce the vectors "
            "to fewer dimensions."
        )
