"""What a pass with given centers computes on each block of rows, and how that is merged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kmrs import _core
from kmrs._base import checks
from kmrs._base.arrays import Doubles, Integers, StoredRows
from kmrs._data.problem import Problem
from kmrs._metric.space import Space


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

    def tally(self, centers: Doubles, rows: StoredRows, weights: Doubles | None) -> Tally:
        return self.tally_with_labels(centers, rows, weights)[0]

    def tally_with_labels(
        self, centers: Doubles, rows: StoredRows, weights: Doubles | None
    ) -> tuple[Tally, Integers]:
        problem = Problem(rows, weights, self.space, self.threads)
        labels, objective, costliest, masses, pulls = _core.tally(problem, centers)
        row, cost = costliest or (0, 0.0)
        return Tally(objective, masses, pulls, cost, rows[row].astype(np.float64)), labels

    def predict(self, centers: Doubles, rows: StoredRows) -> Integers:
        checks.columns_match_centers(rows.shape[1], centers.shape[1])
        return _core.assign(Problem(rows, None, self.space, self.threads), centers)[0]


def merge_tallies(parts: list[Tally]) -> Tally:
    objectives, masses, pulls, *_ = zip(*parts, strict=True)
    worst = max(parts, key=lambda part: part.highest_cost)
    return worst._replace(
        objective=sum(objectives), masses=np.sum(masses, 0), pulls=np.sum(pulls, 0)
    )
