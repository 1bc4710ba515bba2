"""Pictures of a result. They need the `plot` extra.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ._api.goal import Goal
from ._api.hierarchy import Hierarchy
from ._api.labelling import Labelling
from ._api.result import Labels, Result
from ._api.score import labelled_session
from ._errors import require, whole_number
from ._ingest.api import GraphSource
from ._ingest.options import RunningOptions
from ._memory import Limit
from ._resources import split_resources
from ._search.labels import count_labels, relabel
from ._search.measures import block_sums
from ._search.tree import RATIO

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._runtime.dask import Client

__all__ = ["convergence", "dendrogram", "matrix", "sets", "sizes", "summary"]

_COLOURS = {"multilevel": "C0", "anneal": "C1", "random": "C2", "given": "C3"}
_MOST_DISCS, _LINKS_EACH, _LONGEST_NAME = 40, 3, 16
_MOST_BARS = _MOST_BORDERS = 60


def convergence(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The objective of each restart, sweep by sweep, coloured by its start.

    Parameters
    ----------
    result
        What `fit` returned.
    ax
        The axes to draw on. By default, those of a new pyplot figure.
    """
    ax, named = _axes(ax), set()
    for restart in result.restarts:
        label = None if restart.init in named else restart.init
        ax.plot(restart.history, color=_COLOURS[restart.init], label=label, alpha=0.7, marker="o", markersize=3)
        named.add(restart.init)
    ax.axhline(result.objective, color="0.3", linestyle=":", linewidth=1, label="best")
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="sweeps after the start", ylabel=f"{result.objective_name} objective", title="Restarts")
    ax.legend()
    return ax


