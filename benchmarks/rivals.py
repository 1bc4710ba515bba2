"""The peers: the yardstick's four, and NetworKit's PLM."""

import numpy as np
import scipy.sparse as sp
from harness import peak_mib, reset_peak, timed

NAMES = {"kaminpar": "KaMinPar", "metis": "METIS", "spectral": "spectral", "leiden": "Leiden", "plm": "PLM"}


def plm(matrix, k):
    """Chooses its own number of clusters."""
    import networkit

    half = sp.triu(matrix).tocoo()
    links = half.data.astype(float), (half.row.astype(np.uint64), half.col.astype(np.uint64))
    graph = networkit.GraphFromCoo(links, n=matrix.shape[0], weighted=True)
    return lambda: np.array(networkit.community.PLM(graph, refine=True).run().getPartition().getVector())


def prepare(name, matrix, k):
    import peers

    return (plm if name == "plm" else getattr(peers, name))(matrix, k)


def measure(name, saved, k):
    """Seconds, labels and peak memory of the clustering call alone, with the peer's graph built."""
    call = prepare(name, sp.load_npz(saved), k)
    reset_peak()
    return *timed(call), peak_mib()
