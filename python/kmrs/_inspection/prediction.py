"""Where earlier lots lead one to expect a figure of the next lot: a prediction interval."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._inspection.robust import least_scale

# With fewer lots, the interval is so wide that to lie within it says little.
LEAST_LOTS = 6


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each field has an entry for each test, which is NaN where it cannot be known."""

    value: Doubles
    """The new lot's own figure."""
    expected: Doubles
    deviation: Doubles
    """The standard deviation of a new lot about `expected`."""
    limit: Doubles
    """How many such deviations it may lie away."""
    is_judged: Flags

    @classmethod
    def of(
        cls,
        values: Doubles,
        errors: Doubles,
        *,
        false_alarms: float,
        least_change: Doubles,
        borrowed: int = 0,
    ) -> "Prediction":
        """Predict the last row from the others, as Gaussian draws with these standard errors.

        `false_alarms` is the chance that any test of a usual lot lies beyond its limit. A change
        below `least_change` never does. If the tests share a scale, the median of their variances
        counts in each as `borrowed` more lots.
        """
        earlier, value = values[:-1], values[-1]
        lots = np.count_nonzero(~np.isnan(earlier), axis=0)
        is_known = (lots >= 2) & ~np.isnan(value)
        count = np.where(is_known, lots, np.nan)
        expected = np.nansum(earlier, axis=0) / count
        observed = np.nansum((earlier - expected) ** 2, axis=0) / (count - 1)
        sampling = np.nansum(errors[:-1] ** 2, axis=0) / count
        # Lots that agree better than their sizes allow do so by luck, and a small lot is less sure.
        variance = np.maximum(observed, sampling)
        if borrowed and is_known.any():
            variance += (np.nanmedian(variance) - variance) * borrowed / (count - 1 + borrowed)
        deviation = np.sqrt(variance * (1 + 1 / count) + np.fmax(0, errors[-1] ** 2 - sampling))
        deviation = np.maximum(deviation, least_scale(expected))
        tail = false_alarms / 2 / max(1, is_known.sum())
        freedoms = (lots - 1).clip(1) + borrowed
        limit = np.array([student_quantile(tail, freedom) for freedom in freedoms.tolist()])
        limit = np.maximum(limit, least_change / deviation)
        return cls(value, expected, deviation, limit, is_known & (lots >= LEAST_LOTS))

    @property
    def deviations(self) -> Doubles:
        return (self.value - self.expected) / self.deviation

    @property
    def excess(self) -> Doubles:
        """The change as a multiple of its limit, with its sign, or zero if it is not known."""
        return np.nan_to_num(self.deviations / self.limit)

    def beyond(self) -> Integers:
        """Return the tests that lie beyond their limit, the farthest first."""
        distances = np.abs(self.excess)
        return np.argsort(-distances, kind="stable")[: np.count_nonzero(distances > 1)]

    @property
    def bounds(self) -> Doubles:
        return self.expected + np.outer([-1, 1], self.limit * self.deviation)


@cache
def student_quantile(tail: float, freedom: int) -> float:
    """Return the t that Student's law exceeds with this chance, without needing SciPy."""
    # The angle a with t = sqrt(freedom) / tan(a) has a density like sin(a) ** (freedom - 1).
    edges = np.linspace(0, np.pi / 2, 20_001)
    masses = np.sin((edges[1:] + edges[:-1]) / 2) ** (freedom - 1)
    tails = np.r_[0, np.cumsum(masses)] / masses.sum() / 2
    return float(np.sqrt(freedom) / np.tan(np.interp(tail, tails, edges)))