def sizes(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The number of points in each set; with many sets, from the largest to the smallest.

    Parameters
    ----------
    result, ax
        As for `convergence`.
    """
    ax, counts = _axes(ax), result.sizes
    if result.k <= _MOST_BARS:
        ax.bar(np.arange(result.k), counts)
    else:  # one step for each size, however many sets there are
        heights, repeats = (each[::-1] for each in np.unique(counts, return_counts=True))
        ax.stairs(heights, np.append(0, repeats.cumsum()), fill=True)
    if counts.max() > 100 * np.median(counts):
        ax.set_yscale("log")
    ax.locator_params(axis="x", integer=True)
    if result.k <= _MOST_BARS and not np.array_equal(ids := result.cluster_ids, np.arange(result.k)):
        names = [str(name)[:_LONGEST_NAME] for name in ids]
        ax.set_xticks(range(result.k), names, rotation=90, fontsize=8, parse_math=False)
    ax.set(xlabel="set" if result.k <= _MOST_BARS else "sets, largest first", ylabel="points", title="Set sizes")
    return ax


def matrix(
    graph: GraphSource,
    labels: Labels,
    *,
    bins: int = 200,
    ax: "Axes | None" = None,
    client: "Client | None" = None,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> "Axes":
    """The matrix ordered by set, as the mean entry of `bins` × `bins` squares.

    Parameters
    ----------
    graph, labels, client, memory_limit
        As for `score`.
    bins
        The squares along each side.
    ax
        As for `convergence`.
    **reading
        As for `score`.
    """
    colors = require("matplotlib.colors", "plot", "Plotting")
    bins = whole_number("bins", bins)

    def besides(n: int, k: int) -> tuple[int, int]:
        return 28 * n + 64 * min(bins, n) ** 2, 8 * min(bins, n) ** 2

    given = Labelling.of(labels)
    resources, options = split_resources(reading, client=client, memory_limit=memory_limit)
    with labelled_session(graph, given, Goal(), resources, options, besides) as (session, names, codes):
        n, kind = session.graph.n, session.graph.kind
        bins = min(bins, n)
        bands = np.empty(n, np.int32)
        bands[np.argsort(codes, kind="stable")] = np.arange(n) * bins // n
        counts = count_labels(bands, bins)
        means = block_sums(session.engine, bands, bins) / np.outer(counts, counts)

    # Most squares of a sparse matrix are faint beside a few, so the scale is clipped and stretched.
    top = float(np.quantile(np.abs(means[means != 0]), 0.98)) if means.any() else 1.0
    if kind == "distance":
        means, style = 0.0 - means, {"cmap": "viridis_r"}
    elif means.min() < 0:
        style = {"cmap": "RdBu_r", "norm": colors.Normalize(-top, top)}
    else:
        style = {"cmap": "Blues", "norm": colors.PowerNorm(0.5, 0, top)}
    ax = _axes(ax)
    image = ax.imshow(means, extent=(0, n, n, 0), interpolation="nearest", **style)
    if len(names) <= _MOST_BORDERS:
        for border in np.cumsum(count_labels(codes, len(names)))[:-1]:
            ax.axhline(border, color="0.4", linewidth=0.3)
            ax.axvline(border, color="0.4", linewidth=0.3)
    ax.figure.colorbar(image, ax=ax, label=f"mean {kind}", shrink=0.85)
    ax.locator_params(nbins=4)
    ax.set(xlabel="points, by set", title="Matrix")
    return ax


def sets(
    graph: GraphSource,
    labels: Labels,
    *,
    ax: "Axes | None" = None,
    client: "Client | None" = None,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> "Axes":
    """The sets as discs with areas by their sizes, and lines as wide as the weight between them.

    The graph is streamed once, so it may have any size. Up to 40 sets are drawn, the largest, each with its three
    heaviest links; red links are negative. For distances, a link is the heavier the nearer two sets are on average.

    Parameters
    ----------
    graph, labels, client, memory_limit
        As for `score`.
    ax
        As for `convergence`.
    **reading
        As for `score`.
    """
    colours = require("matplotlib", "plot", "Plotting").colormaps["tab20"]
    given = Labelling.of(labels)
    resources, options = split_resources(reading, client=client, memory_limit=memory_limit)
    with labelled_session(graph, given, Goal(), resources, options) as (session, names, codes):
        counts = count_labels(codes, len(names))
        shown = np.argsort(-counts, kind="stable")[:_MOST_DISCS]
        places = np.full(len(names), len(shown), np.uint8)
        places[shown] = np.arange(len(shown))
        between = block_sums(session.engine, relabel(codes, places), len(shown) + 1)[:-1, :-1]
        is_distance = session.graph.kind == "distance"
    counts = counts[shown]
    np.fill_diagonal(between, 0)
    if is_distance:
        means = -between / np.outer(counts, counts)
        between = np.divide(means.max(), means, out=np.zeros_like(means), where=means > 0) ** 2
    between /= np.abs(between).max() or 1.0
    radii = 0.42 * np.sqrt(counts / counts.sum())
    centres, ax = _arrange(np.maximum(between, 0), radii), _axes(ax)
    heaviest = np.argsort(-np.abs(between), axis=1)[:, :_LINKS_EACH]
    for one, other in {(min(a, b), max(a, b)) for a, row in enumerate(heaviest.tolist()) for b in row if between[a, b]}:
        colour, width = "0.6" if between[one, other] > 0 else "C3", 0.3 + 7 * abs(between[one, other])
        ax.plot(*centres[[one, other]].T, color=colour, linewidth=width, alpha=0.7, zorder=1)
    disc = require("matplotlib.patches", "plot", "Plotting").Circle
    for place, centre in enumerate(centres):
        shade = colours((2 * shown[place] + 1) % 20)  # by number, so that a set has one colour in every picture
        ax.add_patch(disc(centre, radii[place], facecolor=shade, edgecolor="0.3", zorder=2))
    which = f"The {len(shown)} largest of {len(names):,} sets" if len(shown) < len(names) else f"{len(names)} sets"
    title = f"{which}, and {'how near they are' if is_distance else 'the weight between them'}"
    ax.set(aspect="equal", title=title if len(names) > 1 else "One set")
    ax.autoscale_view()
    ax.set_axis_off()
    _name_discs(ax, given.shown(names[shown]), centres, radii)
    return ax


def _name_discs(ax: Any, names: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> None:
    """Write each name on its disc. One that would touch another goes to the nearest free place, with a line to it."""
    ax.apply_aspect()
    points = 72 / ax.figure.dpi  # in a pixel
    places = ax.transData.transform(centres) * points
    reaches = ax.transData.transform(centres + radii[:, None]) * points - places
    spiral = 4 * np.sqrt(np.arange(4000)) * np.exp(2.4j * np.arange(4000))
    offsets, taken = np.column_stack([spiral.real, spiral.imag]), np.empty((0, 4))  # a box is its centre and half size
    for name, centre, place in zip(names, centres, places, strict=True):
        style = {"ha": "center", "va": "center", "fontsize": 8, "parse_math": False}
        text = ax.annotate(str(name)[:_LONGEST_NAME], centre, **style)
        half = text.get_window_extent().size * points * 0.55 + 1
        is_free = _are_clear(place + offsets, half, np.vstack([taken, np.hstack([places, reaches])]))
        is_free[0] = _are_clear(place[None], half, taken)[0]
        if (offset := offsets[is_free.argmax()]).any():
            text.remove()
            moved = ax.transData.inverted().transform((place + offset) / points)
            ax.annotate(text.get_text(), centre, moved, arrowprops={"arrowstyle": "-", "linewidth": 0.4}, **style)
        taken = np.vstack([taken, [*(place + offset), *half]])


def _are_clear(places: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Whether a box of twice this size, at each of the places, would touch none of the others."""
    return (np.abs(places[:, None] - boxes[:, :2]) > half + boxes[:, 2:]).any(axis=2).all(axis=1)


def _arrange(links: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Centres for discs: links pull them together, and they push each other off."""
    count = len(radii)
    centres, pull = np.random.default_rng(0).normal(scale=0.5, size=(count, 2)), np.sqrt(links) + 0.03
    pull /= np.sqrt(np.outer(pull.sum(axis=1), pull.sum(axis=1)))
    for step in np.geomspace(0.3, 0.002, 400):
        apart = centres[:, None] - centres
        lengths = np.linalg.norm(apart, axis=2) + np.eye(count) + 1e-9
        overlaps = np.maximum(1.25 * np.add.outer(radii, radii) - lengths, 0)
        forces = (apart * (0.35 / count / lengths**2 + 8 * overlaps / lengths - pull)[:, :, None]).sum(axis=1)
        centres += step * forces / np.maximum(np.linalg.norm(forces, axis=1, keepdims=True), 0.3)
    return centres


def dendrogram(tree: Hierarchy, *, leaves: int = 30, ax: "Axes | None" = None) -> "Axes":
    """The top of the tree above the sets. A long branch is a group that stands well apart from the others.

    Parameters
    ----------
    tree
        What `hierarchy` returned.
    leaves
        The most branches to draw. Each is named after its set, or says how many sets it holds.
    ax
        As for `convergence`.
    """
    k, ax = len(tree.sets), _axes(ax)
    first = max(k - whole_number("leaves", leaves), 0)  # the merges before this one are not drawn
    heights, rows, pending = tree.linkage[first:, 2], dict[int, float](), [2 * k - 2]
    while pending:
        if (node := pending.pop()) < k + first:
            rows[node] = len(rows)
        else:
            pending += tree.linkage[node - k, 1::-1].astype(int).tolist()
    names = [str(tree.sets[leaf]) if leaf < k else f"{tree.linkage[leaf - k, 3]:,.0f} sets" for leaf in rows]
    ax.set_yticks(range(len(names)), [name[:_LONGEST_NAME] for name in names], fontsize=8, parse_math=False)
    is_ratio = tree.measure == RATIO and len(heights) > 0
    left = heights[0] / 2 if is_ratio else 0.0
    for node, (one, other, height, _) in enumerate(tree.linkage[first:].tolist(), k + first):
        ends = [heights[child - k - first] if child >= k + first else left for child in (int(one), int(other))]
        above, below = rows[int(one)], rows[int(other)]
        ax.plot([ends[0], height, height, ends[1]], [above, above, below, below], color="C0")
        rows[node] = (above + below) / 2
    ax.set(xscale="log" if is_ratio else "linear", xlabel=tree.measure, ylim=(len(names) - 0.5, -0.5))
    ax.set_xlim(left=left)
    ax.set_title(f"The tree above {k:,} sets" if k > 1 else "One set")
    return ax


def summary(
    graph: GraphSource,
    result: Result,
    *,
    bins: int = 200,
    client: "Client | None" = None,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> "Figure":
    """A figure of `convergence`, `sizes` and `matrix`, made without pyplot.

    Parameters
    ----------
    graph, bins, client, memory_limit
        As for `matrix`.
    result
        What `fit` returned.
    **reading
        As for `score`.
    """
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(figsize=(14, 4.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    convergence(result, ax=left)
    sizes(result, ax=middle)
    matrix(graph, result, bins=bins, ax=right, client=client, memory_limit=memory_limit, **reading)
    return figure


def _axes(ax: "Axes | None") -> Any:
    return require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1] if ax is None else ax
