"""Rows that come in pieces and never stand together in memory."""

import mmap
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kmrs._arrays import Doubles, Integers, Rows, as_rows, as_weights
from kmrs._columns import Names

T = TypeVar("T")
Block = tuple[Any, Any]
"""Some rows, and their weights or None."""
Piece = Callable[[], Iterable[Block]]
Visit = Callable[[Rows, Doubles | None], T]
Merge = Callable[[list[T]], T]

BLOCK_BYTES = 1 << 25

# So many partial results are merged at once.
FAN_IN = 4

# A smaller memory-mapped array is searched like any other.
_LEAST_MAPPED_BYTES = 1 << 27


class Shards(ABC):
    columns: Names | None
    count: int
    """The number of pieces."""
    threads_each: int | None = None
    """The threads for each piece, if pieces are visited side by side."""

    @abstractmethod
    def reduce(self, visit: Visit[T], merge: Merge[T]) -> T | None:
        """Visit the rows with a weight, and merge the results in a fixed order."""

    @abstractmethod
    def first(self, visit: Visit[T]) -> T | None:
        """Visit the first block that has a row with a weight."""

    def labels(self, predict: Callable[[Rows], Integers]) -> Any:
        """Return the labels of all rows, without holding them in memory."""
        return np.empty(0, np.int64)


def visit_block(visit: Visit[T], place: str, rows: Any, weights: Any) -> T | None:
    if len(rows) == 0:
        return None
    with _blaming(place):
        rows, weights = as_rows(rows), as_weights(weights, len(rows), may_be_zero=True)
        return visit(rows, weights) if weights is None or weights.any() else None


def merge_present(merge: Merge[T], *parts: T | None) -> T | None:
    present = [part for part in parts if part is not None]
    return merge(present) if len(present) > 1 else next(iter(present), None)


def fold(visit: Visit[T], merge: Merge[T], pieces: Iterable[tuple[str, Piece]]) -> T | None:
    """Reduce blocks one after another, in a tree that keeps only a few results on each level."""
    levels: list[list[T | None]] = []
    for place, piece in pieces:
        for block in piece():
            carry = visit_block(visit, place, *block)
            for level in levels:
                level.append(carry)
                if len(level) < FAN_IN:
                    break
                carry = merge_present(merge, *level)
                level.clear()
            else:
                levels.append([carry])
    return merge_present(merge, *(part for level in reversed(levels) for part in level))


@dataclass(eq=False)
class LocalShards(Shards):
    pieces: Sequence[tuple[str, Piece]]
    """Each with the name of its place, for messages."""
    columns: Names | None = None

    def __post_init__(self) -> None:
        self.count = len(self.pieces)

    def reduce(self, visit: Visit[T], merge: Merge[T]) -> T | None:
        return fold(visit, merge, self.pieces)

    def first(self, visit: Visit[T]) -> T | None:
        results = (
            visit_block(visit, place, *block) for place, piece in self.pieces for block in piece()
        )
        return next((result for result in results if result is not None), None)


class MappedShards(LocalShards):
    def __init__(self, array: Any, weights: Any) -> None:
        if weights is not None and np.shape(weights) != (len(array),):
            as_weights(weights, len(array))
        self._rows = len(array)
        step = max(1, BLOCK_BYTES // (8 * array.shape[1] + 32))
        super().__init__(
            [
                (
                    f"the rows from {start} on",
                    partial(_mapped_block, array, weights, slice(start, start + step)),
                )
                for start in range(0, len(array), step)
            ]
        )

    def labels(self, predict: Callable[[Rows], Integers]) -> Any:
        with tempfile.TemporaryFile() as file:
            for place, piece in self.pieces:
                for rows, _ in piece():
                    with _blaming(place):
                        file.write(predict(as_rows(rows)).data)
            file.flush()
            return np.memmap(file, np.int64, "r+", shape=(self._rows,))


def is_dask(table: object) -> bool:
    return hasattr(type(table), "__dask_graph__")


def shards_of(
    X: object, weights: ArrayLike | None = None, client: Any = None, *, needs_medians: bool = False
) -> Shards | None:
    """Return X in pieces, if it is a Dask collection or a large memory-mapped array."""
    if isinstance(X, Shards) or is_dask(X):
        if needs_medians:
            raise ValueError(
                "manhattan and p-median need all rows in memory, since medians cannot be merged "
                "from partitions as means can"
            )
        if isinstance(X, Shards):
            return X
        from kmrs._scale.dask_shards import DaskShards

        return DaskShards(X, weights, client)
    if (
        isinstance(X, np.memmap)
        and X.ndim == 2
        and X.nbytes >= _LEAST_MAPPED_BYTES
        and not needs_medians
    ):
        return MappedShards(X, weights)
    return None


def release(array: Any) -> None:
    """Let go of a shared map's pages, so that they do not count against the process."""
    mapping = getattr(array, "_mmap", None)
    if (
        mapping is not None
        and getattr(array, "mode", "c") != "c"
        and hasattr(mmap, "MADV_DONTNEED")
    ):
        with suppress(OSError):
            mapping.madvise(mmap.MADV_DONTNEED)


def _mapped_block(array: Any, weights: Any, rows: slice) -> Iterator[Block]:
    yield array[rows], None if weights is None else weights[rows]
    release(array)
    release(weights)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"in {place}: {error}") from None
