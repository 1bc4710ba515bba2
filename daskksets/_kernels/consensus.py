"""One labelling out of several."""

import numpy as np
from numba import uint64 as u

from .jit import kernel


@kernel
def agree(
    opinions: np.ndarray, sizes: np.ndarray, rounds: int, by_vote: bool, labels: np.ndarray, shared: np.ndarray
) -> float:
    """Improve `labels` in place, and return how closely their sets follow the opinions.

    Row x of `opinions` lists the clusters, numbered across all the runs, that hold the `sizes[x]` points of item x.
    `shared` is scratch space with a row for each cluster and a column for each set.

    A round is one of k-means on the items' one-hot opinions. With `by_vote`, each of an item's clusters instead
    votes for the sets that its points are in, by their share. An item considers the main set of each of its clusters.
    """
    clusters, k = shared.shape
    set_sizes, handicap, main = np.empty(k), np.empty(k), np.empty(clusters, np.uint32)
    for number in range(rounds + 1):
        for s in range(k):
            set_sizes[s], handicap[s] = 1e-9, 0.0
        for cluster in range(clusters):
            for s in range(k):
                shared[cluster, s] = 0.0
        for x in range(len(labels)):
            set_sizes[u(labels[x])] += sizes[x]
            for run in range(opinions.shape[1]):
                shared[u(opinions[x, run]), u(labels[x])] += sizes[x]
        closeness = 0.0
        for cluster in range(clusters):
            total, most, main[cluster] = 1e-9, 0.0, 0
            for s in range(k):
                total += shared[cluster, s]
                if shared[cluster, s] > most:
                    most, main[cluster] = shared[cluster, s], s
            for s in range(k):
                count = shared[cluster, s]
                if count > 0:
                    closeness += count * count / set_sizes[s]
                    shared[cluster, s] = count / (total if by_vote else set_sizes[s])
                    handicap[s] += 0.0 if by_vote else shared[cluster, s] ** 2 / 2
        moved = 0
        for x in range(len(labels) if number < rounds else 0):
            home = u(labels[x])
            best, target = -np.inf, home
            for option in range(-1, opinions.shape[1]):
                choice = u(main[u(opinions[x, option])]) if option >= 0 else home
                if option < 0 or (choice != home and choice != target):
                    score = -handicap[choice]
                    for run in range(opinions.shape[1]):
                        score += shared[u(opinions[x, run]), choice]
                    if score > best:
                        best, target = score, choice
            labels[x] = target
            moved += target != home
        if moved == 0:
            break
    return closeness
