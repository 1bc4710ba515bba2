"""What a fit returns, and where it can go from there."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._errors import require, whole_number
from .._ingest.api import GraphSource
from .._ingest.options import RunningOptions
from .._kernels.move_rule import SIZE
from .._memory import Limit
from .._search.driver import Restart
from .._search.objective import Constraints, Objective
from .._search.totals import SetSums
from .._store import Ids, Location
from .._store.group import GroupWriter
from .._store.location import StrPath
from .._store.staging import staged
from . import confidence, label_files
from .assign import assign, new_rows, through_threshold
from .cells import labels_of_cells
from .description import Description
from .goal import Goal
from .labelling import Labelling, LabelsById, Origin

if TYPE_CHECKING:
    import anndata
    import pandas
    import scipy.sparse

    from .._runtime.dask import Client

Labels: TypeAlias = "Result | pandas.Series | np.ndarray | Sequence[int | str] | LabelsById"
NewRows: TypeAlias = "ArrayLike | scipy.sparse.sparray | pandas.DataFrame"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """K sets of a graph's points. `fit` and `load_result` return one."""

    labels: np.ndarray
    """Each point's set, from 0 to K − 1, in the order of `ids`.

    Sets are numbered by first appearance, unless the start or `fixed` was given.
    """
    restarts: tuple[Restart, ...]
    """How each restart went."""
    objective_name: str
    """The objective that the labels are a local optimum of."""
    objective_reason: str | None
    """Why that objective was chosen, or None if it was named."""
    kind: str
    """`"similarity"` or `"distance"`, as the graph was."""
    notes: tuple[str, ...]
    """What was guessed, merged and dropped when the graph was read, and what `k="auto"` found."""
    names: tuple[str, ...] | None
    """Each set's name, if `fixed` or earlier clusters named sets with text."""
    _ids: Ids
    _sums: SetSums
    _objective: Objective
    _constraints: Constraints
    _is_subset: bool
    _fit: Callable[..., "Result"]  # for `split`; the calls that make a result hand it down
    resolution: float | None = None
    """That of the objective, if it has one."""
    threshold: float | None = None
    """The threshold that the graph was read through, if any."""
    _weights_rule: str | None = None
    _numbers: np.ndarray | None = None  # the sets' ids, if they are other whole numbers than 0 to K − 1
    _next_id: int = 0

    @cached_property
    def ids(self) -> np.ndarray:
        """The points' ids: int64, or str objects."""
        return self._ids.to_numpy()

    @property
    def sides(self) -> np.ndarray | None:
        """Each point's side under `bipartite=True`: 0 for a row or an edge's first id, and otherwise 1."""
        return self._ids.sides

    @property
    def k(self) -> int:
        """The number of sets."""
        return self._sums.totals.shape[1]

    @property
    def cluster_ids(self) -> np.ndarray:
        """What tables, files and plots show for each set: its number, its name, or the id that it has kept."""
        return self._shown(np.arange(self.k))

    @property
    def set_weights(self) -> np.ndarray:
        """The sum of `point_weights` in each set, or without those its size."""
        weights = self._constraints.weights
        return np.bincount(self.labels, weights, self.k) if len(weights) else self.sizes

    @property
    def sizes(self) -> np.ndarray:
        """The number of points in each set."""
        return self._sums.totals[SIZE].astype(np.int64)

    @property
    def inside(self) -> np.ndarray:
        """The weight of the edges inside each set, in which a loop counts half; for distances, their sum."""
        return self._sums.within * (-0.5 if self._kind_of_links == "distance" else 0.5) + 0.0

    @property
    def objective(self) -> float:
        """The objective of these labels: the highest among the restarts."""
        return self._best.objective

    @property
    def converged(self) -> bool:
        """Whether no allowed single move raises the objective by more than rounding."""
        return self._best.converged

    @property
    def n_sweeps(self) -> int:
        """The sweeps that the best restart made after its start."""
        return self._best.n_sweeps

    @property
    def constraints(self) -> dict[str, object]:
        """Those of `fixed`, `min_size`, `max_size`, `point_weights` and `subset` that the fit had, as arguments."""
        rule, found = self._constraints, dict[str, object]()
        if len(rule.points):
            found["fixed"] = dict(zip(self._ids.take(rule.points).keys(), self._shown(rule.sets).tolist(), strict=True))
        if len(rule.weights):
            found["point_weights"] = rule.weights if self._weights_rule == "given" else self._weights_rule
        if self._is_subset:
            found["subset"] = self.ids if self.sides is None else self._ids.keys()
        found |= {"min_size": rule.min_size, "max_size": rule.max_size}
        return {name: value for name, value in found.items() if value is not None}

    @property
    def _kind_of_links(self) -> str:
        return Goal(threshold=self.threshold).kind_of_links(self.kind)

    @property
    def _best(self) -> Restart:
        return max(self.restarts, key=lambda restart: restart.objective)

    def describe(self) -> "pandas.DataFrame":
        """A table with a row for each set, and the columns `size`, `inside`, `across` and `typical`.

        `inside` and `across` are the weights of the edges within the set and of those that leave it; for distances,
        they are mean distances. `typical` lists the ids of up to five members, the most closely tied to the set first.
        A result that release 0.1 saved has neither `across` nor `typical`.
        """
        pd, columns = require("pandas", "pandas", "describe"), description(self).columns()
        return pd.DataFrame(columns).set_index("cluster")

    @overload
    def assign(
        self, values: NewRows, *, self_similarity: ArrayLike = 0.0, return_confidence: Literal[False] = False
    ) -> np.ndarray: ...
    @overload
    def assign(
        self, values: NewRows, *, self_similarity: ArrayLike = 0.0, return_confidence: Literal[True]
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def assign(
        self, values: NewRows, *, self_similarity: ArrayLike = 0.0, return_confidence: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The set that each new point would add most to, under this result's objective. The sets stay as they are.

        Limits on the sizes are not applied. For new vectors, see `builders.assign_vectors`.

        Parameters
        ----------
        values
            A row for each new point, with its similarities (or, for a result of distances, all its distances) to the
            old points: an array or sparse matrix in the order of `ids`, or a DataFrame whose columns are ids.
        self_similarity
            A new point's similarity to itself, such as 1 for correlations: one number, or one for each new point.
        return_confidence
            Return the labels and a confidence in each, from 0 to 1. It is ½ if the closest members of the point's set
            are as near as a pair inside a set usually is. It ranks the points, and is no probability.
        """
        rows, labels = new_rows(values, self.labels, self._ids, self.kind)
        if self.threshold is not None:
            rows = through_threshold(rows, self.threshold, self.kind)
        sets = assign(rows, self_similarity, labels, self._sums.totals, self._objective, self._kind_of_links)
        if not return_confidence:
            return sets
        return sets, confidence.of_links(rows, labels, sets, self._sums.within, self.sizes, self._kind_of_links)

    def split(
        self,
        graph: GraphSource,
        cluster: int | str,
        k: int | Literal["auto"] = 2,
        client: "Client | None" = None,
        *,
        random_state: int | None = 0,
        memory_limit: Limit = None,
        **reading: Unpack[RunningOptions],
    ) -> np.ndarray:
        """Labels for all the points, in the order of `ids`, with one set split into `k` parts.

        The first part keeps the set's number, and the others are numbered from `self.k` on.

        Parameters
        ----------
        graph
            The graph that was clustered.
        cluster
            The set's id, as `cluster_ids` has it, or its number if the sets have names.
        k
            The number of parts, or `"auto"`.
        client, random_state, memory_limit
            As for `fit`.
        **reading
            As for `score`.
        """
        number = (
            self.names.index(cluster) if self.names and cluster in self.names else whole_number("cluster", cluster, 0)
        )
        if self._numbers is not None:
            if not (self._numbers == number).any():
                raise ValueError(f"No set has the id {number}. cluster_ids lists them.")
            number = int((self._numbers == number).argmax())
        if number >= self.k:
            raise ValueError(f"There is no set {number}: they are numbered from 0 to {self.k - 1}.")
        members = self.labels == number
        options = self._as_labelling().reading_options(graph, reading, reading.get("storage_options"))
        options |= {"random_state": random_state, "memory_limit": memory_limit}
        objective, options["threshold"] = "auto" if self.objective_reason else self.objective_name, self.threshold
        options["resolution"] = None if self.objective_reason else self.resolution
        parts = self._fit(
            graph, k, client, objective=objective, subset=self._ids.take(np.flatnonzero(members)), **options
        ).labels
        labels = self.labels.copy()
        labels[members] = np.where(parts == 0, number, self.k - 1 + parts)
        return labels

    def to_series(self) -> "pandas.Series":
        """The labels as a pandas Series indexed by id, or for a two-sided table by side and id."""
        pd = require("pandas", "pandas", "to_series")
        index = pd.Index(self.ids, name="id")
        if self.sides is not None:
            index = pd.MultiIndex.from_arrays([pd.Index(self.sides, np.int64, name="side"), index])
        return pd.Series(self._shown(self.labels), index=index, name="cluster", copy=True)

    def to_csv(self, path: StrPath | IO[str], *, storage_options: dict[str, object] | None = None) -> None:
        """Write the columns id and cluster, and for a two-sided table side. The file appears whole or not at all.

        Parameters
        ----------
        path
            A path, a URL or an open text file. A name that ends in .tsv gets tabs, and one in .gz is compressed.
        storage_options
            For fsspec, when `path` is a URL.
        """
        self._write(path, False, {}, storage_options=storage_options)

    def to_parquet(self, path: StrPath, *, storage_options: dict[str, object] | None = None) -> None:
        """Write the same columns as `to_csv`, with the fit's objective and arguments in the file's metadata.

        If the fit had `fixed` points, a column of that name marks them.

        Parameters
        ----------
        path
            A path or URL.
        storage_options
            For fsspec, when `path` is a URL.
        """
        self._write(path, True, {}, storage_options=storage_options)

    def to_obs(self, adata: "anndata.AnnData", key: str = "ksets") -> None:
        """Set `adata.obs[key]` to the labels, as a categorical of strings.

        Parameters
        ----------
        adata
            Its cells are matched by name. If the graph was a bare matrix, whose ids 0, 1, 2, ... are not the cells'
            names, they are matched by position.
        key
            The column to set.
        """
        if self.sides is not None:
            raise ValueError("A two-sided result has more points than cells. Use result.labels[result.sides == 0].")
        pd, cells = require("pandas", "pandas", "to_obs"), np.asarray(adata.obs_names, dtype=object)
        codes = labels_of_cells(self.labels, self._ids, self._is_subset, cells)
        adata.obs[key] = pd.Categorical.from_codes(codes, self.cluster_ids.astype(str))

    def save(self, path: StrPath, *, overwrite: bool = False, storage_options: dict[str, object] | None = None) -> None:
        """Write a zarr store that `load_result` opens.

        Parameters
        ----------
        path
            A path or URL.
        overwrite
            Replace an earlier result that is there. Nothing else is ever replaced.
        storage_options
            For fsspec, when `path` is a URL.
        """
        rule = self._constraints
        with staged(Location(path, storage_options), "result", overwrite) as draft:
            group = GroupWriter(draft)
            group.put("labels", self.labels)
            group.put("totals", self._sums.totals.ravel())
            if self._sums.typical.size:
                group.put("row_sums", self._sums.row_sums)
                group.put("typical", self._sums.typical.ravel())
            if np.any(self._sums.loops):
                group.put("loops", np.asarray(self._sums.loops))
            if len(rule.points):
                group.put("fixed", rule.points)
            if len(rule.weights):
                group.put("point_weights", rule.weights)
            if self._numbers is not None:
                group.put("cluster_ids", self._numbers)
            limits = {"min_size": rule.min_size, "max_size": rule.max_size, "point_weights": self._weights_rule}
            facts = {
                "resolution": self.resolution,
                "threshold": self.threshold,
                "next_id": self._next_id,
                "kind": self.kind,
                "notes": self.notes,
                "objective": {"name": self.objective_name, **asdict(self._objective)},
                "objective_reason": self.objective_reason,
                "names": self.names,
                "constraints": limits | {"subset": self._is_subset},
                "restarts": [asdict(restart) for restart in self.restarts],
            }
            group.finish("result", facts | self._ids.write(group))

    def _write(self, target: Any, as_parquet: bool, more_columns: dict[str, np.ndarray], **where: Any) -> None:
        columns, origin = {"cluster": self._shown(self.labels), **more_columns}, self._as_labelling().origin
        assert origin is not None
        if as_parquet:
            label_files.write_parquet(self._ids, columns, target, origin.record(), origin.constraints.points, **where)
        else:
            label_files.write_csv(self._ids, columns, target, **where)

    def _shown(self, labels: np.ndarray) -> np.ndarray:
        return self._as_labelling().shown(labels)

    def _as_labelling(self) -> Labelling:
        found_under = self.kind, self.objective_name, bool(self.objective_reason), self._constraints, self._is_subset
        origin = Origin(*found_under, self.resolution, self.threshold, self._weights_rule, self._next_id)
        return Labelling(self.labels, self._ids, origin=origin, names=self.names, numbers=self._numbers)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        shape = f"{len(self.labels):,} points in {self.k:,} sets"
        return f"<Result: {shape}, {self.objective_name} objective {self.objective:.6g}, {state}>"

    def _repr_html_(self) -> str:
        why = f"The objective was chosen since {self.objective_reason}." if self.objective_reason else ""
        table = description(self)
        return table.html(repr(self)[1:-1].removeprefix("Result: "), f"{table.contrast()} {why}".strip())


def description(result: Result) -> Description:
    """The table of a result's sets, which needs no pandas."""
    return Description(result.cluster_ids, result._sums, result._ids, result._kind_of_links)
