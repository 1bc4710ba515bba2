"""How many sets a graph has, from a search in which their number is free."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import GIVEN, STRENGTH, UNIT, T, W
from .._runtime import Block, EachItem, Engine, Shape, Steps
from .anneal import Annealer
from .cells import as_table, contract_by_sample
from .consensus import MOST_SETS as CONSENSUS_SETS
from .consensus import vote
from .labels import label_dtype, relabel
from .multilevel import contract, find_groups
from .objective import Objective
from .starts import LOCAL, dense_groups, in_memory
from .survey import Survey
from .sweeps import polish
from .totals import block_totals

MOST_SETS = 1000
_DISTANCE_GROUPS = 512
_FIRST_GUESS, _GROWTH, _SPLITS = 16, 4, 6
_DUST = 0.05  # a cluster below this share of the usual cluster's weight does not count
_WEAK_SILHOUETTE = 0.25  # Kaufman and Rousseeuw's bound for "no substantial structure"


class Count(NamedTuple):
    k: int
    doubt: str = ""  # why the graph seems to have no clear structure
    start: str = ""  # the start that these labels can stand in for
    labels: np.ndarray | None = None


def count_sets(engine: Engine, survey: Survey, kind: str, locality: float, seed: int) -> Count:
    if survey.strength == 0 or engine.shape.n < 3:
        return Count(1, "it has no edges" if survey.strength == 0 else "it has fewer than three points")
    program = _by_silhouette if kind == "distance" else _by_modularity if locality > LOCAL else _by_annealing
    return engine.run("count", partial(program, survey, seed))


def _by_modularity(survey: Survey, seed: int, shape: Shape, _resume: None) -> Steps[Count]:
    """Louvain's method, twice at each of four resolutions. The one whose two runs agree most is kept."""
    rng = np.random.default_rng(seed)
    cells, sizes, graph = yield from in_memory(shape, survey, Objective(STRENGTH), 32, False, rng)
    sizes = np.ones(shape.n) if sizes is None else sizes

    def search(gammas: list[float], first: int, number: int) -> np.ndarray:
        objective = Objective.modularity(survey, gammas[number // 2] * (survey.total > 0)).coarse
        return _without_dust(
            graph, objective, *_louvain(graph, objective, np.random.default_rng([seed, first + number]))
        )

    runs = yield EachItem("count", partial(search, [1.0], 0), 2)
    fitted = max(_fitted_resolution(block_totals(graph, Objective(GIVEN), runs[0], int(runs[0].max()) + 1)), 1.0)
    others = yield EachItem("count", partial(search, [fitted**-0.5, fitted**0.5, fitted], 2), 6)
    runs = [*others[:2], *runs, *others[2:]]
    stable = max(range(0, len(runs), 2), key=lambda at: (round(_agreement(runs[at], runs[at + 1], sizes), 2), at))
    labels = vote(runs, sizes, runs[stable]) if max(run.max() for run in runs) < CONSENSUS_SETS else runs[stable]
    m = int(labels.max()) + 1
    clusters = _Clusters(contract(graph, labels.astype(np.int32), m), np.bincount(labels, sizes, m), survey, shape)
    labels = clusters.merge().astype(label_dtype(clusters.k))[labels]
    if cells is not None:
        labels = relabel(cells, labels)
    return Count(clusters.k, clusters.doubt(), "multilevel", labels)


def _without_dust(graph: Block, objective: Objective, labels: np.ndarray, m: int) -> np.ndarray:
    """Put each very light cluster into the heavier one that suits it best. Those with no such link become one."""
    weights = np.bincount(labels, graph.weights, m)
    least = _DUST * (weights @ weights) / weights.sum()
    kept = np.argsort(-weights, kind="stable")[: MOST_SETS - 1]
    kept = kept[weights[kept] >= least]
    between = contract(graph, labels.astype(np.int32), m)
    rows, columns = np.repeat(np.arange(m), np.diff(between.indptr)), between.indices
    gains = between.data[: len(columns)] - objective.c * weights[rows] * weights[columns]
    order = np.argsort(gains, kind="stable")
    order = order[np.isin(columns[order], kept) & (between.data[order] > 0)]
    hosts = np.full(m, -1)
    hosts[rows[order]] = columns[order]  # the last one written, which stays, gains most
    hosts[kept] = kept
    if weights[hosts < 0].sum() < least:
        hosts[hosts < 0] = kept[-1]
    numbers = np.unique(hosts, return_inverse=True)[1]
    return numbers.astype(label_dtype(int(numbers.max()) + 1))[labels]


def _agreement(one: np.ndarray, other: np.ndarray, sizes: np.ndarray) -> float:
    """Normalised mutual information. Two runs that each found one cluster tell nothing."""

    def entropy(labels: np.ndarray) -> float:
        shares = np.bincount(labels, sizes) / sizes.sum()
        return -float(shares[shares > 0] @ np.log(shares[shares > 0]))

    both = entropy(one) + entropy(other)
    return 2 - 2 * entropy(one.astype(np.int64) * (int(other.max()) + 1) + other) / both if both > 1e-9 else 0.0


def _louvain(graph: Block, objective: Objective, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    groups, m = find_groups(graph, np.inf, objective.c, 4, graph.stop, rng)
    if m == graph.stop:
        return groups.astype(label_dtype(m)), m
    coarse_labels, m = _louvain(contract(graph, groups, m), objective, rng)
    labels = coarse_labels[groups]
    polish(graph, objective, labels, m, 3)
    return labels, m


def _fitted_resolution(totals: np.ndarray) -> float:
    """Newman's γ, from how much denser than chance the sets are inside, and how much sparser between."""
    weight, inside = totals[W].sum(), totals[T].sum()
    expected = totals[W] @ totals[W] / weight
    if not 0 < expected < inside or expected > 0.999 * weight:
        return 1.0
    dense, sparse = inside / expected, max(weight - inside, 1e-3 * weight) / (weight - expected)
    return float((dense - sparse) / np.log(dense / sparse)) if dense > 1.001 * sparse else 1.0


def _by_annealing(survey: Survey, seed: int, shape: Shape, _resume: None) -> Steps[Count]:
    """Anneal into more and more sets, until some cannot be told apart. Then halve and merge until the count holds."""
    rng, most = np.random.default_rng(seed), min(MOST_SETS, max(shape.n // 4, 2))

    def merged(labels: np.ndarray, m: int) -> Steps[tuple[np.ndarray, "_Clusters"]]:
        sample, sizes = yield from contract_by_sample(shape, survey, labels, m, int(rng.integers(2**62)))
        clusters = _Clusters(sample, sizes, survey, shape)
        new, k = clusters.merge(), clusters.k
        labels = relabel(labels, new.astype(label_dtype(k)))
        if k > 1:
            yield from Annealer(shape, survey, k).cool(labels, np.bincount(new, sample.weights, k), rng, 3)
        return labels, clusters

    k = min(_FIRST_GUESS, most)
    while True:
        labels, pace = yield from Annealer(shape, survey, k).condense(rng)
        labels, clusters = yield from merged(labels, k)
        if clusters.k < k or k == most:
            break
        k = min(_GROWTH * k, most)
    for _ in range(_SPLITS):
        k = clusters.k
        if 2 * k > most:
            break
        if k == 1:  # perhaps two weak sets, which a search for many does not show
            halves, pace = yield from Annealer(shape, survey, 2).condense(rng)
        else:
            annealer = Annealer(shape, survey, k)
            halves = yield from annealer.halve(labels, (yield from annealer.between(labels, rng)), pace, rng)
        labels, clusters = yield from merged(halves, 2 * k)
        if clusters.k == k:
            break
    return Count(clusters.k, clusters.doubt(), "anneal", labels)


class _Clusters:
    """The table of g(S,T) between some clusters, and the test of which of them are really one."""

    def __init__(self, graph: Block, sizes: np.ndarray, survey: Survey, shape: Shape) -> None:
        self._table, self._weights, self._sizes = as_table(graph), graph.weights.copy(), sizes.copy()
        self._survey, self._n = survey, shape.n
        size = np.abs(survey.sample) if len(survey.sample) else np.ones(1)
        # What one independent observation weighs. In a dense matrix, entries differ by less than their size.
        mean, density = size.mean(), min(shape.nnz / shape.n**2, 1.0)
        self._unit = max((size**2).mean() / mean - density * mean, 1e-3 * mean)
        self.k = graph.stop

    def merge(self) -> np.ndarray:
        """Merge the clusters that cannot be told apart, the most tied first. Returns each one's new number."""
        table, weights, sizes = self._table, self._weights, self._sizes
        target, alive = np.arange(len(sizes)), weights > 0
        target[~alive] = np.argmax(alive)
        ties = np.array([self._ties(a, alive) for a in range(len(sizes))])
        while ties.max() > -np.inf:
            a, b = np.unravel_index(ties.argmax(), ties.shape)
            table[a] += table[b]
            table[:, a] += table[:, b]
            weights[a], sizes[a], weights[b], alive[b] = weights[a] + weights[b], sizes[a] + sizes[b], 0, False
            target[target == b] = a
            ties[b] = ties[:, b] = -np.inf
            ties[a] = ties[:, a] = self._ties(int(a), alive)
        numbers = np.unique(target, return_inverse=True)[1]
        self.k = int(numbers.max()) + 1
        return numbers

    def doubt(self) -> str:
        """Why the merged clusters may be no more than chance, or nothing."""
        if self.k < 2:
            return "no split of it does better than one of a random graph"
        whole, weights, most = self._survey.strength, self._weights, 1 - 1 / self.k
        found = self._table.diagonal()[weights > 0].sum() / whole - (weights @ weights) / whole**2
        # Reichardt and Bornholdt's modularity of a random graph, which is less for few sets.
        chance = 0.97 * (min(self._unit * self._n / whole, 1.3 / self._survey.degree)) ** 0.5 * most**0.4
        if found < min(1.15 * chance, 0.7 * most) and not self._survey.is_signed:
            return f"its modularity is {found:.2f}, and a random graph's would be about {chance:.2f}"
        return ""

    def _ties(self, a: int, alive: np.ndarray) -> np.ndarray:
        """How strongly cluster `a` is tied to each other one, or −∞ where the two are distinct.

        Two are one if clearly more weight joins them than chance would give. They are also one if about that much
        does, and keeping them apart would cost more bits for the labels than it saves on the edges.
        """
        survey, table, weights, sizes = self._survey, self._table, self._weights, self._sizes
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = weights[a] * weights / survey.strength
            between, expected = table[a], chance * max(survey.total, 0) / survey.strength
            same = between > expected + 4 * np.sqrt(chance * self._unit)
            if survey.is_signed:
                same |= (
                    between
                    > 0.5
                    * chance
                    * np.minimum(table[a, a] / weights[a] ** 2, table.diagonal() / weights**2)
                    * survey.strength
                )
            else:
                inside = table.diagonal()
                saved = _likelihood(inside[a], weights[a] ** 2) + _likelihood(inside, weights**2)
                saved += 2 * _likelihood(between, weights[a] * weights)
                saved -= _likelihood(inside[a] + inside + 2 * between, (weights[a] + weights) ** 2)
                cost = -_likelihood(sizes[a], sizes[a] + sizes) - _likelihood(sizes, sizes[a] + sizes)
                same |= (saved / 2 / self._unit < cost) & (between > 0.55 * expected)
            return np.where(same & alive & alive[a] & (np.arange(len(sizes)) != a), between / chance, -np.inf)


def _likelihood(count: np.ndarray, room: np.ndarray) -> np.ndarray:
    return np.where(count > 0, count * np.log(count / room), 0.0)


def _by_silhouette(survey: Survey, seed: int, shape: Shape, _resume: None) -> Steps[Count]:
    """Merge small groups by Ward's rule, and take the number of sets at which their mean silhouette is highest."""
    m = min(shape.n, _DISTANCE_GROUPS)
    _, members, graph = yield from dense_groups(shape, Objective(UNIT), m, np.random.default_rng(seed))
    to_sets = -graph.data.reshape(m, m).astype(np.float64)  # from each group to each set, the sum of the distances
    between, sizes, home, alive = to_sets.copy(), members.copy(), np.arange(m), np.ones(m, bool)

    def losses(a: int) -> np.ndarray:
        within = between.diagonal()
        loss = (within[a] + within + 2 * between[a]) / (sizes[a] + sizes) - within[a] / sizes[a] - within / sizes
        return np.where(alive & (np.arange(m) != a), loss, np.inf)

    costs, scores = np.array([losses(a) for a in range(m)]), {}
    for k in range(m - 1, 1, -1):
        a, b = np.unravel_index(costs.argmin(), costs.shape)
        between[a] += between[b]
        between[:, a] += between[:, b]
        to_sets[:, a] += to_sets[:, b]
        sizes[a], alive[b], home[home == b] = sizes[a] + sizes[b], False, a
        costs[b] = costs[:, b] = np.inf
        costs[a] = costs[:, a] = losses(int(a))
        if k <= max(m // 2, 2):
            own = to_sets[np.arange(m), home] / np.maximum(sizes[home] - 1, 1)
            nearest = np.where(home[:, None] == np.flatnonzero(alive), np.inf, to_sets[:, alive] / sizes[alive]).min(
                axis=1
            )
            widths = (nearest - own) / np.maximum(np.maximum(nearest, own), 1e-300) * (sizes[home] > 1)
            scores[k] = float(widths @ members / shape.n)
    k = max(sorted(scores), key=scores.__getitem__)
    others = [score for count, score in scores.items() if count != k and count <= 4 * k + 8]
    flat = len(others) > 2 and scores[k] < min(2 * _WEAK_SILHOUETTE, 1.3 * float(np.median(others)))
    if scores[k] < _WEAK_SILHOUETTE or flat:
        doubt = f"its best mean silhouette is only {scores[k]:.2f}, and no number of sets stands out"
        return Count(max(sorted(scores)[:9], key=scores.__getitem__), doubt)
    return Count(k)
