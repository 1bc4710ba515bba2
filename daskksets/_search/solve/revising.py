"""Revising earlier sets: one splits, merges or appears only where the graph clearly asks for it."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._runtime import Block, Steps
from ..context import Context
from ..labels import compact, label_dtype
from ..level import Level
from ..refine.polishing import polish
from ..sets import Sets, with_strays
from .clean_cuts import finest_gap
from .counting import as_sets, count_beyond_chance, of_branches
from .merging import Merger, merge_down, significant_links


def revise(context: Context, parts: Level, earlier: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """Make sets of the `parts`, into which the earlier sets fall where they are far more loosely tied than chance.

    The last of the earlier sets holds the new points. Each other one goes on in its heaviest part.
    """
    survey, merger, owners = context.survey, Merger(parts, context.objective), earlier.labels.astype(np.int64)
    is_new = owners == earlier.k - 1
    if not survey.is_signed and (names := (yield from finest_gap(context, parts, context.objective))) is not None:
        # A clean cut would join these parts, as it does the pieces of one blob.
        keys = np.where(is_new, -1 - np.arange(parts.n), owners * parts.n + names)
        _, first, joined = np.unique(keys, return_index=True, return_inverse=True)
        yield from merger.regroup(joined.astype(np.int32), len(first))
        owners, is_new = owners[first], is_new[first]
    lasting = np.flatnonzero((_heaviest_parts(owners, merger.top.weights) & ~is_new)[merger.groups])

    def is_loose() -> np.ndarray:
        return np.bincount(merger.groups[lasting], minlength=merger.top.n) == 0

    while (yield from merger.round(Scoring(True, least_tie=context.settings.merging_tie), parts.n)):
        pass
    has_split_off = is_loose()[merger.groups] & (earlier.labels < earlier.k - 1)
    significant = significant_links(parts, survey, **of_branches(survey, context.settings))[-1]
    while (yield from merger.round(significant, parts.n, only=is_loose())):  # as in a fit from nothing
        pass
    # A part that is no cluster by itself, and is not closely tied to another, might as well stay where it was.
    groups, homes = merger.groups.copy(), np.zeros(earlier.k, np.int32)
    homes[earlier.labels[lasting]] = groups[lasting]
    stays = has_split_off & ~is_loose()[groups]
    groups[stays] = homes[earlier.labels[stays]]
    return (yield from as_sets(merger, groups, context.limits))


def place_newcomers(context: Context, parts: Level, earlier: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """With K given the earlier sets stay whole. The heaviest new groups take the spare sets, and the others join."""
    k, labels = earlier.k - 1, earlier.labels.astype(np.int64)
    new = np.flatnonzero(labels == k)
    spare = np.setdiff1d(np.arange(k), labels)
    new = new[np.argsort(-parts.loops[new], kind="stable")]
    labels[new[: len(spare)]], rest = spare[: len(new)], new[len(spare) :]
    labels[rest] = np.bincount(labels, parts.weights, k + 1)[:k].argmin()  # until their links say otherwise
    sets = Sets(labels.astype(label_dtype(k)), k, context.objective)
    is_pinned = np.ones(parts.n, bool)
    is_pinned[rest] = False
    yield from polish(parts, context.objective, sets.labels, k, rng, is_pinned=is_pinned)
    return sets


def free_rare_groups(context: Context, parts: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """The likelihood would sooner halve a large, uniform group than give a rare one a set. This undoes that."""
    settings = context.settings

    def to_own_set(rows: Block) -> np.ndarray:
        tails = rows.tails()
        is_inside = (sets.labels[tails] == sets.labels[rows.indices]) & (tails != rows.indices)
        return np.bincount(tails - rows.start, rows.data * is_inside, rows.stop - rows.start)

    rest = np.bincount(sets.labels, parts.weights)[sets.labels] - parts.weights
    links, chance = (
        np.concatenate((yield from parts.each("count", to_own_set))),
        parts.weights * rest / context.survey.linked,
    )
    is_rare = (links < settings.rare_link * chance) & (parts.sizes >= settings.stray_size)
    is_rare &= ~_heaviest_parts(sets.labels, parts.weights)
    rare = np.flatnonzero(is_rare)[np.argsort(-parts.sizes[is_rare], kind="stable")]
    if not len(rare):
        return sets
    merger, groups = Merger(parts, context.objective), sets.labels.astype(np.int32)
    yield from merger.regroup(groups, compact(groups, sets.k))
    halves = Scoring(True, least_tie=settings.halves_tie)
    while (yield from merger.round(halves, merger.top.n + len(rare) - sets.k)):
        pass
    labels, freed = merger.groups.astype(label_dtype(sets.k)), np.arange(merger.top.n, sets.k)[: len(rare)]
    labels[rare[: len(freed)]] = freed
    return sets._replace(labels=labels)


def _heaviest_parts(owners: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whether each part is the heaviest of its owner."""
    order, is_heaviest = np.lexsort((-weights, owners)), np.zeros(len(owners), bool)
    is_heaviest[order[np.flatnonzero(np.diff(owners[order].astype(np.int64), prepend=-1))]] = True
    return is_heaviest


def merge_parts(context: Context, parts: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """Make as many sets again of the parts of these, or with K free as many as there should be."""
    if context.k is None:
        return (yield from count_beyond_chance(context, parts, rng))._replace(finer=None)
    groups, m = yield from merge_down(
        parts, context.objective, context.survey, sets.k, sets.k, rng, context.is_above_runs
    )
    groups[groups == m] = sets.k
    return sets._replace(labels=with_strays(parts, groups, sets.k))
