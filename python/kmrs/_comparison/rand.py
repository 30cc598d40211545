"""How well two labelings agree. Pairs are counted in integers, and divided once."""

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._base.labels import Labels, encode


def rand_index(a: Labels, b: Labels) -> float:
    """Return the share of the pairs of rows that two labelings both join or both part.

    Parameters
    ----------
    a, b : array-like of shape (rows,)
        Labels of any hashable type. Only their equality matters.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.rand_index(["x", "x", "y", "y"], [0, 0, 0, 1])
    0.5
    """
    pairs, in_a, in_b, in_both = _count_pairs(a, b)
    return (pairs - in_a - in_b + 2 * in_both) / pairs if pairs else 1.0


def adjusted_rand_index(a: Labels, b: Labels) -> float:
    """Return the Rand index corrected for chance: 1 for equal labelings, about 0 for random ones.

    Parameters
    ----------
    a, b : array-like of shape (rows,)
        Labels of any hashable type. Only their equality matters.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.adjusted_rand_index(["x", "x", "y", "y"], [0, 0, 0, 1])
    0.0
    """
    pairs, in_a, in_b, in_both = _count_pairs(a, b)
    if in_a == in_b == in_both:
        return 1.0
    return 2 * (pairs * in_both - in_a * in_b) / (pairs * (in_a + in_b) - 2 * in_a * in_b)


def _count_pairs(a: Labels, b: Labels) -> tuple[int, int, int, int]:
    """Return the number of pairs, and of those that are joined in a, in b and in both."""
    first, second = encode(a, "a"), encode(b, "b")
    rows = len(first)
    if len(second) != rows:
        raise ValueError(f"a has {rows} labels, but b has {len(second)}")
    _, cells = np.unique(first * rows + second, return_counts=True)
    joined = _joined(np.bincount(first)), _joined(np.bincount(second)), _joined(cells)
    return rows * (rows - 1) // 2, *joined


def _joined(sizes: Integers) -> int:
    return int((sizes * (sizes - 1) // 2).sum())
