"""Which tables are read in pieces."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import is_dask
from kmrs._shards.mapped import MappedShards
from kmrs._shards.shards import Shards

# A smaller memory-mapped array is searched like any other.
_LEAST_MAPPED_BYTES = 1 << 27


def shards_of(
    X: object, weights: ArrayLike | None = None, client: Any = None, *, needs_medians: bool = False
) -> Shards | None:
    """Return X in pieces, if it is a Dask collection or a large memory-mapped array."""
    if isinstance(X, np.memmap):
        is_large = X.ndim == 2 and X.nbytes >= _LEAST_MAPPED_BYTES
        return MappedShards(X, weights) if is_large and not needs_medians else None
    if not (isinstance(X, Shards) or is_dask(X)):
        return None
    if needs_medians:
        raise ValueError(
            "manhattan, p-median and haversine need all rows in memory, since medians cannot be "
            "merged from partitions as means can"
        )
    if isinstance(X, Shards):
        return X
    from kmrs._shards.dask_shards import DaskShards

    return DaskShards(X, weights, client)
