"""The paper's first experiment: recovering the signs of a two-block network after some are flipped."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import daskksets
from daskksets.datasets import signed_block_model


def edge_accuracy(n, degree, crossover, seed):
    """The share of edges whose sign before flipping is the one that the two sets imply."""
    adjacency, truth = signed_block_model(n, degree=degree, crossover=crossover, random_state=seed)
    labels = daskksets.fit(adjacency, 2, two_step=0.5, n_init=2, progress=False).labels
    tails, heads = adjacency.nonzero()
    return np.mean((labels[tails] == labels[heads]) == (truth[tails] == truth[heads]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=2000, help="points")
    parser.add_argument("--graphs", type=int, default=20, help="graphs for each dot")
    parser.add_argument("--steps", type=int, default=20, help="crossover probabilities, up to 0.2")
    parser.add_argument("-o", "--output", default="signed_blocks.png")
    args = parser.parse_args()

    crossovers, seeds = np.linspace(0, 0.2, args.steps + 1)[1:], iter(range(10**9))
    figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for degree, marker in ((10, "o"), (8, "s"), (6, "^")):
        runs = np.array(
            [[edge_accuracy(args.n, degree, p, next(seeds)) for _ in range(args.graphs)] for p in crossovers]
        )
        means, errors = runs.mean(axis=1), stats.t.ppf(0.975, args.graphs - 1) * stats.sem(runs, axis=1)
        ax.errorbar(crossovers, means, errors, marker=marker, markersize=4, capsize=2, label=f"c = {degree}")
        for crossover, mean, error in zip(crossovers, means, errors, strict=True):
            print(f"c={degree} crossover={crossover:.2f} accuracy={mean:.4f} +- {error:.4f}", flush=True)
    ax.set(xlabel="crossover probability", ylabel="edge accuracy", xticks=np.linspace(0, 0.2, 5))
    ax.set_title(f"Signed block model, n = {args.n}: mean of {args.graphs} graphs, with 95% intervals")
    ax.grid(alpha=0.3)
    ax.legend(title="mean degree", loc="lower left")
    figure.savefig(args.output, dpi=110)


if __name__ == "__main__":
    main()
