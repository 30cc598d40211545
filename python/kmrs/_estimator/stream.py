"""What `partial_fit` keeps of the rows: weighted points, of which there is a bounded number."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmrs import _core
from kmrs._base.arrays import Doubles, Rows
from kmrs._data.problem import MetricLike, Problem

# A summary has this many points for each center, within limits on all its points and values. It is
# made anew when twice as many have gathered.
_POINTS_PER_CENTER = 128
_LEAST_POINTS_PER_CENTER = 16
_LEAST_POINTS = 4096
_MOST_VALUES = 1 << 24

# Without a budget, a search breeds this many children, unless a labeling has more products.
_GENERATIONS = 8
_QUICK_PRODUCTS = 10**8


@dataclass(eq=False)
class Stream:
    seed: int
    pieces: list[tuple[Rows, Doubles]] = field(default_factory=list)
    count: int = 0
    """The rows that have come."""
    latest: tuple[Any, Any] = None, None
    """The last rows and their weights."""
    centers: Any = None
    """The last that the user may have seen."""

    def add(
        self, rows: Rows, weights: Doubles | None, metric: MetricLike, k: int, threads: int | None
    ) -> None:
        """Take in rows. A fault leaves all as it was."""
        problem = Problem.from_arguments(rows, metric, weights, threads)
        problem.check()
        own = np.ones(len(rows)) if weights is None else weights
        pieces = [*self.pieces, (rows[own > 0], own[own > 0])]
        size = min(_POINTS_PER_CENTER * k, _MOST_VALUES // rows.shape[1])
        size = max(size, _LEAST_POINTS_PER_CENTER * k, _LEAST_POINTS)
        if sum(len(points) for points, _ in pieces) > 2 * size:
            points, masses = _joined(pieces)
            images, masses, _ = _core.summarize(
                Problem(points, masses, problem.space, problem.threads), size
            )
            pieces = [(problem.space.restore(images).astype(points.dtype), masses)]
        self.pieces, self.count, self.latest = (
            pieces,
            self.count + int((own > 0).sum()),
            (rows, weights),
        )

    def points(self, k: int) -> tuple[Rows, Doubles]:
        """Return at least k points. Equal rows may have become one."""
        self.pieces = [(points, weights)] = [_joined(self.pieces)]
        copies = -(-k // len(points))
        return (
            (points, weights)
            if copies == 1
            else (points.repeat(copies, 0), weights.repeat(copies) / copies)
        )

    def generations(self, k: int) -> int:
        return (
            _GENERATIONS
            if k * sum(points.size for points, _ in self.pieces) < _QUICK_PRODUCTS
            else 0
        )

    def next_seed(self) -> int:
        self.seed += 1
        return self.seed


def _joined(pieces: list[tuple[Rows, Doubles]]) -> tuple[Any, Doubles]:
    points, weights = zip(*pieces, strict=True)
    return np.concatenate(points), np.concatenate(weights)
