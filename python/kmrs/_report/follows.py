"""Which of a table's other columns tell the batch of a part."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Integers
from kmrs._base.labels import encode
from kmrs._batches.result import Batches

# Knowing the column must avoid this share of the mistakes of always guessing the largest batch.
_LEAST_GAIN = 0.8

# A time is cut into stretches of at least this many parts, and at most this many stretches.
_LEAST_STRETCH = 10
_MOST_STRETCHES = 200


def followed_columns(result: Batches, groupings: Mapping[str, NDArray[Any]]) -> list[str]:
    """Return their names, the one with the fewest values first."""
    is_sure = ~result.unsure & ~result.outliers
    labels, followed = result.labels[is_sure], {}
    if len(np.unique(labels)) < 2:
        return []
    blind = len(labels) - np.bincount(labels).max()
    for name, values in groupings.items():
        codes = _codes(values[is_sure])
        counts = np.zeros((codes.max() + 1, result.k), np.int64)
        np.add.at(counts, (codes, labels), 1)
        if len(labels) - counts.max(axis=1).sum() <= (1 - _LEAST_GAIN) * blind:
            followed[name] = len(counts)
    return sorted(followed, key=followed.__getitem__)


def _codes(values: NDArray[Any]) -> Integers:
    if values.dtype.kind != "f":
        return encode(values, "a column")
    step = max(_LEAST_STRETCH, len(values) // _MOST_STRETCHES)
    return np.searchsorted(np.sort(values)[step::step], values).astype(np.int64)
