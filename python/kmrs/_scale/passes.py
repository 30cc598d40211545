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
    digest: int = 0
    """That of the rows, if it was asked for."""


class Tally(NamedTuple):
    """What a Lloyd step needs to know of some rows."""

    objective: float
    masses: Doubles
    pulls: Doubles
    """For each center, the weighted sum of its rows' differences from it."""
    highest_cost: float
    costliest: Doubles

    def move(self, centers: Doubles, space: Space) -> Doubles:
        """Return the means. The first center without rows goes to the costliest row."""
        shares = np.where(self.masses > 0, self.masses, 1)[:, None]
        moved: Doubles = centers + self.pulls / shares
        if self.highest_cost > 0 and not self.masses.all():
            moved[self.masses.argmin()] = self.costliest
        if space.name != "cosine":
            return moved
        # Rows that cancel are served equally well by any direction.
        return space.restore(np.where(moved.any(axis=1, keepdims=True), moved, centers))

    def gain(self, centers: Doubles, space: Space) -> float:
        """Return by how much the objective falls when the centers move and no row follows."""
        shifts = space.embed(self.move(centers, space)) - space.embed(centers)
        squares = np.square(shifts).sum(axis=1)
        if space.name != "cosine":
            return float(self.masses @ squares)
        lengths = np.linalg.norm(self.masses[:, None] * centers + self.pulls, axis=1)
        return float(lengths @ squares) / 2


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

    def summarize_with_digest(self, size: int, rows: Rows, weights: Doubles | None) -> Summary:
        digest = _core.digest(Problem(rows, weights, self.space, self.threads))
        return self.summarize(size, rows, weights)._replace(digest=digest)

    def merge_summaries(self, size: int, parts: list[Summary]) -> Summary:
        points, weights, residuals, digests = zip(*parts, strict=True)
        merged = self.summarize(size, np.concatenate(points), np.concatenate(weights))
        return merged._replace(
            residual=merged.residual + sum(residuals), digest=sum(digests) % 2**64
        )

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
