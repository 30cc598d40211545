"""Lines of text as cells. Python's csv module parses a few lines, and Arrow many."""

import csv
from typing import Any

import numpy as np

from kmrs._base import extras
from kmrs._tables.arrow import may_use_threads, pa
from kmrs._tables.formulas import unguarded_cell
from kmrs._tables.sheet import Array

MOST_LINE_BYTES = 1 << 22


def parse_lines(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the records, and the number of lines up to the end of each."""
    reader = csv.reader(
        (line.replace("\0", " ") for line in lines),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
    )
    records, ends = list[list[str]](), []
    limit = csv.field_size_limit(MOST_LINE_BYTES)  # It belongs to the whole process.
    try:
        for record in reader:
            records.append(list(map(unguarded_cell, record)))
            ends.append(reader.line_num)
    except csv.Error:
        raise ValueError(
            f"row {len(records) + 1} has an overlong cell; is a quote not closed?"
        ) from None
    finally:
        csv.field_size_limit(limit)
    return records, ends


def parse_body(
    body: Any, delimiter: str, width: int, most_columns: int, has_quotes: bool
) -> tuple[list[Array], dict[int, int]]:
    """Return the columns as text, and the number of filled cells in each row of another width.

    The cells that a row has beyond `most_columns` stay together in the last.
    """
    arrow_csv = extras.require("pyarrow.csv", "reading a table")
    names = list(map(str, range(width)))
    ragged: dict[int, str] = {}

    def note(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    def parse(handler: Any) -> Any:
        is_threaded = handler is None and may_use_threads()
        return arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(
                column_names=names, block_size=4 * MOST_LINE_BYTES, use_threads=is_threaded
            ),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )

    try:
        return parse(None).columns, {}
    except pa.ArrowInvalid:
        pass
    try:
        # Arrow cannot keep rows of another width, and numbers them only on a single thread.
        table = parse(note)
    except pa.ArrowInvalid as error:
        raise ValueError(
            f"a line is longer than the limit of 4 MB, or a quote is not closed ({error})"
        ) from None
    records = [next(iter(parse_lines([text], delimiter)[0]), []) for text in ragged.values()]
    for record in records:
        while record and not record[-1].strip():
            record.pop()
    widths = dict(zip(ragged, map(len, records), strict=True))
    last = most_columns - 1
    for record in records:
        if len(record) > last:
            record[last:] = [delimiter.join(record[last:])]
    is_ragged = np.zeros(len(table) + len(records), bool)
    is_ragged[list(ragged)] = True
    order = np.argsort(np.argsort(is_ragged, kind="stable"))
    columns = []
    for at in range(max([width, *map(len, records)])):
        regular = table.column(at).chunks if at < width else [pa.nulls(len(table), pa.string())]
        extra = pa.array(
            [record[at] or None if at < len(record) else None for record in records], pa.string()
        )
        columns.append(pa.chunked_array([*regular, extra]).take(order))
    return columns, widths
