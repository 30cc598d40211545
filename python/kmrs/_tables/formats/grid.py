"""Cells that are in memory row by row: a spreadsheet's, or those of a table that is transposed."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile, zip_longest
from typing import Any

import numpy as np

from kmrs._tables.arrow import pa
from kmrs._tables.bounds import check_width, most_cells
from kmrs._tables.cells import LARGEST_SPELLED_OUT, spelled_duration
from kmrs._tables.formats.framing import Frame
from kmrs._tables.layout import Layout
from kmrs._tables.sheet import Column, Sheet, summed
from kmrs._tables.sniffing.profile import HEAD

Grid = Sequence[Sequence[Any]]


def sheet_of_grid(rows: Grid, description: str, layout: Layout) -> Sheet:
    grid = _transposed(rows) if layout.transposed else rows
    check_width(len(grid[0]))
    frame = Frame(
        [list(map(as_text, row)) for row in grid[: HEAD + (layout.first_row or 0)]], layout
    )
    values = list(zip(*grid[frame.first :], strict=True))
    texts = ([as_text(value) or None for value in column] for column in values)
    sheet, parts = frame.sheet([pa.chunked_array([own], pa.string()) for own in texts], len(values))
    pairs = zip(sheet.columns, values, strict=True)
    columns = [_typed(column, [own[row] for row in parts]) for column, own in pairs]
    if layout.transposed:
        description += ", transposed"
        fates = {"tests and facts": len(values), "title or empty": len(rows) - len(values)}
        sheet.accounts = summed([{"rows": fates, "columns": sheet.accounts["rows"]}])
    return replace(sheet, columns=columns, description=description)


def as_text(value: object) -> str:
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < LARGEST_SPELLED_OUT
        return f"{value:.0f}" if is_whole else repr(value)
    if isinstance(value, datetime.timedelta):
        return spelled_duration(value // datetime.timedelta(microseconds=1), "us")
    return value.isoformat(" ") if isinstance(value, datetime.datetime) else str(value)


def _transposed(grid: Grid) -> Grid:
    """Return the columns as rows, without the titles above the table and its empty rows."""
    counted = [(sum(value != "" for value in row), row) for row in grid]
    fullest = max(count for count, _ in counted)
    table = dropwhile(lambda pair: 2 * pair[0] < fullest, counted)
    rows = [row for count, row in table if count]
    check_width(len(rows))
    if not rows or len(rows) * max(map(len, rows)) > most_cells(sum(count for count, _ in counted)):
        raise ValueError("nearly all its cells are empty; check --delimiter and --transposed")
    return list(zip_longest(*rows, fillvalue=""))


def _typed(column: Column, values: list[Any]) -> Column:
    """Keep typed numbers apart, so that no guess about decimal marks can touch them."""
    kinds = {type(value) for value in values if value != ""}
    cells = column.cells
    if len(kinds) == 1 and str not in kinds:
        cells = pa.chunked_array([[None if value == "" else value for value in values]])
    numbers = np.array(
        [value if type(value) in (int, float) else np.nan for value in values], float
    )
    others = [None if type(value) in (int, float) else as_text(value) or None for value in values]
    return replace(
        column, cells=cells, text=pa.chunked_array([others], pa.string()), numbers=numbers
    )
