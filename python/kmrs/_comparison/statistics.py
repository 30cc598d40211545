"""Whether two sets of runs differ by more than chance."""

from typing import NamedTuple

import numpy as np

from kmrs._base import extras
from kmrs._base.arrays import Doubles

# Results that agree to this share are one optimum, summed in different orders.
_SAME = 1e-10
_LEVEL = 0.05

# For more runs than this, the normal approximation is close and counting is slow.
_MOST_COUNTED = 120


class Test(NamedTuple):
    """Two-sided p-values, and the direction if both are significant: -1, 1, or else 0."""

    mann_whitney: float
    t_test: float
    direction: int


def without_rounding(values: Doubles) -> Doubles:
    """Make values equal that differ only by rounding, so that it cannot pass for a difference."""
    ordered = np.unique(values)
    levels = ordered[np.diff(ordered, prepend=-np.inf) > _SAME * np.abs(ordered)]
    return levels[np.searchsorted(levels, values, side="right") - 1]


def deviation(values: Doubles) -> float:
    """Return the sample standard deviation, which is exactly zero if all values are the same."""
    values = without_rounding(values)
    return float((values - values[0]).std(ddof=1)) if len(values) > 1 else 0.0


def _exact_p_value(ranks: Doubles, count: int) -> float:
    """Return Mann-Whitney's two-sided p for the first `count` ranks, over all permutations."""
    steps = np.rint(2 * ranks).astype(int)  # Ties have half ranks.
    ways = np.zeros((count + 1, steps.sum() + 1))  # By the number of ranks taken, and their sum.
    ways[0, 0] = 1
    for step in steps:
        ways[1:, step:] += ways[:-1, :-step].copy()
    chances, observed = ways[count] / ways[count].sum(), steps[:count].sum()
    return min(1.0, 2 * float(min(chances[: observed + 1].sum(), chances[observed:].sum())))


def test(values: Doubles, baseline: Doubles) -> Test:
    stats = extras.require("scipy.stats", "a comparison")
    both = without_rounding(np.concatenate([values, baseline]))
    if np.ptp(both) == 0 or min(len(values), len(baseline)) < 2:
        return Test(1.0, 1.0, 0)
    first, second = np.split((both - both.min()) / np.ptp(both), [len(values)])
    ranks = stats.mannwhitneyu(first, second)
    by_ranks = float(ranks.pvalue)
    if len(both) <= _MOST_COUNTED:
        by_ranks = _exact_p_value(stats.rankdata(both), len(first))
    summaries = [(part.mean(), deviation(part), len(part)) for part in (first, second)]
    # Two different constants are as far from chance as a t-test can say.
    t_test = 0.0
    if np.ptp(first) or np.ptp(second):
        t_test = stats.ttest_ind_from_stats(*summaries[0], *summaries[1], equal_var=False).pvalue
    direction = np.sign(ranks.statistic - len(first) * len(second) / 2)
    is_clear = max(by_ranks, t_test) < _LEVEL and direction == np.sign(first.mean() - second.mean())
    return Test(by_ranks, float(t_test), int(direction) if is_clear else 0)
