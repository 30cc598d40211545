"""Rows that come in pieces and never stand together in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from kmrs._base.arrays import Doubles, Integers, StoredRows, as_stored_rows, as_weights
from kmrs._base.columns import Names
from kmrs._shards.passes import Passes, Tally, merge_tallies

T = TypeVar("T")
Block = tuple[Any, Any]
"""Some rows, and their weights or None."""
Piece = Callable[[], Iterable[Block]]
Visit = Callable[[StoredRows, Doubles | None], T]
Merge = Callable[[list[T]], T]

BLOCK_BYTES = 1 << 25

# This many partial results are merged at once.
FAN_IN = 4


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

    def total_threads(self, local: int) -> int:
        """Return how many threads work on the pieces, if this process may use `local` ones."""
        return local

    def labels(self, predict: Callable[[StoredRows], Integers]) -> Any:
        """Return the labels of all rows, without holding them in memory."""
        return np.empty(0, np.int64)

    def tally(self, passes: Passes, centers: Doubles) -> tuple[Tally, Any]:
        """Return what a Lloyd step needs, and the labels at no further pass."""
        tally = self.reduce(partial(passes.tally, centers), merge_tallies)
        assert tally is not None
        return tally, self.labels(partial(passes.predict, centers))


def visit_block(visit: Visit[T], place: str, rows: Any, weights: Any) -> T | None:
    if len(rows) == 0:
        return None
    with blaming(place):
        rows, weights = as_stored_rows(rows), as_weights(weights, len(rows), may_be_zero=True)
        return visit(rows, weights) if weights is None or weights.any() else None


def merge_present(merge: Merge[T], *parts: T | None) -> T | None:
    present = [part for part in parts if part is not None]
    return merge(present) if len(present) > 1 else next(iter(present), None)


def fold(merge: Merge[T], parts: Iterable[T | None]) -> T | None:
    """Merge results as they come, in a tree that keeps only a few on each level."""
    levels: list[list[T | None]] = []
    for carry in parts:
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
        return fold(merge, self._visits(visit))

    def first(self, visit: Visit[T]) -> T | None:
        return next((result for result in self._visits(visit) if result is not None), None)

    def _visits(self, visit: Visit[T]) -> Iterator[T | None]:
        return (
            visit_block(visit, place, *block) for place, piece in self.pieces for block in piece()
        )


@contextmanager
def blaming(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"in {place}: {error}") from None
