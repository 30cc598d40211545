"""A memory-mapped array as blocks of rows, whose labels go to a temporary file."""

import mmap
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np

from kmrs._base.arrays import Doubles, Integers, StoredRows, as_stored_rows, as_weights
from kmrs._shards.passes import Passes, Tally, merge_tallies
from kmrs._shards.shards import BLOCK_BYTES, Block, LocalShards, T, Visit, blaming, fold


class MappedShards(LocalShards):
    def __init__(self, array: Any, weights: Any) -> None:
        if weights is not None and np.shape(weights) != (len(array),):
            as_weights(weights, len(array))
        step = max(1, BLOCK_BYTES // (8 * array.shape[1] + 32))
        super().__init__(
            [
                (
                    f"the rows from {start} on",
                    partial(_block, array, weights, slice(start, start + step)),
                )
                for start in range(0, len(array), step)
            ]
        )

    def labels(self, predict: Callable[[StoredRows], Integers]) -> Any:
        with tempfile.TemporaryFile() as file:
            for labels in self._visit_all(lambda rows, _: predict(rows)):
                file.write(labels.data)
            return map_labels(file)

    def tally(self, passes: Passes, centers: Doubles) -> tuple[Tally, Any]:
        # Any pass may be the last, and writing its labels costs far less than another pass.
        with tempfile.TemporaryFile() as file:

            def visit(rows: StoredRows, weights: Doubles | None) -> Tally:
                tally, labels = passes.tally_with_labels(centers, rows, weights)
                file.write(labels.data)
                return tally

            tally = fold(merge_tallies, self._visit_all(visit))
            assert tally is not None
            return tally, map_labels(file)

    def _visit_all(self, visit: Visit[T]) -> Iterator[T]:
        """Visit the blocks without weight too, since their rows need labels."""
        for place, piece in self.pieces:
            for rows, weights in piece():
                with blaming(place):
                    result = visit(
                        as_stored_rows(rows), as_weights(weights, len(rows), may_be_zero=True)
                    )
                yield result


def map_labels(file: IO[bytes]) -> Any:
    file.flush()
    return np.memmap(file, np.int64, "r+")


def _block(array: Any, weights: Any, rows: slice) -> Iterator[Block]:
    yield array[rows], None if weights is None else weights[rows]
    _release(array)
    _release(weights)


def _release(array: Any) -> None:
    """Let go of a shared map's pages, so that they do not count against the process."""
    is_shared = getattr(array, "_mmap", None) is not None and getattr(array, "mode", "c") != "c"
    if is_shared and hasattr(mmap, "MADV_DONTNEED"):
        with suppress(OSError):
            array._mmap.madvise(mmap.MADV_DONTNEED)
