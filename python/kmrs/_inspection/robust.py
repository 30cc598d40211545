"""Levels and spreads of columns in which a few readings are wild or missing."""

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._batches.model.readings import quantiles


def midmeans(values: Doubles) -> Doubles:
    """Return the mean of the middle half of each column, or NaN if the column is empty.

    Unlike the median of coarse readings, it does not jump by whole steps.
    """
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ranks = np.arange(len(values))[:, None]
    is_middle = (ranks >= counts // 4) & (ranks < counts - counts // 4)
    sums = np.sort(values, axis=0).sum(axis=0, where=is_middle)
    means: Doubles = sums / np.where(counts > 0, is_middle.sum(axis=0), np.nan)
    return means


def robust_deviations(residuals: Doubles) -> Doubles:
    """Return each column's standard deviation, as its nearest four fifths show it."""
    return quantiles(np.abs(residuals), 0.8) / 1.2816


def least_scale(levels: Doubles) -> Doubles:
    """Return a scale for readings that never vary, above the rounding of single precision."""
    return 1e-7 * np.abs(levels) + 1e-100
