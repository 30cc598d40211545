"""A clustering or a set of batches, seen part by part. Plots and the report draw on this."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import Doubles, Flags, Integers, as_finite_doubles, as_readings, is_dask
from kmrs._base.columns import select_columns
from kmrs._batches.model.tails import outlier_ratio
from kmrs._batches.result import LEAST_CONFIDENCE, Batches
from kmrs._engine.result import Result
from kmrs._metric.covariance import residuals_of

_LEAST_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Findings:
    result: Result | Batches
    readings: Doubles

    @classmethod
    def of(cls, result: Result | Batches, X: ArrayLike) -> "Findings":
        if not isinstance(result, Result | Batches):
            raise TypeError(f"expected a Result or Batches, not {type(result).__name__}")
        convert = as_readings if isinstance(result, Batches) else as_finite_doubles
        rows = convert(select_columns(X, result.columns, "the result"))
        if isinstance(result, Result) and (is_dask(result.labels) or not len(result.labels)):
            result = replace(result, labels=result.predict(rows))
        expected = len(result.labels), result.centers.shape[1]
        if rows.shape != expected:
            raise ValueError(f"X must be what was clustered, of shape {expected}, not {rows.shape}")
        return cls(result, rows)

    @cached_property
    def rows(self) -> Doubles:
        """The readings. For batches, without sites and drift, and with none missing."""
        if isinstance(self.result, Result):
            return self.readings
        return self.result._model.completed(self.result._facts.with_readings(self.readings))

    @property
    def passed(self) -> Flags:
        if isinstance(self.result, Batches):
            return self.result._facts.passed
        return np.ones(len(self.readings), bool)

    @cached_property
    def is_shown(self) -> Flags:
        """The rows that have a place to be drawn at."""
        is_shown: Flags = ~np.isnan(self.distances)
        return is_shown

    @property
    def noun(self) -> str:
        return "batch" if isinstance(self.result, Batches) else "cluster"

    @property
    def names(self) -> list[str]:
        return list(self.result.columns or (f"column {at}" for at in range(self.readings.shape[1])))

    @cached_property
    def images(self) -> Doubles:
        """The rows in the coordinates of the metric."""
        return self._embed(self.rows)

    @cached_property
    def means(self) -> Doubles:
        if isinstance(self.result, Batches):
            return self._embed(self.result._model.rule.centers)
        return self._embed(self.result.centers)

    @cached_property
    def distances(self) -> Doubles:
        if isinstance(self.result, Batches):
            return self.result.distances
        return self._distances_to(self.means[self.result.labels])

    @cached_property
    def runners_up(self) -> Integers:
        labels, k = self.result.labels, len(self.means)
        if isinstance(self.result, Batches):
            return self.result.runners_up
        if self.result._space.name != "manhattan" and k > 1:
            return _nearest_others(self.images, self.means, labels)
        nearest, least = labels, np.full(len(labels), np.inf)
        for label, mean in enumerate(self.means):
            distances = np.where(labels == label, np.inf, self._distances_to(mean))
            nearest, least = (
                np.where(distances < least, label, nearest),
                np.minimum(distances, least),
            )
        return nearest

    @cached_property
    def clarity(self) -> Doubles:
        """A batch's confidence, or by what share a row's center is nearer than the next."""
        if isinstance(self.result, Batches):
            return self.result.confidence
        rival = self._distances_to(self.means[self.runners_up])
        ratios = self.distances / np.where(rival > 0, rival, np.inf)
        return np.where(self.runners_up == self.result.labels, 1, 1 - ratios)

    @property
    def least_clarity(self) -> float:
        return LEAST_CONFIDENCE if isinstance(self.result, Batches) else _LEAST_MARGIN

    @cached_property
    def limit(self) -> float:
        if isinstance(self.result, Batches):
            return self.result.outlier_distance
        squares = self.distances**2
        return float(
            np.sqrt(
                (np.median(squares) or squares.max()) * outlier_ratio(squares, self.images.shape[1])
            )
        )

    @cached_property
    def outliers(self) -> Flags:
        if isinstance(self.result, Batches):
            return self.result.outliers
        # k-means gives a wild row a center of its own, and so a distance of zero.
        sizes = np.bincount(self.result.labels)[self.result.labels]
        is_alone = (sizes == 1) & (np.median(sizes) >= 5)
        is_outlier: Flags = is_alone | (self.distances > self.limit)
        return is_outlier

    @property
    def doubtful(self) -> Flags:
        return (self.clarity < self.least_clarity) & ~self.outliers & self.is_shown

    @cached_property
    def explained(self) -> Doubles:
        """For each column, the share of its variance that lies between the groups."""
        is_usual = self.is_shown & ~self.outliers
        rows, labels = self.rows[is_usual], self.result.labels[is_usual]
        total = (residuals_of(rows, np.zeros_like(labels)) ** 2).sum(axis=0)
        within = (residuals_of(rows, labels) ** 2).sum(axis=0)
        shares: Doubles = (total - within) / np.where(total > 0, total, 1)
        return shares.clip(0, 1)

    def _embed(self, points: Doubles) -> Doubles:
        if isinstance(self.result, Batches):
            return self.result._embed(points)
        return self.result._space.embed(points)

    def _distances_to(self, points: Doubles) -> Doubles:
        is_l1 = isinstance(self.result, Result) and self.result._space.name == "manhattan"
        distances: Doubles = np.linalg.norm(self.images - points, 1 if is_l1 else 2, axis=1)
        return distances


def _nearest_others(points: Doubles, means: Doubles, labels: Integers) -> Integers:
    """Return the nearest mean besides each point's own."""
    origin, nearest = means.mean(axis=0), np.empty_like(labels)
    means, size = means - origin, 1 + 1_000_000 // len(means)
    for start in range(0, len(points), size):
        rows = slice(start, start + size)
        closeness = (points[rows] - origin) @ means.T - (means**2).sum(axis=1) / 2
        np.put_along_axis(closeness, labels[rows, None], -np.inf, axis=1)
        nearest[rows] = closeness.argmax(axis=1)
    return nearest
