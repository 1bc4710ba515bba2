"""The scikit-learn estimator."""

from typing import Any

from ._errors import require, whole_number

require("sklearn", "sklearn", "KSetsPlus")

from sklearn.base import BaseEstimator, ClusterMixin  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402

from ._api.fit import MAX_SWEEPS, fit  # noqa: E402
from ._memory import Limit  # noqa: E402
from .builders import knn_graph  # noqa: E402

_KINDS = {"nearest_neighbors": "similarity", "precomputed": "similarity", "precomputed_distance": "distance"}


class KSetsPlus(ClusterMixin, BaseEstimator):
    """K-sets+ clustering as a scikit-learn estimator.

    Parameters
    ----------
    n_clusters
        The number of sets.
    affinity
        `"nearest_neighbors"`: X holds feature vectors, and their kNN graph is clustered.
        `"precomputed"`: X is a square matrix of similarities. `"precomputed_distance"`: of distances.
    n_neighbors
        The neighbours of each point in the kNN graph.
    objective, init, n_init, max_sweeps, random_state, memory_limit, n_threads
        As for `daskksets.fit`.

    Attributes
    ----------
    labels_
        Each sample's set.
    objective_
        The objective of those labels.
    n_iter_
        The sweeps that the best restart made.
    result_
        The whole `Result`.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        objective: str = "ksets",
        init: Any = "auto",
        n_init: int | str = "auto",
        max_sweeps: int = MAX_SWEEPS,
        random_state: Any = 0,
        memory_limit: Limit = None,
        n_threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.objective = objective
        self.init = init
        self.n_init = n_init
        self.max_sweeps = max_sweeps
        self.random_state = random_state
        self.memory_limit = memory_limit
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None, *, client: Any = None) -> "KSetsPlus":
        """Cluster X, on a dask `client` if one is given. `y` is ignored."""
        settings = self.get_params(deep=False)
        k, affinity = whole_number("n_clusters", settings.pop("n_clusters")), settings.pop("affinity")
        neighbors = whole_number("n_neighbors", settings.pop("n_neighbors"))
        if affinity not in _KINDS:
            raise ValueError(f"affinity={affinity!r} is unknown. Choose one of {', '.join(map(repr, _KINDS))}.")
        labelled = affinity != "nearest_neighbors" and hasattr(X, "loc") and X.ndim == 2 and X.columns.is_unique
        if labelled and set(X.index) == set(X.columns):
            X = X.loc[:, X.index]
        distances = _KINDS[affinity] == "distance"
        checks = {"accept_sparse": False if distances else "csr", "ensure_non_negative": distances}
        X = validate_data(self, X, dtype=["float64", "float32"], ensure_min_samples=2, **checks)
        if k > X.shape[0]:
            raise ValueError(f"n_clusters={k} is more than n_samples={X.shape[0]}. Ask for fewer sets.")
        if affinity == "nearest_neighbors":
            X = knn_graph(X, neighbors)
        self.result_ = fit(X, k, client, kind=_KINDS[affinity], **settings)
        self.labels_, self.objective_, self.n_iter_ = (
            self.result_.labels,
            self.result_.objective,
            self.result_.n_sweeps,
        )
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.affinity != "nearest_neighbors"
        tags.input_tags.sparse = self.affinity != "precomputed_distance"
        tags.input_tags.positive_only = self.affinity == "precomputed_distance"
        return tags
