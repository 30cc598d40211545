"""Batches as Student t laws that share the shape of their scatter, and differ in its width."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kmrs._base.arrays import Doubles, Integers


class Assignment(NamedTuple):
    labels: Integers
    squares: Doubles
    runners_up: Integers
    log_odds: Doubles


@dataclass(frozen=True, eq=False)
class Rule:
    """All that it takes to give a complete row its batch."""

    centers: Doubles
    factor: Doubles
    """Takes rows and centers to coordinates in which the scatter is round, with unit scale."""
    shares: Doubles
    tails: float
    widths: Doubles | None = None
    """How many times as widely as that each batch scatters. None stands for ones."""

    def separations(self, sizes: Integers) -> Doubles:
        """Return the distances between centers, less what sampling errors add to their squares."""
        means = (self.centers - self.centers[0]) @ self.factor
        squares = np.array([((means - mean) ** 2).sum(axis=1) for mean in means])
        noise = means.shape[1] * (1 / sizes + 1 / sizes[:, None])
        distances: Doubles = np.sqrt((squares - noise).clip(0))
        return distances
