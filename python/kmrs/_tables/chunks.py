"""npy and Parquet files that are too large to load, a block of rows at a time."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kmrs._shards.shards import BLOCK_BYTES, Block, LocalShards
from kmrs._tables.arrow import pa
from kmrs._tables.assembly import assemble
from kmrs._tables.formats import binary
from kmrs._tables.options import Options
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import Table, find_columns

# Loading a table takes about this many times the bytes of its numbers.
_LOADING_FACTOR = 6
_MOST_LOADED_BYTES = 1 << 30


@dataclass(frozen=True)
class ChunkedFile:
    path: str
    is_parquet: bool
    rows: int
    width: int
    starts: tuple[int, ...]
    """The first row of each piece that can be read by itself."""

    @classmethod
    def open(cls, path: str) -> "ChunkedFile | None":
        """Return None for a file of another kind."""
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            magic = file.read(6)
        path = os.path.abspath(path)
        if magic == b"\x93NUMPY":
            array = _map(path)
            width = len(binary.sheet_of_array(array[:1]).columns)
            return cls(path, False, len(array), width, tuple(range(0, len(array), _step(width))))
        if magic.startswith(b"PAR1\x15"):
            metadata = binary.open_parquet(path).metadata
            sizes = [metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)]
            starts = tuple(np.cumsum([0, *sizes])[:-1].tolist())
            return cls(path, True, metadata.num_rows, metadata.num_columns, starts)
        return None

    @property
    def is_too_large(self) -> bool:
        return 8 * self.rows * self.width > min(_MOST_LOADED_BYTES, _memory() / _LOADING_FACTOR)

    def sheets(self, piece: int | None = None) -> Iterator[Sheet]:
        for at in range(len(self.starts)) if piece is None else [piece]:
            start = self.starts[at]
            for sheet in self._read(at):
                sheet.row_numbers += start
                start += len(sheet.row_numbers)
                yield sheet

    def tables(self, options: Options, piece: int | None = None) -> Iterator[Table]:
        """Yield the blocks. The options must name the columns, so that all blocks have the same."""
        return (assemble(sheet, options, may_be_empty=True) for sheet in self.sheets(piece))

    def shards(self, first: Table) -> LocalShards:
        """Return the complete rows, in the columns that were chosen from the first block."""
        read: Callable[[int], Iterator[Block]] = partial(
            self._blocks, Options(columns=first.columns)
        )
        if first._sheet.features is not None:
            read = partial(self._plain_blocks, find_columns(first.columns, first._names))
        return LocalShards(
            [
                (f"the rows from {start + 1} on", partial(read, at))
                for at, start in enumerate(self.starts)
            ]
        )

    def _blocks(self, options: Options, piece: int) -> Iterator[Block]:
        return ((table.X, None) for table in self.tables(options, piece))

    def _plain_blocks(self, columns: list[int], piece: int) -> Iterator[Block]:
        """Yield the same for an array of numbers, which need not be taken apart into columns."""
        rows = self._mapped(piece).reshape(-1, self.width)
        if columns != list(range(self.width)):
            rows = rows.take(columns, axis=1)
        rows = rows.astype(np.float64, copy=False)
        is_finite = np.isfinite(rows)
        yield rows if is_finite.all() else rows[is_finite.all(axis=1)], None

    def _mapped(self, piece: int) -> Any:
        return np.asarray(_map(self.path)[self.starts[piece] :][: _step(self.width)])

    def _read(self, piece: int) -> Iterator[Sheet]:
        if self.is_parquet:
            step = _step(self.width)
            try:
                for batch in binary.open_parquet(self.path).iter_batches(step, [piece]):
                    yield binary.sheet_of_arrow(pa.table(batch))
            except (pa.ArrowException, OSError) as error:
                raise ValueError(f"it is damaged ({error}); export it again") from None
        else:
            yield binary.sheet_of_array(self._mapped(piece))


def _map(path: str) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is damaged, or holds Python objects ({error})") from None


def _step(width: int) -> int:
    return max(1, BLOCK_BYTES // (16 * width + 32))


def _memory() -> float:
    """Return the bytes that this process may use, as far as the system tells."""
    limits = [float("inf")]
    if os.name == "posix":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits += [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    for name in "memory.max", "memory/memory.limit_in_bytes":
        path = Path("/sys/fs/cgroup", name)
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(limit for limit in limits if limit > 0)
