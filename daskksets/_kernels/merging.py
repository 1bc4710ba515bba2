"""Merging groups in rounds: each names its best partner, and the best of those pairs join."""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .move_rule import Goal, share
from .primitives import Csr, empty, larger, smaller, surprise, zeros

# Columns of the table of groups: g(G,G), the weight, the points, the share of the objective, and the links' weight.
LOOP, WEIGHT, SIZE, SHARE, OUTSIDE = range(5)
ASIDE = -1  # in place of a partner: a group without links may be set aside


class Scoring(NamedTuple):
    """How pairs are scored."""

    by_linkage: bool = False  # by their link over the product of their weights, and not by the objective's gain
    most_size: float = np.inf  # the most points in a group
    doubted: float = 0.0  # for linkage: a link of about this weight may be due to chance, and counts for less
    # If this is above 0, only significant links count.
    chance: float = 0.0  # chance puts this sum of abs(g) between two unit weights,
    signed_chance: float = 0.0  # and this sum of g
    least_ratio: float = 1.0  # a significant link is at least this multiple of what chance gives,
    background: float = 1.0  # and against this multiple it has
    least_surprise: float = 0.0  # this surprise, times the square of the lighter group's share inside,
    dominant_share: float = np.inf  # unless it is this share of that group's links
    given_inside: float = 0.0  # this much for each of its points but the first is not counted as inside
    largest_branch: float = 0.0  # up to this size, a group with no more inside is a mere branch of its neighbour
    least_tie: float = 0.0  # for linkage: it must be this share of the lesser of the two groups' linkages to themselves
    is_exact: bool = False  # for linkage: only each other's best join, and `strangers` leads on until one has no link
    least_score: float = -np.inf  # no pair joins that scores this or less
    most_inside: float = 1.0  # no link is significant if the lighter group keeps more than this share inside


@helper
def _is_significant(link: float, a: int, b: int, table: np.ndarray, scoring: Scoring) -> bool:
    is_lighter = table[a, WEIGHT] < table[b, WEIGHT] or (table[a, WEIGHT] == table[b, WEIGHT] and a < b)
    light, heavy = (a, b) if is_lighter else (b, a)
    loop = larger(abs(table[light, LOOP]) - scoring.given_inside * (table[light, SIZE] - 1), 0.0)
    # A branch's own edges only hold it together, so chance has no more than its links to place.
    is_branch = (
        loop == 0 and table[light, LOOP] > table[light, OUTSIDE] and table[light, SIZE] <= scoring.largest_branch
    )
    pairs = table[light, OUTSIDE if is_branch else WEIGHT] * table[heavy, WEIGHT]
    count = link + (scoring.chance - scoring.signed_chance) * pairs
    if count <= scoring.least_ratio * scoring.chance * pairs:
        return False
    inside = loop / (loop + table[light, OUTSIDE] + 1e-300)
    if inside > scoring.most_inside:
        return False
    if link >= scoring.dominant_share * table[light, OUTSIDE]:
        return True
    return surprise(count, scoring.background * scoring.chance * pairs) > scoring.least_surprise * (inside * inside)


@helper
def _score(link: float, a: int, b: int, table: np.ndarray, goal: Goal, scoring: Scoring, by_linkage: bool) -> float:
    pairs, doubted = table[a, WEIGHT] * table[b, WEIGHT], scoring.doubted
    if table[a, SIZE] + table[b, SIZE] > scoring.most_size:
        return -np.inf
    if scoring.chance > 0 and not _is_significant(link, a, b, table, scoring):
        return -np.inf
    if not by_linkage:
        merged = share(table[a, LOOP] + table[b, LOOP] + 2 * link, table[a, WEIGHT] + table[b, WEIGHT], goal)
        gain = merged - (table[a, SHARE] + table[b, SHARE])
        return gain if gain > scoring.least_score else -np.inf
    if scoring.least_tie > 0:
        one, other = table[a, WEIGHT], table[b, WEIGHT]
        own = smaller(table[a, LOOP] / (one * one), table[b, LOOP] / (other * other))
        if link <= scoring.least_tie * larger(own, 0.0) * pairs:
            return -np.inf
    if link > 0 and doubted > 0:
        link *= math.exp(-smaller(math.sqrt(doubted / link), 30))
    linkage = link / pairs if pairs > 0 else 0.0
    return linkage if linkage > scoring.least_score else -np.inf


