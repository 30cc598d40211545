"""npy and Parquet files that are too large to load, a block of rows at a time."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kmrs._shards.shards import BLOCK_BYTES, Block, LocalShards
from kmrs._tables import units
from kmrs._tables.assembly import assemble
from kmrs._tables.formats import npy
from kmrs._tables.formats.parquet import Dataset, RowGroup
from kmrs._tables.layout import Layout
from kmrs._tables.read import Adapter, with_a_row_for_each_part
from kmrs._tables.sheet import Sheet
from kmrs._tables.spelling import BEYOND_ANY_READING
from kmrs._tables.table import Table, find_columns

# Loading a table takes about this many times the bytes of its numbers.
_LOADING_FACTOR = 6
_MOST_LOADED_BYTES = 1 << 30


class Piece(NamedTuple):
    """Rows that can be read by themselves."""

    rows: range
    """Counted from 0."""
    groups: list[RowGroup]


@dataclass(frozen=True, eq=False)
class ChunkedFile:
    source: str | Dataset
    """The path of an npy file, or Parquet."""
    width: int
    count: int
    rows: range
    """Those that the user wants, counted from 0."""
    pieces: list[Piece]

    @classmethod
    def open(cls, path: str, layout: Layout) -> "ChunkedFile | None":
        """Return None for a file of another kind."""
        source: str | Dataset = (path := os.path.abspath(path))
        magic = b""
        if os.path.isfile(path):
            with open(path, "rb") as file:
                magic = file.read(6)
        if magic == b"\x93NUMPY":
            array = npy.map_npy(path)
            width = len(npy.sheet_of_array(array[:1] if array.ndim else array).columns)
            count, step = len(array), _step(width)
            pieces = [Piece(range(count)[at : at + step], []) for at in range(0, count, step)]
        elif magic.startswith(b"PAR1\x15") or os.path.isdir(path):
            source = Dataset.open(path)
            width, count = len(source.schema), sum(group.rows for group in source.groups)
            pieces = list(_gathered(source.groups, _step(width)))
        else:
            return None
        rows = range(count)[(layout.first_row or 1) - 1 : layout.last_row]
        pieces = [at for at in pieces if at.rows.stop > rows.start and at.rows.start < rows.stop]
        return cls(source, width, count, rows, pieces)

    @property
    def is_too_large(self) -> bool:
        size = 8 * self.width * (self.pieces[-1].rows.stop if self.pieces else 0)
        return size > min(_MOST_LOADED_BYTES, _memory() / _LOADING_FACTOR)

    def sheets(self, piece: int | None = None) -> Iterator[Sheet]:
        for rows, groups in self.pieces if piece is None else [self.pieces[piece]]:
            start = rows.start
            for sheet in self._read(rows, groups):
                sheet.row_numbers += start
                start += len(sheet.row_numbers)
                if len((sheet := sheet.between(self.rows.start + 1, self.rows.stop)).row_numbers):
                    yield replace(sheet, accounts={})

    def mapped(self, rows: range) -> Any:
        assert isinstance(self.source, str)
        return np.asarray(npy.map_npy(self.source)[rows.start : rows.stop])

    def _read(self, rows: range, groups: list[RowGroup]) -> Iterator[Sheet]:
        if isinstance(self.source, Dataset):
            yield from self.source.sheets(groups, _step(self.width))
        else:
            yield npy.sheet_of_array(self.mapped(rows))


@dataclass(frozen=True, eq=False)
class ChunkedTable:
    """A file whose blocks are all read as its first one is."""

    file: ChunkedFile
    layout: Layout
    """As the first block has settled it."""
    units: list[str]

    @classmethod
    def of(cls, file: ChunkedFile, layout: Layout, adapt: Adapter) -> tuple["ChunkedTable", Table]:
        """Return it, and its first block."""
        raw, codes = next(file.sheets()), dict(layout.codes)
        passed, passing = layout.passed, layout.passing
        sheet = with_a_row_for_each_part(raw, layout)
        if sheet.names != raw.names:
            raise ValueError(
                "the long format cannot be read in chunks; pivot it, or use --long none"
            )
        adapt(own := replace(layout, part=False), sheet)
        first = assemble(sheet, own, may_be_empty=True)
        # Codes and bins that the first block lacks may yet come.
        settled = replace(own, codes=codes, passing=passing, passed=passed)
        return cls(file, settled, _units(sheet)), first

    def tables(self, piece: int | None = None) -> Iterator[Table]:
        for sheet in self.file.sheets(piece):
            sheet = units.resolve(sheet, within_cells=self.layout.datalog)
            for name, first, now in zip(sheet.all_names, self.units, _units(sheet), strict=True):
                if now and now != first and self.layout.roles[name] == "measurement":
                    raise ValueError(
                        f"the unit of {name!r} changes near row {sheet.row_numbers[0]:,}, which "
                        "cannot be mended in chunks; convert its readings to one unit"
                    )
            yield assemble(sheet, self.layout.copy(), may_be_empty=True)

    def shards(self, first: Table) -> LocalShards:
        """Return the complete rows, with the columns in the order of the first block's."""
        ordered = replace(self, layout=replace(self.layout, columns=first.columns))
        is_plain = first._sheet.features is not None and not self.layout.overflow
        read = partial(ordered._blocks, find_columns(first.columns, first._names), is_plain)
        return LocalShards(
            [
                (f"the rows from {piece.rows.start + 1} on", partial(read, at))
                for at, piece in enumerate(self.file.pieces)
            ]
        )

    def _blocks(self, columns: list[int], is_plain: bool, piece: int) -> Iterator[Block]:
        own, wanted = self.file.pieces[piece].rows, self.file.rows
        if is_plain:
            # An array of numbers need not be taken apart, unless it has gaps or codes.
            rows = self.file.mapped(range(max(own.start, wanted.start), min(own.stop, wanted.stop)))
            rows = rows.reshape(-1, self.file.width)
            rows = rows if columns == list(range(self.file.width)) else rows.take(columns, axis=1)
            rows = rows.astype(np.float64, copy=False)
            if -BEYOND_ANY_READING < rows.min() <= rows.max() < BEYOND_ANY_READING:
                yield rows, None
                return
        yield from ((table.X.astype(np.float64, copy=False), None) for table in self.tables(piece))


def _units(sheet: Sheet) -> list[str]:
    return [column.unit for column in sheet.columns]


def _gathered(groups: list[RowGroup], least_rows: int) -> Iterator[Piece]:
    """Join small row groups, so that the first block shows what the columns hold."""
    start, stop, gathered = 0, 0, []
    for group in groups:
        gathered.append(group)
        stop += group.rows
        if 2 * (stop - start) >= least_rows or group is groups[-1]:
            yield Piece(range(start, stop), gathered)
            start, gathered = stop, []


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
