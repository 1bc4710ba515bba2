"""Cluster the 1,797 handwritten digits that scikit-learn ships: kNN graph, zarr store, two dask workers."""

import tempfile
from pathlib import Path

from distributed import Client
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_mutual_info_score

import daskksets
from daskksets.builders import knn_graph


def main():
    images, digits = load_digits(return_X_y=True)
    local = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder, Client(**local) as client:
        graph = daskksets.convert(knn_graph(images, n_neighbors=10), Path(folder, "digits.zarr"))
        result = daskksets.fit(graph, 10, client=client)
    print(result)
    print("sizes:", *result.sizes)
    print(f"agreement with the true digits (AMI): {adjusted_mutual_info_score(digits, result.labels):.3f}")


if __name__ == "__main__":  # worker processes import this file
    main()
