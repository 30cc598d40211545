"""How far a batch would have had to lie from the rest to be found."""

from dataclasses import dataclass, replace

import numpy as np

from kmrs._base.threads import serial_blas
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.search import Search
from kmrs._batches.evidence.standard import Grade
from kmrs._metric.covariance import shrunk_whitening
from kmrs._metric.metric import Calibration

# The separations at which a batch is planted, among at most this many parts.
_LADDER = 3, 4, 5, 6, 8, 10, 14, 20, 30, 50, 100
_MOST_PARTS = 1500


@dataclass(frozen=True, eq=False)
class Trial:
    group: Group
    training: Calibration | None

    @classmethod
    def of(cls, batch: Group, training: Calibration | None) -> "Trial":
        return cls(batch[np.random.default_rng(0).permutation(len(batch))[:_MOST_PARTS]], training)

    @serial_blas()
    def detectable_separation(self) -> float:
        """Return the least shift of a third of the parts that is noticed, or infinity."""
        random, fit = np.random.default_rng(0), self.group.regression
        whitening = shrunk_whitening(fit.scatter, fit.freedom)
        if whitening.rank == 0:
            return 0.0  # Among parts that are all alike, any other would show.
        direction = random.normal(size=whitening.rank)
        shift = direction / np.linalg.norm(direction) @ whitening.inverse
        parts, is_planted = self.group.parts, np.arange(len(self.group)) % 3 == 0
        low, high = 0, len(_LADDER)
        while low < high:
            middle = (2 * low + high) // 3
            readings = parts.readings + _LADDER[middle] * np.outer(is_planted, shift)
            search = Search(
                replace(self.group, parts=parts.with_readings(readings)), self.training, random
            )
            found = search.settle(search.divide(2), Grade.DOUBTFUL)
            # Most parts of each side must be in groups that are mostly of that side.
            is_taken = (np.bincount(found.labels, is_planted) > found.sizes / 2)[found.labels]
            low, high = (
                (low, middle) if (is_taken == is_planted).mean() > 0.87 else (middle + 1, high)
            )
        return float((*_LADDER, np.inf)[low])
