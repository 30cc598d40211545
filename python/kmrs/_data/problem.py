"""What is to be clustered, and how the engine's centers become the user's."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kmrs import _core
from kmrs._base import checks
from kmrs._base.arrays import (
    Doubles,
    Flags,
    Integers,
    StoredRows,
    as_doubles,
    as_rows,
    as_stored_rows,
    as_weights,
)
from kmrs._base.clock import Timing
from kmrs._base.columns import Names, aligned_matrix, column_names, restrict_columns, select_columns
from kmrs._base.threads import thread_count
from kmrs._data.limits import Limits
from kmrs._metric.metric import Metric
from kmrs._metric.space import Space, linear_space, resolve_space

MetricLike = str | Metric | ArrayLike

P = TypeVar("P", bound="Problem")

# This many far rows that a search had no time to see are each offered a center. A far row has
# this share of the objective.
_MOST_REPAIRS = 4
_FAR_SHARE = 0.05

# Under limits, the last assignment may overrun the budget by this share and this many seconds.
_GRACE_SHARE = 0.03
_GRACE_SECONDS = 0.02

# A row that weighs this many times as much as all others holds a center in its place.
_ANCHOR_WEIGHT = 1e6

_UNHURRIED = Timing(0.0, None, None)


class Assignment(NamedTuple):
    labels: Integers
    objective: float
    costliest: tuple[int, float] | None = None
    """The row with the highest cost and that cost, unless it is zero."""
    lightest: tuple[int, float] = 0, 1.0
    """The center that serves the least weight, and that weight."""
    prices: Doubles | None = None
    """Under limits, what each row adds to its cost at a center when it chooses one."""


class Solution(NamedTuple):
    centers: Doubles
    labels: Integers
    objective: float
    prices: Doubles | None = None
    medoids: Integers | None = None

    @classmethod
    def of(cls, centers: Doubles, assignment: Assignment) -> "Solution":
        return cls(centers, assignment.labels, assignment.objective, assignment.prices)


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
    fixed: Doubles | None = None
    """The centers of the first clusters, which stay where they are."""

    kind: ClassVar[str] = "means"
    """What the engine takes the rows for."""

    @classmethod
    def from_arguments(
        cls: type[P],
        X: ArrayLike,
        metric: MetricLike,
        sample_weight: ArrayLike | None,
        threads: int | None,
    ) -> P:
        if isinstance(metric, Metric):
            X = restrict_columns(X, metric.columns, "the metric")
            return cls.from_arguments(X, "euclidean", sample_weight, threads).with_metric(metric)
        rows = as_stored_rows(X)
        weights = as_weights(sample_weight, len(rows))
        metric = aligned_matrix(metric, column_names(X), "the metric matrix")
        space = resolve_space(metric, rows, weights)
        rows = rows.astype(np.float64, copy=False) if space.name == "haversine" else rows
        given = metric if isinstance(metric, str) else np.array(metric, np.float64)
        return cls(rows, weights, space, thread_count(threads), column_names(X), given)

    def with_metric(self: P, metric: Metric) -> P:
        metric = metric._aligned(self.columns, self.rows.shape[1])
        factor, inverse = metric._whitening.factor, metric._whitening.inverse
        space = linear_space(self.rows, self.weights, factor, inverse)
        return replace(self, space=space, columns=self.columns or metric.columns, metric=metric)

    def widened(self) -> "Problem":
        """Return this problem with rows that Python can compute on."""
        return replace(self, rows=as_rows(self.rows))

    def assign(self, centers: Doubles) -> Assignment:
        """Give each row its nearest center, or the best that the limits allow."""
        if self.limits is None:
            return Assignment(*_core.assign(self, centers))
        return self._assign_within(centers, [], _UNHURRIED)

    def _reassign(self, centers: Doubles, labels: Integers, moved: Integers) -> Assignment:
        """Like `assign`, for rows that had these labels before a few centers moved."""
        if self.kind != "means" or self.limits:
            return self.assign(centers)
        return Assignment(*_core.reassign(self, centers, labels, moved.tolist()))

    def _assign_within(self, centers: Doubles, prices: list[float], timing: Timing) -> Assignment:
        counted, limits = self.without_weightless_rows(), self.limits_of_each(len(centers))
        if timing.seconds is not None:
            latest = max(timing.seconds, timing.elapsed) * (1 + _GRACE_SHARE) + _GRACE_SECONDS
            timing = timing._replace(seconds=latest)
        labels, objective, prices = _core.assign_within(counted, centers, limits, prices, timing)
        if self.weights is not None and len(labels) < len(self.rows):
            labels, limited = _core.assign(self, centers)[0], labels
            labels[self.weights > 0] = limited
        return Assignment(labels, objective, prices=np.array(prices))

    def limits_of_each(self, k: int) -> list[tuple[float, float]]:
        return [] if self.limits is None else self.limits.of_each(k)

    def dense_sample(self, count: int, seed: int) -> tuple[Integers, "Problem"]:
        """Return at most this many rows with a weight, and a dense problem with their distances."""
        picks = self._draw(np.ones(len(self.rows), bool), count, seed)
        weights = None if self.weights is None else self.weights[picks]
        return picks, Problem(self.rows[picks], weights, self.space, self.threads)

    def _draw(self, is_eligible: Flags, count: int, seed: int) -> Integers:
        picks = np.flatnonzero(is_eligible if self.weights is None else is_eligible * self.weights)
        return np.sort(np.random.default_rng(seed).choice(picks, min(count, len(picks)), False))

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
        if self.fixed is not None:
            start[: len(self.fixed)] = self.fixed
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

    def with_fixed(self, table: ArrayLike, k: int) -> "Problem":
        fixed = self.as_centers(table, "fixed")
        if len(fixed) > k:
            raise ValueError(f"fixed has {len(fixed)} centers, but k = {k} counts them too")
        try:
            Problem(fixed, None, self.space, 1).check()
        except ValueError as error:
            raise ValueError(str(error).replace("X", "fixed").partition(";")[0]) from None
        return replace(self, fixed=fixed)

    def anchored(self) -> "Problem":
        """Return what the engine searches. Only under limits does it know of fixed centers."""
        if self.fixed is None or self.limits:
            return self
        weights = np.ones(len(self.rows)) if self.weights is None else self.weights
        anchors = np.full(len(self.fixed), _ANCHOR_WEIGHT * weights.sum())
        rows = np.concatenate([self.rows, self.fixed], dtype=np.result_type(self.rows, np.float32))
        return replace(self, rows=rows, weights=np.r_[weights, anchors], fixed=None)

    def order_like(self, images: Doubles, ancestors: Doubles | None) -> Integers:
        """Return the order that has the fixed centers first, and the others like `ancestors`."""
        order, count = np.arange(len(images)), 0 if self.fixed is None else len(self.fixed)
        if self.limits and not self.limits.are_equal:
            return order  # Each number has its own limits.
        if self.fixed is not None:
            firsts = _core.match_centers(self.space.embed(self.fixed), images, self.threads)
            order = np.r_[firsts, np.delete(order, firsts)]
        if ancestors is not None and count < len(images):
            free = self.space.embed(ancestors[count:])
            matches = _core.match_centers(images[order[count:]], free, self.threads)
            order[count:] = order[count:][np.argsort(matches)]
        return order

    def restore(self, images: Doubles, near: Doubles | None = None) -> Doubles:
        """Return the user's centers for ordered images, with the fixed ones exactly as given."""
        centers = self.space.restore(images, near)
        return centers if self.fixed is None else np.r_[self.fixed, centers[len(self.fixed) :]]

    def settle(
        self, found: _core.Found, ancestors: Doubles | None, timing: Timing = _UNHURRIED
    ) -> Solution:
        """Return centers in the user's coordinates, with their labels and true objective."""
        order = self.order_like(found.centers, ancestors)
        images = found.centers if (np.diff(order) > 0).all() else found.centers[order]
        centers, prices = (
            self.restore(images),
            found.prices and np.take(found.prices, order).tolist(),
        )

        def assign(centers: Doubles) -> Assignment:
            return (
                self._assign_within(centers, prices, timing)
                if self.limits
                else self.assign(centers)
            )

        if self.space.is_singular or (found.distinct_rows and self.space.factor is not None):
            means = _core.means(self.rows, self.weights, assign(centers).labels, len(centers))
            if found.distinct_rows:
                # The way back through the inverse would round a center off its rows.
                count = 0 if self.fixed is None else len(self.fixed)
                centers[count:] = np.where(np.isnan(means), centers if count else means[0], means)[
                    count:
                ]
            else:
                centers = self.restore(images, near=means)
        is_draft = not found.history and ancestors is None and len(centers) > 1
        if self.limits and is_draft:
            centers = replace(self, limits=None).fill_empty_clusters(centers, _MOST_REPAIRS)[0]
        if found.distinct_rows or self.limits:
            return Solution.of(centers, assign(centers))
        solution = self.fill_empty_clusters(centers, repairs=_MOST_REPAIRS * is_draft)
        if (
            is_draft
            and timing.is_late
            and self.fixed is None
            and solution.objective > self._cost_of_one_center()
        ):
            return self.fill_empty_clusters(self.recentered(*solution[:2]))
        return solution

    def recentered(self, centers: Doubles, labels: Integers) -> Doubles:
        means = _core.means(self.rows, self.weights, labels, len(centers))
        return np.where(np.isnan(means), centers, means)

    def _cost_of_one_center(self) -> float:
        """Return the cost at the mean. Centers from a small sample of wide rows can exceed it."""
        if self.space.name not in ("euclidean", "matrix") or self.kind != "means":
            return np.inf
        mean = _core.means(self.rows, self.weights, np.zeros(len(self.rows), np.int64), 1)
        return self.assign(mean).objective

    def fill_empty_clusters(self, centers: Doubles, repairs: int = 0) -> Solution:
        """Label the rows, after moving each center that serves none to the costliest row.

        This many `repairs` move the least used center, if that row is far out.
        """
        best, fixed = self.assign(centers), 0 if self.fixed is None else len(self.fixed)
        for _ in range(len(centers) + repairs):
            if best.costliest is None or fixed == len(centers):
                break
            (row, cost), (center, load) = best.costliest, best.lightest
            if center < fixed:
                loads = np.bincount(best.labels, self.weights, len(centers))
                center = fixed + int(loads[fixed:].argmin())
                load = loads[center]
            weight = 1 if self.weights is None else self.weights[row]
            if load and not (repairs and weight * cost > _FAR_SHARE * best.objective):
                break
            moved, places = centers.copy(), np.array([center])
            # A hurried search may leave many, and each try is a pass over the rows.
            if repairs and not load and not fixed:
                places = np.flatnonzero(np.bincount(best.labels, self.weights, len(centers)) == 0)
                picks = self._draw(np.ones(len(self.rows), bool), len(places), row)
                moved[places] = [self.row(pick) for pick in picks]
            moved[center] = self.row(row)
            if self.space.name == "cosine":
                moved[places] = self.space.restore(moved[places])
            trial = self._reassign(moved, best.labels, places)
            if trial.objective >= best.objective and load:
                break
            centers, best, repairs = moved, trial, repairs - bool(load)
        return Solution.of(centers, best)
