"""What is to be clustered, and how the engine's centers become the user's."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs import _core, _options
from kmrs._arrays import Doubles, Rows, as_rows, as_weights
from kmrs._space import Space, resolve_space


@dataclass(frozen=True, eq=False)
class Problem:
    rows: Rows
    weights: Doubles | None
    space: Space
    threads: int

    @classmethod
    def from_arguments(
        cls,
        X: ArrayLike,
        metric: str | ArrayLike,
        sample_weight: ArrayLike | None,
        threads: int | None,
    ) -> "Problem":
        rows = as_rows(X)
        weights = as_weights(sample_weight, len(rows))
        counted = rows if weights is None or isinstance(metric, str) else _weighty(rows, weights)
        return cls(rows, weights, resolve_space(metric, counted), _options.thread_count(threads))

    def without_weightless_rows(self) -> "Problem":
        """Return the problem that a search sees, in which weight zero is deletion."""
        if self.weights is None:
            return self
        if not self.weights.all():
            _core.check(self)  # While faults still have the user's row numbers.
        weights = self.weights[self.weights > 0]
        rows = _weighty(self.rows, self.weights)
        return replace(self, rows=rows, weights=None if (weights == 1).all() else weights)

    def settle(self, found: _core.Found) -> tuple[Doubles, NDArray[np.int64], float]:
        """Return centers in the user's coordinates, with their labels and true objective."""
        centers = self.space.restore(found.centers)
        k = len(centers)
        labels, objective, repair = _core.assign(self, centers)
        if self.space.is_singular or (found.distinct_rows and self.space.factor is not None):
            means = _core.means(self, labels, k)
            if found.distinct_rows:
                # The way back through the inverse would round a center off its rows.
                centers = np.where(np.isnan(means), means[0], means)
            else:
                centers = self.space.restore(found.centers, near=means)
            labels, objective, repair = _core.assign(self, centers)

        # A search that was cut short may leave a center that serves no row.
        for _ in range(0 if found.distinct_rows else k):
            if repair is None:
                break
            unused, costliest = repair
            centers[unused] = self.rows[costliest]
            if self.space.name == "cosine":
                centers = self.space.restore(centers)
            labels, objective, repair = _core.assign(self, centers)
        return centers, labels, objective


def _weighty(rows: Rows, weights: Doubles) -> Rows:
    return rows if weights.all() else rows[weights > 0]
