"""The scikit-learn estimator."""

from typing import TYPE_CHECKING, Any, Literal, Self

from ._errors import require, whole_number

require("sklearn", "sklearn", "KSetsPlus")

from sklearn.base import BaseEstimator, ClusterMixin  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402

from ._api.fit import fit  # noqa: E402
from ._api.search import MAX_SWEEPS  # noqa: E402
from ._memory import Limit  # noqa: E402
from ._store.location import StrPath  # noqa: E402

if TYPE_CHECKING:
    import numpy as np
    import scipy.sparse
    from numpy.typing import ArrayLike
    from sklearn.utils import Tags

    from ._runtime.dask import Client

_KINDS = {"nearest_neighbors": "similarity", "precomputed": "similarity", "precomputed_distance": "distance"}


class KSetsPlus(ClusterMixin, BaseEstimator):
    """K-sets+ clustering as a scikit-learn estimator.

    Parameters
    ----------
    n_clusters
        The number of sets, or `"auto"` to have it found.
    affinity
        `"nearest_neighbors"`: X holds feature vectors, and their kNN graph is clustered.
        `"precomputed"`: X is a square matrix of similarities. `"precomputed_distance"`: of distances.
    n_neighbors
        The neighbours of each point in the kNN graph.
    metric
        How the kNN graph compares vectors: `"euclidean"`, `"cosine"` or `"dot"`.
    exact
        Whether the neighbour search is exact or approximate. By default it is exact for small inputs.
    search_effort
        Multiplies the work of the approximate search. More gives a higher recall.
    objective, resolution, threshold, init, n_init, max_sweeps, random_state, memory_limit, n_threads, scratch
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
        The whole `Result`. Its notes give the recall of an approximate search.
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 8,
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        metric: str = "euclidean",
        exact: bool | None = None,
        search_effort: float = 1.0,
        objective: str = "auto",
        resolution: float | None = None,
        threshold: float | None = None,
        init: "str | ArrayLike" = "auto",
        n_init: int | Literal["auto"] = "auto",
        max_sweeps: int = MAX_SWEEPS,
        random_state: "int | np.random.RandomState | np.random.Generator | None" = 0,
        memory_limit: Limit = None,
        n_threads: int | None = None,
        scratch: StrPath | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.exact = exact
        self.search_effort = search_effort
        self.objective = objective
        self.resolution = resolution
        self.threshold = threshold
        self.init = init
        self.n_init = n_init
        self.max_sweeps = max_sweeps
        self.random_state = random_state
        self.memory_limit = memory_limit
        self.n_threads = n_threads
        self.scratch = scratch

    def fit(
        self,
        X: "ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix",
        y: object = None,
        *,
        client: "Client | None" = None,
    ) -> Self:
        """Cluster the samples.

        Parameters
        ----------
        X
            A row for each sample: its features, or its precomputed values, as `affinity` says.
        y
            Ignored.
        client
            A dask client, whose workers share the work. On other machines they must see `scratch`.
        """
        settings = self.get_params(deep=False)
        k, affinity = settings.pop("n_clusters"), settings.pop("affinity")
        if not (isinstance(k, str) and k == "auto"):
            whole_number("n_clusters", k)
        search = {name: settings.pop(name) for name in ("n_neighbors", "metric", "exact", "search_effort")}
        whole_number("n_neighbors", search["n_neighbors"])
        if affinity not in _KINDS:
            raise ValueError(f"affinity={affinity!r} is unknown. Choose one of {', '.join(map(repr, _KINDS))}.")
        of_vectors = affinity == "nearest_neighbors"
        distances = _KINDS[affinity] == "distance"
        checks = {"accept_sparse": False if distances else "csr", "ensure_non_negative": distances}
        if of_vectors:  # the search reads float16 as it is, and names the row of a value that is not finite
            values = validate_data(self, X, dtype="numeric", ensure_min_samples=2, ensure_all_finite=False, **checks)
        else:
            values = validate_data(self, _aligned(X), dtype=["float64", "float32"], ensure_min_samples=2, **checks)
        if k != "auto" and k > values.shape[0]:
            raise ValueError(f"n_clusters={k} is more than n_samples={values.shape[0]}. Ask for fewer sets.")
        self.result_ = result = fit(
            values, k, client, kind="distance" if distances else None, **settings, **(search if of_vectors else {})
        )
        self.labels_, self.objective_, self.n_iter_ = result.labels, result.objective, result.n_sweeps
        return self

    def __sklearn_tags__(self) -> "Tags":
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.affinity != "nearest_neighbors"
        tags.input_tags.sparse = self.affinity != "precomputed_distance"
        tags.input_tags.positive_only = self.affinity == "precomputed_distance"
        return tags


def _aligned(matrix: Any) -> Any:
    """A DataFrame whose columns have the labels of its rows, with the columns in the rows' order."""
    labelled = hasattr(matrix, "loc") and matrix.ndim == 2 and matrix.columns.is_unique
    return matrix.loc[:, matrix.index] if labelled and set(matrix.index) == set(matrix.columns) else matrix
