"""What is computed on each block of rows, and how the results of blocks are merged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kmrs import _core
from kmrs._arrays import Doubles, Integers, Rows
from kmrs._problem import Problem
from kmrs._space import Space


class Summary(NamedTuple):
    points: Doubles
    weights: Doubles
    residual: float
    """Added to an objective on the points, it bounds the objective on the rows."""


class Tally(NamedTuple):
    """What a Lloyd step needs to know of some rows."""

    objective: float
    masses: Doubles
    pulls: Doubles
    """For each center, the weighted sum of its rows' differences from it."""
    highest_cost: float
    costliest: Doubles


@dataclass(frozen=True, eq=False)
class Passes:
    space: Space
    threads: int

    def summarize(self, size: int, rows: Rows, weights: Doubles | None) -> Summary:
        """Return about `size` points in the user's coordinates."""
        problem = Problem(rows, weights, self.space, self.threads).without_weightless_rows()
        if len(problem.rows) <= size:
            _core.check(problem)
            masses = np.ones(len(problem.rows)) if problem.weights is None else problem.weights
            return Summary(problem.rows.astype(np.float64), masses, 0.0)
        points, masses, residual = _core.summarize(problem, size)
        if self.space.name != "cosine":
            return Summary(self.space.restore(points), masses, residual)
        # Unit rows with the mean m act as one row in its direction with |m| times their weight.
        acting = masses * np.linalg.norm(points, axis=1)
        hidden = max(0.0, float((masses - acting).sum()))
        return Summary(points[acting > 0], acting[acting > 0], hidden)

    def merge_summaries(self, size: int, parts: list[Summary]) -> Summary:
        points, weights, residuals = zip(*parts, strict=True)
        merged = self.summarize(size, np.concatenate(points), np.concatenate(weights))
        return merged._replace(residual=merged.residual + sum(residuals))

    def tally(self, centers: Doubles, rows: Rows, weights: Doubles | None) -> Tally:
        return self.tally_with_labels(centers, rows, weights)[0]

    def tally_with_labels(
        self, centers: Doubles, rows: Rows, weights: Doubles | None
    ) -> tuple[Tally, Integers]:
        problem = Problem(rows, weights, self.space, self.threads)
        labels, objective, costliest, masses, pulls = _core.tally(problem, centers)
        row, cost = costliest or (0, 0.0)
        return Tally(objective, masses, pulls, cost, rows[row].astype(np.float64)), labels

    def predict(self, centers: Doubles, rows: Rows) -> Integers:
        if rows.shape[1] != centers.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} columns, but the centers have {centers.shape[1]}"
            )
        return _core.assign(Problem(rows, None, self.space, self.threads), centers)[0]


def merge_tallies(parts: list[Tally]) -> Tally:
    objectives, masses, pulls, *_ = zip(*parts, strict=True)
    worst = max(parts, key=lambda part: part.highest_cost)
    return worst._replace(
        objective=sum(objectives), masses=np.sum(masses, 0), pulls=np.sum(pulls, 0)
    )
