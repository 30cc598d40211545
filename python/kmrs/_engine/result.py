"""What a search returns."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs._base import archive, checks
from kmrs._base.arrays import Doubles, as_readings, as_stored_rows, is_dask
from kmrs._base.atomic import PathLike
from kmrs._base.columns import Names, select_columns
from kmrs._base.threads import thread_count
from kmrs._data.medoids import as_costs, cheapest
from kmrs._data.predictor import Predictor, predictor_for
from kmrs._data.sparse import is_sparse
from kmrs._metric.metric import Metric
from kmrs._metric.space import Space
from kmrs._shards.kinds import shards_of
from kmrs._shards.passes import Passes

StopReason = Literal["seconds", "generations", "converged", "callback", "interrupt"]
Engine = Literal["line", "dense", "wide", "wide+dense", "sparse", "limited", "gaps", "medoids"]

HISTORY_TYPE = np.dtype([("seconds", "f8"), ("generation", "i8"), ("objective", "f8")])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A clustering, and how it was found. Results are made by the searches, not by hand.

    Attributes
    ----------
    centers : ndarray of shape (k, columns)
        The centers in the coordinates of X, always as float64.
    labels : ndarray of shape (rows,)
        The index of each row's nearest center, and the lowest index in a tie. It equals
        ``predict(X)``, except under limits on the sizes, which `predict` does not enforce.
    objective : float
        The weighted cost of all rows at these centers.
    history : structured ndarray with the fields seconds, generation and objective
        The best objective over time, in at most 1,001 records. The last one is the result, and
        the others are upper bounds of the objective of the centers at that time.
    generations : int
        The number of children bred. For `kmeans`, it is the number of iterations of a single
        start, or else the number of starts.
    elapsed : float
        Wall-clock seconds from the call.
    seed : int
        The seed that was given or drawn.
    threads : int
        The number of threads that the search had.
    stopped_by : {"seconds", "generations", "converged", "callback", "interrupt"}
        Why the search ended.
    is_optimal : bool
        Whether it is proven that no centers are better, as it is for a single column.
    engine : str or None
        How the rows were held and searched: "line" for the exact solution of one column, "dense"
        in full precision, "wide" as bytes, "wide+dense" first as bytes and then in full, "sparse",
        "limited" under limits on the sizes, "gaps" or "medoids". None if an older file lacks it.
    medoids : ndarray of shape (k,), or None
        After `ga_kmedoids`, the numbers of the rows that are the centers, in ascending order.
    metric : str, Metric or ndarray
        The metric of the search.
    columns : tuple of str or None
        The names of the columns of `centers`, if X or the metric had any.

    Examples
    --------
    >>> import kmrs
    >>> result = kmrs.kmeans([[0], [2], [9], [11]], 2, init=[[0], [9]])
    >>> result.labels.tolist(), result.predict([[8]]).tolist()
    ([0, 0, 1, 1], [1])
    """

    centers: Doubles
    labels: NDArray[np.int64]
    objective: float
    history: NDArray[np.void]
    generations: int
    elapsed: float
    seed: int
    threads: int
    stopped_by: StopReason
    metric: str | Metric | Doubles
    columns: Names | None
    _space: Space
    is_optimal: bool = False
    engine: Engine | None = None
    medoids: NDArray[np.int64] | None = None
    _prices: Doubles | None = None
    _categories: dict[str, list[str]] | None = None
    """The levels of each column of text that the command has turned into columns of 0 and 1."""

    def predict(self, X: ArrayLike, *, balanced: bool = False) -> NDArray[np.int64]:
        """Return the index of each row's nearest center, in the metric of the search.

        Parameters
        ----------
        X : array-like of shape (rows, columns)
            Rows with the columns that were clustered. Named columns are matched by name, and
            others are ignored.
        balanced : bool
            After a search under limits on the sizes: whether to add each cluster's price to a row's
            cost there. New rows like the old ones then fill the clusters about as those did.

        Returns
        -------
        ndarray of shape (rows,)
            Lazy for a Dask collection, and memory-mapped for a large memory-mapped array.
        """
        X = select_columns(X, self.columns, "the result")
        if checks.switch("balanced", balanced, False):
            if self._prices is None:
                raise ValueError(
                    "balanced=True needs the result of a search with min_size or max_size"
                )
            predictor = Predictor.of(self, self._space, self.centers, "centers")
            return predictor.cheapest(
                as_stored_rows(X), self._prices, min(self.threads, thread_count())
            )
        if self._space.name == "precomputed" or (shards := shards_of(X)) is None:
            return self._assign(X)[0]
        passes = Passes(self._space, shards.threads_each or thread_count())
        labels: NDArray[np.int64] = shards.labels(partial(passes.predict, self.centers))
        return labels

    def _assign(self, X: ArrayLike) -> tuple[NDArray[np.int64], float]:
        if self._space.name == "precomputed":
            return cheapest(as_costs(X, self.centers.shape[1])[:, self.medoids], None)
        convert = as_readings if self._space.ignores_gaps else as_stored_rows
        rows: Any = X if is_sparse(X) else convert(select_columns(X, self.columns, "the result"))
        predictor = predictor_for(rows, self, self._space, self.centers, "centers")
        return predictor.assign(rows, None, min(self.threads, thread_count()))

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step.

        Labels that are a Dask array are left out; `predict` gives them again.
        """
        archive.write(path, "result", self._to_fields())

    def _to_fields(self) -> archive.Fields:
        trained = self.metric._to_fields() if isinstance(self.metric, Metric) else None
        return {
            "centers": self.centers,
            "labels": np.empty(0, np.int64) if is_dask(self.labels) else self.labels,
            "objective": self.objective,
            "history": self.history,
            "generations": self.generations,
            "elapsed": self.elapsed,
            "seed": self.seed,
            "threads": self.threads,
            "stopped_by": self.stopped_by,
            "is_optimal": self.is_optimal,
            "engine": self.engine,
            "prices": self._prices,
            "medoids": self.medoids,
            "categories": self._categories
            and [[name, *levels] for name, levels in self._categories.items()],
            "columns": self.columns,
            "space": self._space.to_fields(),
            "metric": trained,
            "matrix": self.metric if isinstance(self.metric, np.ndarray) else None,
        }

    @classmethod
    def _from_record(cls, record: archive.Record) -> "Result":
        centers = record.centers()
        columns = centers.shape[1]
        space = Space.from_record(record.part("space"), columns)
        metric: str | Metric | Doubles = space.name
        if record.has("metric"):
            metric = Metric._from_record(record.part("metric"))
        elif space.name == "matrix":
            metric = record.array("matrix", np.float64, columns, columns)
        stopped_by = record.value("stopped_by", str)
        checks.choice("stopped_by", stopped_by, get_args(StopReason))
        checks.choice("engine", engine := record.fields.get("engine"), (*get_args(Engine), None))
        return cls(
            centers=centers,
            labels=record.labels("labels", len(centers)),
            objective=record.value("objective", float),
            history=record.array("history", HISTORY_TYPE, None),
            generations=record.value("generations", int),
            elapsed=record.value("elapsed", float),
            seed=record.value("seed", int),
            threads=thread_count(record.value("threads", int)),
            stopped_by=cast(StopReason, stopped_by),
            metric=metric,
            columns=record.names(columns),
            _space=space,
            is_optimal=record.fields.get("is_optimal") is True,
            engine=engine,
            medoids=record.array("medoids", np.int64, len(centers))
            if record.fields.get("medoids") or space.name == "precomputed"
            else None,
            _categories={
                str(name): list(map(str, levels))
                for name, *levels in record.fields.get("categories") or ()
            }
            or None,
            _prices=record.array("prices", np.float64, len(centers))
            if record.fields.get("prices")
            else None,
        )

    def __repr__(self) -> str:
        return (
            f"Result(k={len(self.centers)}, objective={self.objective:.8g}, "
            f"generations={self.generations}, elapsed={self.elapsed:.3g}, "
            f"stopped_by={self.stopped_by!r}{', is_optimal=True' * self.is_optimal})"
        )
