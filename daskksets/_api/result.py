"""What a fit returns, and where it can go from there."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from .._errors import StoreError, require
from .._kernels.sweep import SIZE
from .._search.objective import Objective
from .._search.restarts import Restart
from .._store import Ids, Location
from .._store.group import GroupWriter, read_group
from .._store.location import OWN_KEY, StrPath
from .._store.staging import staged
from . import tables
from .assign import assign
from .labelling import Labelling

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """K sets of a graph's points. `fit` and `load_result` return one."""

    labels: np.ndarray
    """Each point's set, from 0 to K − 1, in the order of `ids`."""
    restarts: tuple[Restart, ...]
    objective_name: str
    kind: str
    notes: tuple[str, ...]
    """What was guessed, merged and dropped when the graph was read."""
    _ids: Ids
    _totals: np.ndarray
    _objective: Objective

    @cached_property
    def ids(self) -> np.ndarray:
        """The points' ids: int64, or str objects."""
        return self._ids.to_numpy()

    @property
    def k(self) -> int:
        return self._totals.shape[1]

    @property
    def sizes(self) -> np.ndarray:
        """The number of points in each set."""
        return self._totals[SIZE].astype(np.int64)

    @property
    def objective(self) -> float:
        """The objective of these labels: the highest among the restarts."""
        return self._best.objective

    @property
    def converged(self) -> bool:
        """Whether no single move raises the objective."""
        return self._best.converged

    @property
    def n_sweeps(self) -> int:
        """The sweeps that the best restart made after its start."""
        return self._best.n_sweeps

    @property
    def _best(self) -> Restart:
        return max(self.restarts, key=lambda restart: restart.objective)

    def assign(self, values: Any, *, self_similarity: Any = 0.0) -> np.ndarray:
        """The set of each new point, by least adjusted Δ-distance. The sets themselves stay as they are.

        `values` has a row for each new point, with its similarities (or, for a result of distances, all
        its distances) to the old points: an array or sparse matrix in the order of `ids`, or a DataFrame
        whose columns are ids. `self_similarity` is g(x,x), one number or one for each new point.
        """
        return assign(values, self_similarity, self.labels, self._ids, self._totals, self._objective, self.kind)

    def to_series(self) -> "pandas.Series":
        """The labels as a pandas Series indexed by id."""
        pd = require("pandas", "pandas", "to_series")
        return pd.Series(self.labels, index=pd.Index(self.ids, name="id"), name="cluster", copy=True)

    def to_csv(self, path: StrPath | IO[str]) -> None:
        """Write the columns id and cluster. A name that ends in .tsv gets tabs, and one in .gz is compressed."""
        tables.write_csv(self._ids, {"cluster": self.labels}, path)

    def to_parquet(self, path: StrPath) -> None:
        """Write the columns id and cluster."""
        tables.write_parquet(self._ids, self.labels, path)

    def to_obs(self, adata: Any, key: str = "ksets") -> None:
        """Set `adata.obs[key]` to the labels, as a categorical of strings.

        Cells are matched by name, or by position if the graph was a bare matrix.
        """
        pd = require("pandas", "pandas", "to_obs")
        unnamed = self._ids.numbers is None and self._ids.text is None and self._ids.first == 0
        places = Labelling(self.labels, None if unnamed else self._ids).places(Ids.of(adata.obs_names.to_numpy()))
        codes = self.labels if places is None else np.where(places < 0, -1, self.labels[places])
        adata.obs[key] = pd.Categorical.from_codes(codes, [str(label) for label in range(self.k)])

    def save(self, path: StrPath, *, overwrite: bool = False, storage_options: dict[str, Any] | None = None) -> None:
        """Write a zarr store that `load_result` opens. `overwrite` replaces an earlier result, and nothing else."""
        with staged(Location(path, storage_options), "result", overwrite) as draft:
            group = GroupWriter(draft)
            group.put("labels", self.labels)
            group.put("totals", self._totals.ravel())
            facts = {
                "kind": self.kind,
                "notes": self.notes,
                "objective": {"name": self.objective_name, **asdict(self._objective)},
                "restarts": [asdict(restart) for restart in self.restarts],
            }
            group.finish("result", facts | self._ids.write(group))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        shape = f"{len(self.labels):,} points in {self.k:,} sets"
        return f"<Result: {shape}, {self.objective_name} objective {self.objective:.6g}, {state}>"


def load_result(path: StrPath, *, storage_options: dict[str, Any] | None = None) -> Result:
    """Open what `Result.save` wrote."""
    location = Location(path, storage_options)
    if not location.exists():
        raise FileNotFoundError(f"There is no result at {location}. Check the path.")
    if (own := (location.attributes() or {}).get(OWN_KEY)) is None:
        raise StoreError(f"{location} is not a complete daskksets result. Write one with Result.save.")
    arrays = read_group(location, own, "result")
    settings = dict(own["objective"])
    return Result(
        arrays["labels"].read(),
        tuple(Restart(r["init"], tuple(r["history"]), tuple(r["moves"]), r["converged"]) for r in own["restarts"]),
        settings.pop("name"),
        own["kind"],
        tuple(own["notes"]),
        Ids.read(own, arrays),
        arrays["totals"].read().reshape(4, -1),
        Objective(**settings),
    )
