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
    means: Doubles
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
        pulls = masses * np.linalg.norm(points, axis=1)
        return Summary(points[pulls > 0], pulls[pulls > 0], max(0.0, float((masses - pulls).sum())))

    def merge_summaries(self, size: int, parts: list[Summary]) -> Summary:
        points, weights, residuals = zip(*parts, strict=True)
        merged = self.summarize(size, np.concatenate(points), np.concatenate(weights))
        return merged._replace(residual=merged.residual + sum(residuals))

    def tally(self, centers: Doubles, rows: Rows, weights: Doubles | None) -> Tally:
        problem = Problem(rows, weights, self.space, self.threads)
        labels, objective, repair = _core.assign(problem, centers)
        # A center that serves no row at all serves none here, so then there is a repair.
        costliest_row = rows[repair[1] if repair else 0][None]
        highest_cost = (
            _core.assign(Problem(costliest_row, None, self.space, 1), centers)[1] if repair else 0.0
        )
        if self.space.name == "cosine":
            lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))
            weights = (1 if weights is None else weights) / lengths
        means = np.nan_to_num(_core.means(rows, weights, labels, len(centers)))
        masses = np.bincount(labels, weights, len(centers)).astype(np.float64)
        return Tally(objective, masses, means, highest_cost, costliest_row[0].astype(np.float64))

    def predict(self, centers: Doubles, rows: Rows) -> Integers:
        if rows.shape[1] != centers.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} columns, but the centers have {centers.shape[1]}"
            )
        return _core.assign(Problem(rows, None, self.space, self.threads), centers)[0]


def merge_tallies(parts: list[Tally]) -> Tally:
    masses, means = parts[0].masses, parts[0].means
    for part in parts[1:]:
        masses = masses + part.masses
        shares = part.masses / np.where(masses > 0, masses, 1)
        means = means + shares[:, None] * (part.means - means)
    worst = max(parts, key=lambda part: part.highest_cost)
    return worst._replace(
        objective=sum(part.objective for part in parts), masses=masses, means=means
    )
