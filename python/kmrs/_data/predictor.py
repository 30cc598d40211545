"""Labels and distances of new rows, from centers that are prepared only once."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from kmrs import _core
from kmrs._base import checks
from kmrs._base.arrays import Doubles, Integers, StoredRows, as_doubles, as_rows
from kmrs._data.gaps import GappyProblem
from kmrs._data.problem import Problem
from kmrs._data.sparse import SparseProblem, is_sparse
from kmrs._metric.space import Space

_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class Predictor:
    space: Space
    shape: tuple[int, ...]
    snapshot: bytearray
    """The centers as they were, since users may change them in place."""
    engine: _core.Predictor

    @classmethod
    def of(cls, owner: object, space: Space, centers: ArrayLike, name: str) -> "Predictor":
        """Return the predictor for the `owner`'s centers, which is kept until those change."""
        table, kept = as_rows(centers, name), _KEPT.get(owner)
        is_current = kept and kept.space is space and kept.shape == table.shape
        if not (kept and is_current and kept.snapshot == table.data):
            engine = _core.Predictor(space, as_doubles(table, name, table.shape[1]))
            kept = _KEPT[owner] = cls(space, table.shape, bytearray(table.data), engine)
        return kept

    def assign(
        self, rows: StoredRows, weights: Doubles | None, threads: int
    ) -> tuple[Integers, float]:
        """Return the labels and the objective."""
        return self.engine.assign(self._problem(rows, weights, threads))[:2]

    def transform(self, rows: StoredRows, dtype: DTypeLike, threads: int) -> Any:
        """Return each row's distance to each center."""
        table = np.empty((len(rows), self.shape[0]), dtype)
        self.engine.transform(self._problem(rows, None, threads), table)
        return table

    def cheapest(self, rows: StoredRows, prices: Doubles, threads: int) -> Integers:
        """Return the center at which each row's cost plus the price is least."""
        self._problem(rows, None, threads).check()
        labels, step = np.empty(len(rows), np.int64), -(-_CELLS_AT_ONCE // len(prices))
        for start in range(0, len(rows), step):
            table = self.space.costs_at(self.transform(rows[start : start + step], float, threads))
            labels[start : start + step] = (table + prices).argmin(axis=1)
        return labels

    def _problem(self, rows: StoredRows, weights: Doubles | None, threads: int) -> Problem:
        checks.columns_match_centers(rows.shape[1], self.shape[1])
        return Problem(rows, weights, self.space, threads)


@dataclass(frozen=True, eq=False)
class SparsePredictor:
    """The same for SciPy's matrices. What it would prepare depends on the columns that they use."""

    space: Space
    centers: Doubles

    def assign(self, rows: Any, weights: Doubles | None, threads: int) -> tuple[Integers, float]:
        return self._problem(rows, weights, threads).assign(self.centers)[:2]

    def transform(self, rows: Any, dtype: DTypeLike, threads: int) -> Any:
        return self._problem(rows, None, threads).distances(self.centers, dtype)

    def _problem(
        self, rows: Any, weights: Doubles | None, threads: int
    ) -> SparseProblem | GappyProblem:
        problem = SparseProblem.from_arguments(rows, self.space.name, weights, threads)
        checks.columns_match_centers(rows.shape[1], self.centers.shape[1])
        return problem


@dataclass(frozen=True, eq=False)
class GappyPredictor(SparsePredictor):
    """The same for rows with gaps."""

    def _problem(self, rows: Any, weights: Doubles | None, threads: int) -> GappyProblem:
        checks.columns_match_centers(rows.shape[1], self.centers.shape[1])
        return GappyProblem(rows, weights, self.space, threads)


def predictor_for(
    rows: Any, owner: object, space: Space, centers: ArrayLike, name: str
) -> Predictor | SparsePredictor:
    if is_sparse(rows):
        return SparsePredictor(space, as_rows(centers, name).astype(np.float64, copy=False))
    if space.ignores_gaps and np.isnan(rows).any():
        return GappyPredictor(space, as_rows(centers, name).astype(np.float64, copy=False))
    return Predictor.of(owner, space, centers, name)


# Outside its owner, so that it is never pickled and predicting changes no attribute.
_KEPT: WeakKeyDictionary[object, Predictor] = WeakKeyDictionary()
