"""Pictures of a result. They need the `plot` extra.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from typing import Any

import numpy as np

from ._api.result import Result
from ._api.score import labelled_session
from ._errors import require, whole_number
from ._memory import Limit
from ._search.labels import count_labels
from ._search.measures import block_sums

__all__ = ["convergence", "matrix", "sizes", "summary"]

_COLOURS = {"multilevel": "C0", "anneal": "C1", "random": "C2", "given": "C3"}
_MOST_BARS = _MOST_BORDERS = 60


def convergence(result: Result, *, ax: Any = None) -> Any:
    """The objective of each restart, sweep by sweep, coloured by its start."""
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


def sizes(result: Result, *, ax: Any = None) -> Any:
    """The number of points in each set; with many sets, from the largest to the smallest."""
    ax, counts = _axes(ax), result.sizes
    if result.k <= _MOST_BARS:
        ax.bar(np.arange(result.k), counts)
    else:
        ax.stairs(np.sort(counts)[::-1], fill=True)
    if counts.max() > 100 * np.median(counts):
        ax.set_yscale("log")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="set" if result.k <= _MOST_BARS else "sets, largest first", ylabel="points", title="Set sizes")
    return ax


def matrix(
    graph: Any,
    labels: Any,
    *,
    bins: int = 200,
    ax: Any = None,
    client: Any = None,
    memory_limit: Limit = None,
    **reading: Any,
) -> Any:
    """The matrix ordered by set, as the mean entry of `bins` × `bins` cells. Arguments are as for `score`."""
    colors = require("matplotlib.colors", "plot", "Plotting")
    bins = whole_number("bins", bins)

    def besides(n: int, k: int) -> tuple[int, int]:
        return 28 * n + 64 * min(bins, n) ** 2, 8 * min(bins, n) ** 2

    with labelled_session(graph, labels, "ksets", client, memory_limit, reading, besides) as (
        session,
        sets,
        codes,
    ):
        n, kind = session.graph.n, session.graph.kind
        bins = min(bins, n)
        cells = np.empty(n, np.int32)
        cells[np.argsort(codes, kind="stable")] = np.arange(n) * bins // n
        counts = count_labels(cells, bins)
        means = block_sums(session.engine, cells, bins) / np.outer(counts, counts)

    # Most cells of a sparse matrix are faint beside a few, so the scale is clipped and stretched.
    top = float(np.quantile(np.abs(means[means != 0]), 0.98)) if means.any() else 1.0
    if kind == "distance":
        means, style = 0.0 - means, {"cmap": "viridis_r"}
    elif means.min() < 0:
        style = {"cmap": "RdBu_r", "norm": colors.Normalize(-top, top)}
    else:
        style = {"cmap": "Blues", "norm": colors.PowerNorm(0.5, 0, top)}
    ax = _axes(ax)
    image = ax.imshow(means, extent=(0, n, n, 0), interpolation="nearest", **style)
    if len(sets) <= _MOST_BORDERS:
        for border in np.cumsum(count_labels(codes, len(sets)))[:-1]:
            ax.axhline(border, color="0.4", linewidth=0.3)
            ax.axvline(border, color="0.4", linewidth=0.3)
    ax.figure.colorbar(image, ax=ax, label=f"mean {kind}", shrink=0.85)
    ax.locator_params(nbins=4)
    ax.set(xlabel="points, by set", title="Matrix")
    return ax


def summary(graph: Any, result: Result, **options: Any) -> Any:
    """A matplotlib `Figure` of all three, made without pyplot. `options` go to `matrix`."""
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(figsize=(14, 4.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    convergence(result, ax=left)
    sizes(result, ax=middle)
    matrix(graph, result, ax=right, **options)
    return figure


def _axes(ax: Any) -> Any:
    return require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1] if ax is None else ax
