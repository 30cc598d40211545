"""Cells that are in memory row by row: a spreadsheet's, or those of a table that is transposed."""

import datetime
from collections.abc import Sequence
from itertools import dropwhile, zip_longest
from typing import Any

import numpy as np

from kmrs._tables.arrow import pa
from kmrs._tables.cells import LARGEST_SPELLED_OUT, spelled_duration
from kmrs._tables.options import Options, check_width, most_cells
from kmrs._tables.rows import detection
from kmrs._tables.rows.framing import Frame
from kmrs._tables.sheet import Column, Sheet

Grid = Sequence[Sequence[Any]]


def sheet_of_grid(grid: Grid, description: str, options: Options) -> Sheet:
    if options.transposed:
        grid, description = _transposed(grid), f"{description}, transposed"
    check_width(len(grid[0]))
    head = [list(map(as_text, row)) for row in grid[: detection.HEAD + (options.first_row or 0)]]
    found = detection.detect(head, options)
    if found.first >= len(grid):
        raise ValueError("no row was taken for a part; name the first with --first-row")
    values = list(zip(*grid[found.first :], strict=True))
    cells = [
        pa.chunked_array([[as_text(value) or None for value in column]], pa.string())
        for column in values
    ]
    frame = Frame.of(head, found, cells, options)
    columns = [
        _column([column[row] for row in frame.rows], texts.take(frame.rows))
        for column, texts in zip(values, cells, strict=True)
    ]
    numbers = frame.rows + found.first + 1
    return Sheet(
        frame.names,
        frame.specified(columns),
        numbers,
        description,
        frame.notes,
        titles=frame.titles,
    )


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


def _column(values: list[Any], texts: Any) -> Column:
    """Keep typed numbers apart, so that no guess about decimal marks can touch them."""
    kinds = {type(value) for value in values if value != ""}
    cells = texts
    if len(kinds) == 1 and str not in kinds:
        cells = pa.chunked_array([[None if value == "" else value for value in values]])
    numbers = np.array(
        [value if type(value) in (int, float) else np.nan for value in values], float
    )
    others = [None if type(value) in (int, float) else as_text(value) or None for value in values]
    return Column(cells, pa.chunked_array([others], pa.string()), numbers)
