"""What is to be clustered, and how the engine's centers become the user's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs import _core
from kmrs._base import checks
from kmrs._base.arrays import (
    Doubles,
    Integers,
    StoredRows,
    as_doubles,
    as_rows,
    as_stored_rows,
    as_weights,
)
from kmrs._base.columns import Names, aligned_matrix, column_names, restrict_columns, select_columns
from kmrs._base.threads import thread_count
from kmrs._data.limits import Limits
from kmrs._metric.metric import Metric
from kmrs._metric.space import Space, linear_space, resolve_space

MetricLike = str | Metric | ArrayLike

Assignment = tuple[Integers, float, tuple[int, int] | None]
"""The labels, the objective, and an unused center with the row to move it to."""


@dataclass(frozen=True, eq=False)
class Problem:
    rows: StoredRows
    weights: Doubles | None
    space: Space
    threads: int
    columns: Names | None = None
    metric: str | Metric | Doubles = "euclidean"
    """The metric as the user gave it."""
    limits: Limits | None = None

    @classmethod
    def from_arguments(
        cls,
        X: ArrayLike,
        metric: MetricLike,
        sample_weight: ArrayLike | None,
        threads: int | None,
    ) -> "Problem":
        if isinstance(metric, Metric):
            X = restrict_columns(X, metric.columns, "the metric")
            return cls.from_arguments(X, "euclidean", sample_weight, threads).with_metric(metric)
        rows = as_stored_rows(X)
        weights = as_weights(sample_weight, len(rows))
        metric = aligned_matrix(metric, column_names(X), "the metric matrix")
        space = resolve_space(metric, rows, weights)
        given = metric if isinstance(metric, str) else np.array(metric, np.float64)
        return cls(rows, weights, space, thread_count(threads), column_names(X), given)

    def with_metric(self, metric: Metric) -> "Problem":
        metric = metric._aligned(self.columns, self.rows.shape[1])
        factor, inverse = metric._whitening.factor, metric._whitening.inverse
        space = linear_space(self.rows, self.weights, factor, inverse)
        return replace(self, space=space, columns=self.columns or metric.columns, metric=metric)

    def widened(self) -> "Problem":
        """Return this problem with rows that Python can compute on."""
        return replace(self, rows=as_rows(self.rows))

    def search(self, request: Any) -> tuple[_core.Found | None, BaseException | None]:
        return _core.search(self, request)

    def assign(self, centers: Doubles) -> Assignment:
        """Give each row its nearest center, or the best that the limits allow."""
        if self.limits is None:
            return _core.assign(self, centers)
        counted = self.without_weightless_rows()
        labels, objective = _core.assign_within(counted, centers, *self.limits)
        if self.weights is not None and len(labels) < len(self.rows):
            labels, limited = _core.assign(self, centers)[0], labels
            labels[self.weights > 0] = limited
        return labels, objective, None

    def check(self) -> None:
        _core.check(self)

    def digest(self) -> int:
        return _core.digest(self)

    def row(self, index: int) -> Doubles:
        return np.asarray(self.rows[index], np.float64)

    def as_centers(self, table: ArrayLike, name: str) -> Doubles:
        return as_doubles(select_columns(table, self.columns, "X", name), name, self.rows.shape[1])

    def resolve_init(
        self, init: str | ArrayLike | None, k: int
    ) -> tuple[Doubles | None, str | None]:
        """Return the centers or the name of the seeding, whichever `init` is."""
        if init is None or isinstance(init, str):
            checks.choice("init", init, ("k-means++", "random", None))
            return None, init
        start = self.as_centers(init, "init")
        if len(start) != k:
            raise ValueError(f"init has {len(start)} centers, but k = {k}")
        return start, None

    def without_weightless_rows(self) -> "Problem":
        """Return the problem that a search sees, in which weight zero is deletion."""
        if self.weights is None:
            return self
        if not self.weights.all():
            self.check()  # While faults still have the user's row numbers.
        weights = self.weights[self.weights > 0]
        rows = self.rows if len(weights) == len(self.rows) else self.rows[self.weights > 0]
        return replace(self, rows=rows, weights=None if (weights == 1).all() else weights)

    def order_like(self, images: Doubles, ancestors: Doubles | None) -> Integers:
        """Return the order in which centers have the numbers of the user's that they replace."""
        if ancestors is None:
            return np.arange(len(images))
        return np.argsort(_core.match_centers(images, self.space.embed(ancestors), self.threads))

    def settle(
        self, found: _core.Found, ancestors: Doubles | None
    ) -> tuple[Doubles, Integers, float]:
        """Return centers in the user's coordinates, with their labels and true objective."""
        images = found.centers[self.order_like(found.centers, ancestors)]
        centers = self.space.restore(images)
        if self.space.is_singular or (found.distinct_rows and self.space.factor is not None):
            labels, _, _ = self.assign(centers)
            means = _core.means(self.rows, self.weights, labels, len(centers))
            if found.distinct_rows:
                # The way back through the inverse would round a center off its rows.
                centers = np.where(np.isnan(means), means[0], means)
            else:
                centers = self.space.restore(images, near=means)
        if found.distinct_rows:
            return centers, *self.assign(centers)[:2]
        return self.fill_empty_clusters(centers)

    def fill_empty_clusters(self, centers: Doubles) -> tuple[Doubles, Integers, float]:
        """Label the rows, after moving each center that serves none to the costliest row."""
        labels, objective, repair = self.assign(centers)
        for _ in range(len(centers)):
            if repair is None:
                break
            unused, costliest = repair
            centers[unused] = self.row(costliest)
            if self.space.name == "cosine":
                centers = self.space.restore(centers)
            labels, objective, repair = self.assign(centers)
        return centers, labels, objective
