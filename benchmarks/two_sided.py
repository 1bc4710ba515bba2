"""Two-sided tables, such as documents by words: how well the rows' classes are found, beside k-means on TF-IDF.

    python benchmarks/two_sided.py [TABLE.npz ...] [--seeds N]

A table is a matrix from scipy.sparse.save_npz, with the class of each row in TABLE_classes.npy beside it and -1 for
unknown. Without any, a generated table of 3,000 documents on 10 topics is used. K is the number of classes, and the
figures are means over the seeds.
"""

import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from harness import ami, header, parser_for, row


def generated(documents=3000, words=5000, topics=10, length=40):
    """Each word of a document comes from the document's topic with a chance of 0.3, or else from all the topics."""
    rng, classes = np.random.default_rng(0), np.arange(documents) % topics
    rows = np.repeat(np.arange(documents), length)
    sources = np.where(rng.random(len(rows)) < 0.3, classes[rows], rng.integers(topics, size=len(rows)))
    columns = rng.zipf(1.3, len(rows)) % (words // topics) * topics + sources
    return sp.csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32)))), classes


def by_daskksets(table, k, seed):
    import daskksets

    result = daskksets.fit(table, k, bipartite=True, random_state=seed)
    return result.labels[result.sides == 0]


def by_k_means(table, k, seed):
    from sklearn.cluster import KMeans
    from sklearn.feature_extraction.text import TfidfTransformer

    return KMeans(k, n_init=10, random_state=seed).fit_predict(TfidfTransformer().fit_transform(table))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("tables", nargs="*", type=Path, metavar="TABLE.npz")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    tables = {p.stem: (sp.load_npz(p), np.load(p.with_name(f"{p.stem}_classes.npy"))) for p in args.tables}
    methods = {"daskksets": by_daskksets, "k-means on TF-IDF, best of 10": by_k_means}
    for method in methods.values():  # to load and compile its code
        method(generated(300)[0], 10, 0)
    header("table", "shape", "K", "method", "AMI of the rows", "seconds")
    for name, (table, classes) in (tables or {"generated": generated()}).items():
        k = len(np.unique(classes[classes >= 0]))
        for label, method in methods.items():
            began = time.perf_counter()
            found = [method(table, k, seed) for seed in range(args.seeds)]
            seconds = (time.perf_counter() - began) / args.seeds
            score = np.mean([ami(classes, labels) for labels in found])
            row(name, "{:,} × {:,}".format(*table.shape), k, label, float(score), seconds)


if __name__ == "__main__":
    main()
