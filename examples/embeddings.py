"""Cluster embeddings in a Parquet file within a memory limit, then place new ones in the clusters.

The embeddings are made up: each is its topic's direction, some variation within the topic, and a little noise.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import daskksets
from daskksets.builders import assign_vectors

TOPICS, ASPECTS, WIDTH, BATCH = 20, 16, 128, 10_000


def embed(topics, rng):
    space = np.random.default_rng(0)
    centres, basis = 2 * space.normal(size=(TOPICS, ASPECTS)), space.normal(size=(ASPECTS, WIDTH))
    meaning = centres[topics] + rng.normal(size=(len(topics), ASPECTS))
    return (meaning @ basis + rng.normal(size=(len(topics), WIDTH))).astype(np.float16)


def write_embeddings(path, topics, rng):
    schema = pa.schema({"id": pa.string(), "embedding": pa.list_(pa.float16(), WIDTH)})
    with pq.ParquetWriter(path, schema) as writer:
        for first in range(0, len(topics), BATCH):
            vectors = embed(topics[first : first + BATCH], rng)
            ids = [f"doc-{first + at}" for at in range(len(vectors))]
            writer.write(pa.table([ids, pa.FixedSizeListArray.from_arrays(vectors.ravel(), WIDTH)], schema=schema))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=100_000, help="how many embeddings (default: 100,000)")
    rng = np.random.default_rng(1)
    topics, new_topics = rng.integers(TOPICS, size=parser.parse_args().n), rng.integers(TOPICS, size=1000)
    search = {"n_neighbors": 15, "metric": "cosine", "memory_limit": "1GiB"}

    with tempfile.TemporaryDirectory() as folder:
        write_embeddings(embeddings := Path(folder, "embeddings.parquet"), topics, rng)
        graph = daskksets.convert(embeddings, Path(folder, "neighbours.zarr"), **search)
        print(*graph.notes, sep="\n")
        result = daskksets.fit(graph, TOPICS)
        new_labels = assign_vectors(result, embed(new_topics, rng), embeddings, **search)

    print(result)
    main_topic = np.array([np.bincount(topics[result.labels == label]).argmax() for label in range(TOPICS)])
    print(f"share of the embeddings in a cluster of their topic: {np.mean(main_topic[result.labels] == topics):.3f}")
    print(f"share of the new ones: {np.mean(main_topic[new_labels] == new_topics):.3f}")


if __name__ == "__main__":
    main()