@kernel
def best_partners(
    csr: Csr,
    table: np.ndarray,
    goal: Goal,
    scoring: Scoring,
    strangers: np.ndarray,
    most_aside: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each of these groups' best partner, their link, and the score, which is −∞ if there is none.

    Among significant links the best partner is the closest by linkage, so that a cluster's pieces name different ones.
    A group may also take the one that `strangers` names for it, unless that is empty. A group without
    links and of under `most_aside` points may be set aside, at the cost of the likelihood that it explains.
    """
    start, indptr, indices, data = csr
    rows, by_ratio = len(indptr) - 1, scoring.by_linkage or scoring.chance > 0
    partners, links, scores = empty(rows, np.int32), empty(rows, np.float64), empty(rows, np.float64)
    linked_to = zeros(len(strangers) * scoring.is_exact, np.int32)
    for row in range(rows):
        a, best, partners[row], links[row] = u(start + row), -np.inf, ASIDE, 0.0
        stranger = np.int64(strangers[a]) if len(strangers) else -1
        for e in range(u(indptr[row] + 1), u(indptr[row + 1])):
            b, link = u(indices[e]), np.float64(data[e])
            if len(linked_to):
                linked_to[b] = start + row + 1
            elif indices[e] == stranger:
                stranger = -1
            if by_ratio and link > 0 and link <= best * table[a, WEIGHT] * table[b, WEIGHT]:
                continue
            score = _score(link, a, b, table, goal, scoring, by_ratio)
            if score > best:
                best, partners[row], links[row] = score, b, link
        if len(linked_to):
            while best < 0 and stranger != start + row and linked_to[stranger] == start + row + 1:
                stranger = np.int64(strangers[stranger])
            stranger = stranger if best < 0 and stranger != start + row else -1
        if by_ratio and best > -np.inf:
            best = _score(links[row], a, u(partners[row]), table, goal, scoring, scoring.by_linkage)
        if indptr[row + 1] == indptr[row] + 1 and table[a, SIZE] * (table[a, LOOP] > 0) < most_aside:
            best = (
                smaller(table[a, LOOP] * math.log(goal[1] * table[a, WEIGHT]) / 2, 0.0)
                if table[a, LOOP] > 0
                else np.inf
            )
        elif stranger >= 0:
            score = _score(0.0, a, u(stranger), table, goal, scoring, scoring.by_linkage)
            if score > best:
                best, partners[row], links[row] = score, stranger, 0.0
        scores[row] = best
    return partners, links, scores


@kernel
def join_partners(
    order: np.ndarray,
    partners: np.ndarray,
    links: np.ndarray,
    bars: np.ndarray,
    table: np.ndarray,
    goal: Goal,
    scoring: Scoring,
    roots: np.ndarray,
    least: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Join the groups in `order` to their partners, if the pair still scores its bar after the merges before it.

    If fewer than `least` have joined, as where all name one hub, the next ones in `order` join without a bar.

    `roots` holds each group's own number, and gets that of the group that took it, or ASIDE. `table` is changed.
    Returns each merge's pair, the one that was taken first, and its score.
    """
    pairs, scores, count = empty((len(order), 2), np.int32), empty(len(order), np.float64), 0
    has_grown = zeros(len(roots), np.uint8)
    for turn in range(2 * len(order)):
        group, is_forced = order[turn % len(order)], turn >= len(order)
        if is_forced and count >= least:
            break
        a, b, score = np.int64(group), np.int64(partners[group]), bars[group]
        while a != ASIDE and roots[a] != a:
            a = roots[a]
        while b != ASIDE and roots[b] != b:
            b = roots[b]
        if a == b or ((a == ASIDE or b == ASIDE) and (a != group or partners[group] != ASIDE)):
            continue
        if b != ASIDE:
            score = _score(links[group], u(a), u(b), table, goal, scoring, scoring.by_linkage)
            # The links of the other members are left out, which would flatter a pair where links are negative.
            is_short = score < bars[group] or (
                (links[group] < 0 or scoring.is_exact) and (has_grown[a] or has_grown[b])
            )
            if count > 0 and (score == -np.inf or (is_short and not is_forced)):
                continue
            a, b = (a, b) if table[a, SIZE] <= table[b, SIZE] else (b, a)
            table[b, LOOP] += table[a, LOOP] + 2 * links[group]
            table[b, WEIGHT] += table[a, WEIGHT]
            table[b, SIZE] += table[a, SIZE]
            has_grown[b] = True
            table[b, SHARE] = share(table[b, LOOP], table[b, WEIGHT], goal)
        roots[a], pairs[count, 0], pairs[count, 1], scores[count] = b, a, b, score
        count += 1
    for at in range(count - 1, -1, -1):
        if pairs[at, 1] != ASIDE:
            roots[pairs[at, 0]] = roots[pairs[at, 1]]
    return pairs[:count], scores[:count]
