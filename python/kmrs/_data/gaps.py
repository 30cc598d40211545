"""Rows with gaps, which count by the cells that they have."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from kmrs import _core
from kmrs._base.arrays import Doubles, as_readings
from kmrs._base.columns import NamedRows, column_names, restrict_columns
from kmrs._data.problem import Assignment, MetricLike, Problem
from kmrs._metric.metric import Metric


@dataclass(frozen=True, eq=False)
class GappyProblem(Problem):
    kind = "gaps"

    def assign(self, centers: Doubles) -> Assignment:
        return Assignment(*_core.assign_exhaustively(self, centers))

    def distances(self, centers: Doubles, dtype: DTypeLike = np.float64) -> Any:
        table = np.empty((len(self.rows), len(centers)), dtype)
        _core.transform_exhaustively(self, centers, table)
        return table

    def check(self) -> None:
        self.assign(np.zeros((1, self.rows.shape[1])))

    def row(self, index: int) -> Doubles:
        row = super().row(index)
        return np.where(np.isnan(row), np.nanmean(self.rows, axis=0, dtype=np.float64), row)


def problem_with_gaps(
    X: ArrayLike, metric: MetricLike, sample_weight: ArrayLike | None, threads: int | None
) -> Problem:
    """Return a problem whose results ignore gaps. Rows without any get the usual engines."""
    X = restrict_columns(X, metric.columns, "the metric") if isinstance(metric, Metric) else X
    named = NamedRows(as_readings(X), column_names(X))
    problem = Problem.from_arguments(named, metric, sample_weight, threads)
    problem, is_gap = replace(problem, space=problem.space.ignoring_gaps()), np.isnan(problem.rows)
    is_empty = (is_gap if problem.weights is None else is_gap[problem.weights > 0]).all(axis=0)
    if is_empty.any():
        column = int(is_empty.argmax())
        name = repr(problem.columns[column]) if problem.columns else column
        raise ValueError(f"column {name} of X has no value")
    return GappyProblem(**vars(problem)) if is_gap.any() else problem
