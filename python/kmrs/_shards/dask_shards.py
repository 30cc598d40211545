"""The partitions of a Dask array or data frame. This module is imported only where there is one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kmrs._base import extras
from kmrs._base.arrays import Integers, StoredRows, as_stored_rows, is_dask
from kmrs._base.columns import column_names
from kmrs._base.threads import thread_count
from kmrs._shards.shards import (
    FAN_IN,
    LocalShards,
    Merge,
    Shards,
    T,
    Visit,
    merge_present,
    visit_block,
)
from kmrs._workers.workers import is_dask_client

dask = extras.require("dask", "a Dask collection")
dask_array = extras.require("dask.array", "a Dask collection")


class _Reducing(Shards):
    threads_each = 1
    client: Any

    def total_threads(self, local: int) -> int:
        # A client's scheduler is its own method, and a local one is a plain function.
        client: Any = self.client or getattr(dask.base.get_scheduler(), "__self__", None)
        threads = sum(client.nthreads().values()) if is_dask_client(client) else local
        return max(1, min(threads, self.count))

    def _merge_tree(self, parts: list[Any], merge: Merge[T]) -> T | None:
        # Dask would search every argument for collections, so the functions carry theirs hidden.
        join = dask.delayed(partial(merge_present, merge), traverse=False)
        while len(parts) > 1:
            parts = [join(*parts[at : at + FAN_IN]) for at in range(0, len(parts), FAN_IN)]
        result: T | None = self._compute(parts[0])
        return result

    def _compute(self, task: Any) -> Any:
        if self.client:
            return task.compute(scheduler=self.client)
        # Dask's local pool would take every CPU, whatever limit the process is under.
        return task.compute(num_workers=dask.config.get("num_workers", None) or thread_count())


class DaskShards(_Reducing):
    def __init__(self, X: Any, weights: Any, client: Any) -> None:
        array = _as_array(X)
        self.columns, self.client = column_names(X), client
        if array.ndim != 2 or array.shape[1] == 0:
            raise ValueError(f"X must be 2-D (rows x columns), but its shape is {array.shape}")
        self._array = array if array.numblocks[1] == 1 else array.rechunk({1: -1})
        self.count = self._array.numblocks[0]
        masses = [None] * self.count if weights is None else self._align(weights).to_delayed()
        self._blocks = list(zip(self._array.to_delayed().ravel(), masses, strict=True))

    def reduce(self, visit: Visit[T], merge: Merge[T]) -> T | None:
        return self._merge_tree([self._visiting(visit, at) for at in range(self.count)], merge)

    def first(self, visit: Visit[T]) -> T | None:
        results = (self._compute(self._visiting(visit, at)) for at in range(self.count))
        return next((result for result in results if result is not None), None)

    def labels(self, predict: Callable[[StoredRows], Integers]) -> Any:
        meta = np.empty(0, np.int64)
        return self._array.map_blocks(
            partial(_label, predict), drop_axis=1, dtype=np.int64, meta=meta
        )

    def _visiting(self, visit: Visit[T], at: int) -> Any:
        return dask.delayed(partial(visit_block, visit, f"partition {at}"), traverse=False)(
            *self._blocks[at]
        )

    def _align(self, weights: Any) -> Any:
        """Return the weights in the partitions of the rows."""
        weights = (
            _as_array(weights) if is_dask(weights) else dask_array.from_array(np.asarray(weights))
        )
        is_unknown = (
            np.isnan(self._array.shape[0]) and weights.ndim == 1 and np.isnan(weights.shape[0])
        )
        if is_unknown and weights.numblocks[0] == self.count:
            return weights
        if np.isnan(self._array.shape[0]):
            self._array = self._array.copy().compute_chunk_sizes()
        if np.isnan(weights.shape).any():
            weights = weights.copy().compute_chunk_sizes()
        if weights.shape != self._array.shape[:1]:
            raise ValueError(
                f"sample_weight must have one value for each of the {self._array.shape[0]} rows, "
                f"but its shape is {weights.shape}"
            )
        return weights.rechunk(self._array.chunks[:1])


class RemotePieces(_Reducing):
    """Pieces of a file, which each worker reads for itself."""

    def __init__(self, local: LocalShards, client: Any) -> None:
        self._local, self.client = local, client
        self.columns, self.count = local.columns, local.count

    def reduce(self, visit: Visit[T], merge: Merge[T]) -> T | None:
        tasks = [
            dask.delayed(partial(LocalShards([piece]).reduce, visit, merge), traverse=False)()
            for piece in self._local.pieces
        ]
        return self._merge_tree(tasks, merge)

    def first(self, visit: Visit[T]) -> T | None:
        return self._local.first(visit)


def _as_array(collection: Any) -> Any:
    if hasattr(type(collection), "to_dask_array"):
        return collection.to_dask_array()
    if isinstance(getattr(collection, "data", None), dask_array.Array):
        return collection.data  # That of an xarray.
    if not isinstance(collection, dask_array.Array):
        kind = type(collection).__name__
        raise TypeError(f"a Dask collection must be an array or a data frame, not a {kind}")
    return collection


def _label(predict: Callable[[StoredRows], Integers], rows: Any) -> Integers:
    return predict(as_stored_rows(rows)) if len(rows) else np.empty(0, np.int64)
