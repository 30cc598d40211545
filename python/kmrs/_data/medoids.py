"""Problems whose centers must be rows. The engine knows such a center by the number of its row."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kmrs import _core
from kmrs._base.arrays import Doubles, Integers, Rows, as_rows, as_weights
from kmrs._base.clock import Timing
from kmrs._base.threads import thread_count
from kmrs._data.problem import Problem, Solution
from kmrs._metric.space import Space


@dataclass(frozen=True, eq=False)
class MedoidProblem(Problem):
    kind = "medoids"

    @property
    def eligible(self) -> Integers:
        """The rows that the engine gets."""
        return np.arange(len(self.rows)) if self.weights is None else np.flatnonzero(self.weights)

    def start_at(self, init: ArrayLike, k: int) -> Doubles:
        rows = np.asarray(init)
        if rows.shape != (k,) or rows.dtype.kind not in "iu" or len(set(rows.tolist())) < k:
            raise ValueError(f"init must be the numbers of k = {k} different rows")
        if not np.isin(rows, self.eligible).all():
            raise ValueError("init names a row that X lacks, or one without weight")
        return np.searchsorted(self.eligible, rows).astype(np.float64)[:, None]

    def settle(
        self, found: _core.Found, ancestors: Doubles | None, timing: Timing | None = None
    ) -> Solution:
        # A medoid that came twice was of no use, and neither is the row that takes its place.
        chosen = np.unique(found.centers.astype(np.int64))
        others = np.setdiff1d(np.arange(len(found.centers)), chosen)
        medoids = self.eligible[np.sort(np.r_[chosen, others][: len(found.centers)])]
        centers = self.rows[medoids].astype(np.float64)
        return Solution(centers, *self._label(centers, medoids), medoids=medoids)

    def _label(self, centers: Doubles, medoids: Integers) -> tuple[Integers, float]:
        return self.assign(centers)[:2]


@dataclass(frozen=True, eq=False)
class MatrixProblem(MedoidProblem):
    kind = "costs"

    @classmethod
    def of(
        cls, X: ArrayLike, sample_weight: ArrayLike | None, threads: int | None
    ) -> "MatrixProblem":
        costs = as_costs(X, None)
        weights = as_weights(sample_weight, len(costs))
        return cls(
            costs, weights, Space("precomputed"), thread_count(threads), metric="precomputed"
        )

    def without_weightless_rows(self) -> Problem:
        if self.weights is None or self.weights.all():
            return self
        kept = self.eligible
        return replace(self, rows=self.rows[np.ix_(kept, kept)], weights=self.weights[kept])

    def _label(self, centers: Doubles, medoids: Integers) -> tuple[Integers, float]:
        return cheapest(self.rows[:, medoids], self.weights)


def as_costs(X: ArrayLike, columns: int | None) -> Rows:
    """Return a checked matrix of costs, which has this many columns or else is square."""
    costs = as_rows(X)
    if costs.shape[1] != (columns or len(costs)):
        shape = (
            f"a column for each of the {columns} rows that were clustered"
            if columns
            else "to be square"
        )
        raise ValueError(
            f'under metric="precomputed", X needs {shape}, but its shape is {costs.shape}'
        )
    if not 0 <= float(costs.min()) <= float(costs.max()) < 1e150:
        row, column = np.argwhere(~(costs.astype(np.float64) < 1e150) | (costs < 0))[0]
        raise ValueError(
            f"X has {costs[row, column]} at row {row}, column {column}, but a cost must be a "
            "number from 0 to 1e150; for an impossible pair, use one that is merely large"
        )
    return costs


def cheapest(costs: ArrayLike, weights: Doubles | None) -> tuple[Integers, float]:
    """Return the labels and the objective, given each row's cost at each medoid."""
    least = np.min(costs, axis=1).astype(np.float64)
    return np.argmin(costs, axis=1), float(least.sum() if weights is None else least @ weights)
